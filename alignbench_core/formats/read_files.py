"""Reads from FASTA, FASTQ, BAM or CRAM: single, in two files, or interleaved."""

from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from alignbench_core.formats.bam.reads import reads_in_bam
from alignbench_core.formats.content import Content, open_content
from alignbench_core.formats.fastx import Records, parse_records
from alignbench_core.formats.mate_names import mate_suffix
from alignbench_core.formats.phred import with_phred_qualities
from alignbench_core.runtime.errors import InputError
from alignbench_core.runtime.files import STANDARD_STREAM
from alignbench_core.runtime.jit import Ints, kernel
from alignbench_core.sequences import ragged
from alignbench_core.sequences.reads import MAX_READ_LENGTH, Names, ReadBatch, name_of
from alignbench_core.sequences.reference import Reference


def read_batches(
    path: Path,
    mates: Path | None = None,
    interleaved: bool = False,
    quality_offset: int | None = None,
    reference: Reference | None = None,
) -> Iterator[Records]:
    """The reads, a few megabytes at a time. Pairs come interleaved and whole, under one name.

    Only aligned CRAM needs the `reference`.
    """
    return open_reads(open_content(path, reference), mates, interleaved, quality_offset)[0]


def open_reads(
    content: Content, mates: Path | None, interleaved: bool | None, quality_offset: int | None
) -> tuple[Iterator[Records], bool]:
    """The batches of `read_batches`, and whether they hold pairs.

    If `interleaved` is None, a file is interleaved if its first two reads are mates by name.
    """
    allow_pairs = mates is not None or interleaved is not False
    path, batches = content.path, _records_of(content, quality_offset, allow_pairs)
    if mates is not None:
        if interleaved:
            raise InputError(f"{path}: reads cannot be interleaved and also have a file of mates")
        if path == mates or _same_file(path, mates):
            raise InputError(f"{path}: given as both the reads and their mates")
        seconds = _records_of(open_content(mates, content.reference), quality_offset, True)
        return as_pairs(f"{path} and {mates}", _interleave(path, batches, mates, seconds)), True
    if interleaved is None:
        start = list(islice(batches, 2))
        names = [each.names.at(i) for each in start for i in range(min(2, each.reads.size))]
        interleaved = len(names) > 1 and names[0].removesuffix("/1") == names[1].removesuffix("/2")
        batches = chain(start, batches)
    return (as_pairs(str(path), batches) if interleaved else batches), interleaved


def first_reads(batches: Iterator[Records], count: int) -> Iterator[Records]:
    """The first `count` reads, or all if there are fewer."""
    while count and (records := next(batches, None)):
        size = min(count, records.reads.size)
        yield records.part(0, size)
        count -= size


def check_lengths(path: Path | str, reads: ReadBatch, reference: Reference) -> None:
    """Refuse reads that are all longer than every contig."""
    if reads.lengths.min() > reference.lengths.max():
        raise InputError(
            f"{path}: the reads ({reads.lengths.min():,} bases or more) are longer than every "
            f"contig ({reference.lengths.max():,} at most); are reads and reference swapped?"
        )


def as_pairs(where: str, batches: Iterator[Records]) -> Iterator[Records]:
    """Check that interleaved records are pairs, keep each in one batch, and strip /1 and /2."""
    done, waiting = 0, None
    for records in batches:
        records = _concatenate(waiting, records) if waiting else records
        size = records.reads.size
        waiting = records.part(size - 1, size) if size % 2 else None
        pairs = records.part(0, size - size % 2)
        ends = np.empty(pairs.reads.size, np.int64)
        odd = _strip_pairs(pairs.names, ends)
        if odd >= 0:
            raise InputError(
                f"{where}: pair {(done + odd) // 2 + 1} is '{pairs.names.at(odd)}' and "
                f"'{pairs.names.at(odd + 1)}'; mates must share a name, and /1 come before /2"
            )
        if len(ends):
            names = ragged.spans(pairs.names.text, pairs.names.offsets[:-1], ends)
            yield pairs._replace(names=Names(*names))
        done += len(ends)
    if waiting:
        raise InputError(
            f"{where}: the last read, '{waiting.names.at(0)}', has no mate; is the file cut off?"
        )


def _same_file(first: Path, second: Path) -> bool:
    named = STANDARD_STREAM not in (first, second)
    return named and first.exists() and second.exists() and first.samefile(second)


def _records_of(
    content: Content, quality_offset: int | None, allow_pairs: bool
) -> Iterator[Records]:
    """The reads of one open file, with their names as they are."""
    if content.is_bam:
        yield from reads_in_bam(content, allow_pairs)
        return
    path = content.path
    for records in with_phred_qualities(path, parse_records(path, content.blocks), quality_offset):
        if records.reads.longest > MAX_READ_LENGTH:
            name = records.names.at(int(records.reads.lengths.argmax()))
            raise InputError(
                f"{path}: read '{name}' has {records.reads.longest:,} bases, "
                f"and the limit is {MAX_READ_LENGTH:,}"
            )
        yield records


def _interleave(
    path: Path, firsts: Iterator[Records], mates: Path, seconds: Iterator[Records]
) -> Iterator[Records]:
    first, second, done = next(firsts, None), next(seconds, None), 0
    while first and second:
        if first.has_qualities != second.has_qualities:
            raise InputError(f"{path} and {mates}: one has qualities and the other has none")
        count = min(first.reads.size, second.reads.size)
        both = _concatenate(first.part(0, count), second.part(0, count))
        order = np.arange(2 * count).reshape(2, count).T.ravel()
        names = Names(*ragged.take(*both.names, order))
        yield Records(names, ragged.take_reads(both.reads, order), both.has_qualities)
        first, second = _rest(first, count, firsts), _rest(second, count, seconds)
        done += count
    if first or second:
        short, long = (mates, path) if first else (path, mates)
        raise InputError(
            f"{short} ends after {done:,} reads and {long} goes on: "
            "mate files must have the same number of reads"
        )


def _rest(records: Records, used: int, later: Iterator[Records]) -> Records | None:
    size = records.reads.size
    return records.part(used, size) if used < size else next(later, None)


def _concatenate(first: Records, second: Records) -> Records:
    names = Names(*ragged.concatenate([first.names, second.names]))
    reads = ragged.concatenate_reads([first.reads, second.reads])
    return Records(names, reads, first.has_qualities)


@kernel
def _strip_pairs(names: Names, ends: Ints) -> int:
    """Find where each name ends without its suffix. Returns the first bad pair's read, or -1."""
    for read in range(0, len(ends), 2):
        first, second = name_of(names, read), name_of(names, read + 1)
        if mate_suffix(first) == 2 or mate_suffix(second) == 1:
            return read
        length = len(first) - 2 * mate_suffix(first)
        if length != len(second) - mate_suffix(second):
            return read
        for i in range(length):
            if first[i] != second[i]:
                return read
        ends[read], ends[read + 1] = names.offsets[read] + length, names.offsets[read + 1] + length
    return -1
