"""Reads from FASTA, FASTQ, BAM or CRAM: single, in two files, or interleaved."""

from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from alignbench_core.errors import InputError
from alignbench_core.formats.content import Content, open_content
from alignbench_core.formats.fastx import Records, parse_records
from alignbench_core.formats.names.mates import begin_with_mates, shared_names
from alignbench_core.formats.reads.in_sam import reads_in_sam
from alignbench_core.formats.reads.phred import with_phred_qualities
from alignbench_core.sequences import ragged
from alignbench_core.sequences.reads import MAX_READ_LENGTH, Names, ReadBatch
from alignbench_core.sequences.reference import Reference
from alignbench_core.storage.files import STANDARD_STREAM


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
    return open_reads(open_content(path, reference), mates, interleaved, quality_offset, [])[0]


def open_reads(
    content: Content,
    mates: Path | None,
    interleaved: bool | None,
    quality_offset: int | None,
    remarks: list[str],
) -> tuple[Iterator[Records], bool]:
    """The batches of `read_batches`, and whether they hold pairs.

    If `interleaved` is None, the flags or names of the first reads decide. `remarks` is complete
    once the batches are.
    """
    path, advice = content.path, ""
    if mates is not None:
        if interleaved:
            raise InputError(f"{path}: reads cannot be interleaved and also have a file of mates")
        if path == mates or _same_file(path, mates):
            raise InputError(f"{path}: given as both the reads and their mates")
        firsts = _records_of(content, quality_offset)
        seconds = _records_of(open_content(mates, content.reference), quality_offset)
        return as_pairs(f"{path} and {mates}", _interleave(path, firsts, mates, seconds)), True
    if content.has_flags:
        batches, paired = reads_in_sam(content, interleaved is not False, remarks)
        if paired:
            return batches, True
    else:
        batches = _records_of(content, quality_offset)
    if interleaved is None:
        start = list(islice(batches, 3))
        names = [each.names.at(i) for each in start for i in range(min(3, each.reads.size))]
        batches, interleaved = chain(start, batches), begin_with_mates(names[:3])
        advice = ". The first two are mates by name; for single reads, give interleaved: false"
    return (as_pairs(str(path), batches, advice) if interleaved else batches), interleaved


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


def as_pairs(where: str, batches: Iterator[Records], advice: str = "") -> Iterator[Records]:
    """Check that interleaved records are pairs, keep each in one batch, and strip their numbers."""
    done, waiting = 0, None
    for records in batches:
        records = _concatenate(waiting, records) if waiting else records
        size = records.reads.size
        waiting = records.part(size - 1, size) if size % 2 else None
        if not (pairs := records.part(0, size - size % 2)).reads.size:
            continue
        names, odd = shared_names(pairs.names)
        if odd < 0 and not done and _is_one_mate_twice(pairs.names):
            odd = 0
        if odd >= 0:
            raise InputError(
                f"{where}: pair {done + odd + 1} is '{pairs.names.at(2 * odd)}' and "
                f"'{pairs.names.at(2 * odd + 1)}'; mates must share a name, and /1 come before /2"
                + advice
            )
        yield pairs._replace(names=names)
        done += size // 2
    if waiting:
        raise InputError(
            f"{where}: the last read, '{waiting.names.at(0)}', has no mate; is the file cut off?"
        )


def _is_one_mate_twice(names: Names) -> bool:
    endings = {names.at(read)[-2:] for read in range(min(4, len(names.offsets) - 1))}
    return endings in ({"/1"}, {"/2"})


def _same_file(first: Path, second: Path) -> bool:
    named = STANDARD_STREAM not in (first, second)
    return named and first.exists() and second.exists() and first.samefile(second)


def _records_of(content: Content, quality_offset: int | None) -> Iterator[Records]:
    """The reads of one open file, with their names as they are."""
    if content.has_flags:
        yield from reads_in_sam(content, False, [])[0]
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
