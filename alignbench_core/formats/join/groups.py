"""Sorting out which records of two files belong to the same read, in memory.

The *leaders* say which reads exist, and the *followers* add to them: the truth leads and the
alignments follow. A read is a name's stem and a mate number. Where one side has lost the mate
number, the stem alone will do, as long as it stands for one read or the bases tell which.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Ints, inline, kernel
from alignbench_core.errors import InputError
from alignbench_core.formats.entries import CANDIDATE, NOWHERE, Entries, duplicate
from alignbench_core.formats.record_warnings import NO_MATE_NUMBER, NO_PRIMARY
from alignbench_core.sequences import ragged
from alignbench_core.sequences.alignments import PRIMARY, SUPPLEMENTARY
from alignbench_core.sequences.reads import ReadBatch, bases_of

STRAY, AMBIGUOUS = -1, -2
_EMPTY = -1
_MATE_NUMBERS = 3


class Side(NamedTuple):
    """One file's entries, and the number of the read that each belongs to."""

    entries: Entries
    reads: Ints

    def counts(self, kind: int, size: int) -> Ints:
        """For each of `size` reads, how many of its entries are of this kind."""
        return np.bincount(self.reads[self.entries.rows["kind"] == kind], minlength=size)

    def led(self, size: int) -> Array:
        """For each read, whether it has an entry that can be its primary."""
        return self.counts(PRIMARY, size) + self.counts(CANDIDATE, size) > 0

    def firsts(self, size: int, among: Array | None = None) -> Ints:
        """Each read's first entry, or its first `among` some, or -1."""
        chosen = np.arange(len(self.reads)) if among is None else np.flatnonzero(among)
        firsts = np.full(size, len(self.reads))
        np.minimum.at(firsts, self.reads[chosen], chosen)
        return np.where(firsts < len(self.reads), firsts, -1)

    def ensure_primaries(self, path: Path | str, size: int, is_truth: bool) -> None:
        """Each read that has entries must have a primary, and in the truth only one.

        Where an aligner gave a read nothing but secondaries, they become candidates for that.
        """
        if is_truth and (twice := self.counts(PRIMARY, size)[self.reads] > 1).any():
            raise InputError(duplicate(path, self.entries.first_name(twice)))
        if not is_truth and (headless := ~self.led(size)[self.reads]).any():
            rows = self.entries.rows
            headless &= (self.counts(SUPPLEMENTARY, size) == 0)[self.reads]
            rows["kind"][headless] = CANDIDATE
            rows["notes"][headless] |= NO_PRIMARY
        if (headless := ~self.led(size)[self.reads]).any():
            raise InputError(
                f"{path}: read '{self.entries.first_name(headless)}' has secondary or "
                "supplementary records but no primary; is the file filtered or cut off?"
            )


class Grouping(NamedTuple):
    """Reads are numbered by their stem's first appearance among the leaders, then by mate."""

    leaders: Side
    followers: Side
    """A follower's read may be `STRAY` (no leader has its name) or `AMBIGUOUS` (both mates do)."""
    fragments: Ints
    """For each read, the number of its stem."""

    @property
    def size(self) -> int:
        """The number of reads."""
        return len(self.fragments)

    def lone_mates(self) -> Array:
        """For each leader, whether its stem lacks a first or a second mate."""
        lone = (np.bincount(self.fragments) != 2)[self.fragments]
        return lone[self.leaders.reads] | (self.leaders.entries.rows["mate"] == 0)

    def check_followers(self, path: Path | str, leaders: Path | str, example: str) -> None:
        """Each must belong to one read. The arguments name the two files and a leader's read."""
        entries, reads = self.followers
        if (reads >= 0).all():
            return
        entry = int((reads < 0).argmax())
        name, mate = entries.names.at(entry), entries.rows["mate"][entry]
        if reads[entry] == AMBIGUOUS:
            raise InputError(
                f"{path}: nothing tells which mate '{name}' is: it has neither a pair's flags "
                "nor /1 or /2, and its bases do not tell. Were they aligned as single reads?"
            )
        raise InputError(
            f"{path}: read '{name}'{f' (mate {mate})' if mate else ''} is not in {leaders}, whose "
            f"first read is '{example}'. The names do not match, or that file is cut off"
        )


def group(leaders: Entries, followers: Entries) -> Grouping:
    """Number the reads."""
    table = np.full(1 << (2 * leaders.size).bit_length(), _EMPTY)
    keys, fragments, leader_reads = np.empty((3, leaders.size), np.int64)
    numbers = np.full((leaders.size, _MATE_NUMBERS), _EMPTY)
    follower_reads = np.empty(followers.size, np.int64)
    size = _number_leaders(leaders.rows, table, keys, numbers, leader_reads, fragments)
    _number_followers(followers.rows, table, keys, numbers, follower_reads)
    found = Grouping(Side(leaders, leader_reads), Side(followers, follower_reads), fragments[:size])
    if (follower_reads <= AMBIGUOUS).any():
        holders = found.leaders.firsts(size, leaders.reads.lengths > 0)
        told = follower_reads >= 0
        led = Side(followers.where(told), follower_reads[told]).led(size)
        _tell_mates_apart(
            followers.rows, followers.reads, leaders.reads, holders, led, follower_reads
        )
    return found


@inline
def _slot(table: Ints, keys: Ints, key: int) -> int:
    """Where a key's fragment is, or belongs, in a hash table with linear probing."""
    slot = key >> 2 & len(table) - 1
    while table[slot] != _EMPTY and keys[table[slot]] != key:
        slot = slot + 1 & len(table) - 1
    return slot


@kernel
def _number_leaders(
    rows: Array, table: Ints, keys: Ints, numbers: Ints, reads: Ints, fragments: Ints
) -> int:
    """Fills `numbers[fragment, mate]` with the read that this is, and returns their count."""
    stems = size = 0
    for entry in range(len(rows)):
        slot = _slot(table, keys, rows[entry].key)
        if table[slot] == _EMPTY:
            table[slot], keys[stems] = stems, rows[entry].key
            stems += 1
        reads[entry] = table[slot]
        numbers[table[slot], rows[entry].mate] = 0
    for fragment in range(stems):
        for mate in range(_MATE_NUMBERS):
            if numbers[fragment, mate] != _EMPTY:
                numbers[fragment, mate], fragments[size] = size, fragment
                size += 1
    for entry in range(len(rows)):
        reads[entry] = numbers[reads[entry], rows[entry].mate]
    return size


@kernel
def _number_followers(rows: Array, table: Ints, keys: Ints, numbers: Ints, reads: Ints) -> None:
    for entry in range(len(rows)):
        fragment, mate = table[_slot(table, keys, rows[entry].key)], rows[entry].mate
        if fragment == _EMPTY:
            reads[entry] = STRAY
        elif numbers[fragment, mate] != _EMPTY:
            reads[entry] = numbers[fragment, mate]
        elif mate:
            reads[entry] = STRAY if numbers[fragment, 0] == _EMPTY else numbers[fragment, 0]
        else:
            first, second = numbers[fragment, 1], numbers[fragment, 2]
            is_single = min(first, second) == _EMPTY
            reads[entry] = max(first, second) if is_single else AMBIGUOUS - first


@kernel
def _tell_mates_apart(
    rows: Array, own: ReadBatch, known: ReadBatch, holders: Ints, led: Array, reads: Ints
) -> None:
    """Settle the entries that are `AMBIGUOUS - first`, where `first` is a pair's first read.

    `holders` says where in `known` each read's bases are, and `led` which reads have a primary.
    """
    for entry in range(len(rows)):
        if reads[entry] > AMBIGUOUS:
            continue
        row, first, bases = rows[entry], AMBIGUOUS - reads[entry], bases_of(own, entry)
        one, other = holders[first], holders[first + 1]
        fits_first = one >= 0 and ragged.equal(bases, bases_of(known, one))
        fits_second = other >= 0 and ragged.equal(bases, bases_of(known, other))
        can_lead = row.kind in (PRIMARY, CANDIDATE)
        if fits_first != fits_second:
            reads[entry] = first + fits_second
        elif not can_lead and entry and first <= reads[entry - 1] <= first + 1:
            reads[entry] = reads[entry - 1]
        elif fits_first or row.contig == NOWHERE:  # either will do, but each needs a record
            reads[entry] = first + led[first]
        else:
            reads[entry] = AMBIGUOUS
            continue
        led[reads[entry]] |= can_lead
        row.mate = 1 + reads[entry] - first
        row.notes |= NO_MATE_NUMBER * (row.contig != NOWHERE)
