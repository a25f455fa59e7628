"""Reads with their truth, from whichever files hold the two."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from alignbench_core.formats.contig_names import Contigs
from alignbench_core.formats.entries import NOWHERE, UNKNOWN, Entries
from alignbench_core.formats.join.groups import Group, Side
from alignbench_core.formats.join.primaries import Assembler
from alignbench_core.formats.join.reference_check import FitCheck
from alignbench_core.formats.join.sources import READS, Source
from alignbench_core.formats.join.streams import Matching
from alignbench_core.formats.read_names.reader import NameReader
from alignbench_core.runtime.errors import InputError
from alignbench_core.runtime.jit import Array
from alignbench_core.sequences import ragged
from alignbench_core.sequences.alignments import SECONDARY, Alignments
from alignbench_core.sequences.alphabet import N
from alignbench_core.sequences.reads import ASSUMED_QUALITY, Names, ReadBatch, offsets_of
from alignbench_core.sequences.reference import Reference


class Labelled(NamedTuple):
    """Reads with their names and, unless they are real, their truth. Mates share a name."""

    names: Names
    reads: ReadBatch
    truth: Alignments | None


class TruthReader:
    """Turns the leaders of each group into truth: from their records, or from their names."""

    def __init__(
        self, source: Source, in_names: bool, reference: Reference, contigs: Contigs
    ) -> None:
        self._path, self._origins = source.path, 0
        self._assembler = Assembler(source.path, reference, is_truth=True)
        self._fit = FitCheck(source.path, reference)
        first = source.first.stems(np.arange(1)).at(0)
        self._names = NameReader(source.path, first, reference, contigs) if in_names else None

    def read(self, found: Group, reads: ReadBatch, known: Array) -> Alignments:
        """The truth of a group's reads, of which only the `known` ones have bases."""
        if self._names:
            entries, firsts = found.leaders.entries, found.leaders.firsts(found.size)
            mates = entries.rows["mate"][firsts]
            truth = self._names.truth(entries.stems(firsts), mates, reads, known)
        else:
            truth = self._assembler.assemble(found.leaders, reads, known)
        self._fit.add(truth, reads, known)
        self._origins += len(truth.rows)
        return truth

    def finish(self) -> list[str]:
        """Check the file as a whole, and return what the user should know."""
        if not self._origins:
            raise InputError(f"{self._path}: not one read has an origin, so this is not truth")
        return self._assembler.remarks


def labelled_reads(
    source: Source, paired: bool, in_names: bool, reference: Reference, remarks: list[str]
) -> Iterator[Labelled]:
    """The reads of a source that holds both their bases and their truth."""
    reader = TruthReader(source, in_names, reference, Contigs(reference))
    for found in Matching(source, None, paired, remarks):
        reads, known = reads_of(found, [found.leaders])
        entries, firsts = found.leaders.entries, found.leaders.firsts(found.size)
        if (lacking := ~known & (reads.lengths > 0)).any():
            raise InputError(
                f"{source.path}: read '{entries.names.at(firsts[lacking.argmax()])}' does not "
                "have all its bases in this file; give the file of reads too"
            )
        names = entries.stems(firsts) if paired else Names(*ragged.take(*entries.names, firsts))
        yield Labelled(names, reads, reader.read(found, reads, known))
    remarks += reader.finish()


def with_reads(
    truth: Source, reads: Source, remarks: list[str], only_first: bool = False
) -> Source:
    """The truth's entries, each read's preceded by an unmapped secondary one with its bases.

    With `only_first`, the reads are the start of a file, and the truth may go on.
    """

    def blocks() -> Iterator[Entries]:
        unlisted = 0
        for found in Matching(reads, truth, reads.paired, remarks, ignore_strays=only_first):
            carriers, listed = found.leaders, found.followers.led(found.size)[found.leaders.reads]
            if truth.format != "PAF" and not listed.all():
                raise InputError(
                    f"{reads.path}: read '{carriers.entries.names.at(int(listed.argmin()))}' is "
                    f"not in {truth.path}. The names do not match, or that file is cut off"
                )
            unlisted += int((~listed).sum())
            carriers.entries.rows["kind"][listed] = SECONDARY
            mates = carriers.entries.rows["mate"][carriers.firsts(found.size)]
            found.followers.entries.rows["mate"] = mates[found.followers.reads]
            both = Entries.concatenate([carriers.entries, found.followers.entries])
            order = np.concatenate([carriers.reads, found.followers.reads]).argsort(kind="stable")
            yield both.take(order)
        if unlisted:
            remarks.append(
                f"{unlisted:,} reads have no line in {Path(truth.path).name}, "
                "and count as contaminants"
            )

    return Source(truth.path, READS, blocks())


def reads_of(found: Group, holders: Sequence[Side]) -> tuple[ReadBatch, Array]:
    """A group's reads, and which of them have bases in one of the `holders`. The rest are all N."""
    size, parts = found.size, []
    chosen, taken = np.full(size, -1), 0
    for side in holders:
        firsts = side.firsts(size, side.entries.reads.lengths > 0)
        if side.entries.size == size and np.array_equal(firsts, np.arange(size)):
            return side.entries.reads, np.ones(size, bool)
        chosen = np.where((chosen < 0) & (firsts >= 0), taken + firsts, chosen)
        parts.append(side.entries.reads)
        taken += side.entries.size
    known = chosen >= 0
    if not known.all():
        offsets = offsets_of(_lengths(found)[~known])
        bases = np.full(offsets[-1], N, np.uint8)
        parts.append(ReadBatch(bases, np.full_like(bases, ASSUMED_QUALITY), offsets))
        chosen[~known] = taken + np.arange(len(offsets) - 1)
    reads = parts[0] if len(parts) == 1 else ragged.concatenate_reads(parts)
    return ragged.take_reads(reads, chosen), known


def _lengths(found: Group) -> Array:
    """Each read's length as the leaders give it, or else the followers, or else 1 if placed."""
    lengths = np.zeros(found.size, np.int64)
    for entries, reads in (found.leaders, found.followers):
        lengths[reads[entries.rows["contig"] != NOWHERE]] = 1
    for entries, reads in (found.followers, found.leaders):
        given = entries.rows["read_length"] != UNKNOWN
        lengths[reads[given]] = entries.rows["read_length"][given]
    return lengths
