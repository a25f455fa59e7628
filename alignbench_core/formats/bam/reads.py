"""The reads in a BAM or SAM file, each as it was sequenced, however the file is sorted."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from alignbench_core.compiled.jit import Array
from alignbench_core.errors import InputError
from alignbench_core.formats.bam.reader import read_bam
from alignbench_core.formats.content import Content
from alignbench_core.formats.entries import ENTRY, Entries
from alignbench_core.formats.genome.contig_names import Contigs
from alignbench_core.formats.join.mates import paired_up
from alignbench_core.formats.join.secondaries import one_for_each_read
from alignbench_core.formats.names.mates import with_mate_numbers
from alignbench_core.formats.names.stems import suffixes_of
from alignbench_core.formats.reads.fastx import Records
from alignbench_core.formats.sam.block import SamBlock
from alignbench_core.formats.sam.header import Header
from alignbench_core.formats.sam.reader import read_sam
from alignbench_core.formats.sam.records import (
    LAST_FLAG,
    PAIRED_FLAG,
    SECONDARY_FLAG,
    SUPPLEMENTARY_FLAG,
)
from alignbench_core.sequences import ragged
from alignbench_core.sequences.alignments import PRIMARY, SECONDARY
from alignbench_core.sequences.reads import Names


def reads_in_bam(
    content: Content, as_pairs: bool, remarks: list[str]
) -> tuple[Iterator[Records], bool]:
    """Each read once, and whether they come as pairs under shared names.

    They do if that is asked for and the first records are flagged as both mates. Otherwise a mate
    gets /1 or /2, as it has in FASTQ.
    """
    blocks = _whole_reads(content)
    first, has_qualities = next(blocks)
    suffixes = suffixes_of(first.names, first.rows["mate"])
    is_flagged, every = first.rows["mate"].any(), chain([first], (own for own, _ in blocks))
    keyed = one_for_each_read(entries.keyed(suffixes) for entries in every)
    if not is_flagged:
        return (Records(own.names, own.reads, has_qualities) for own in keyed), False
    paired = as_pairs and {1, 2} <= set(first.rows["mate"].tolist())

    def records(entries: Entries) -> Records:
        stems = entries.stems(np.arange(entries.size))
        names = stems if paired else with_mate_numbers(stems, entries.rows["mate"])
        return Records(names, entries.reads, has_qualities)

    return map(records, paired_up(content.path, keyed, remarks) if paired else keyed), paired


def _whole_reads(content: Content) -> Iterator[tuple[Entries, bool]]:
    """The primaries, the secondaries that hold a whole read, and whether the file has qualities."""
    has_qualities = None
    for block in _blocks(content):
        flags, held = block.records.rows["flag"], block.held
        primary = flags & (SECONDARY_FLAG | SUPPLEMENTARY_FLAG) == 0
        if not (whole := primary | (block.reads.lengths > 0)).any():
            continue
        if has_qualities is None:
            rated = held["qualities"][whole & (held["bases"] > 0)]
            has_qualities = bool(rated[:1].all())
        has_cigar = np.diff(block.records.cigars[1]) > 0
        lacking = (block.reads.lengths == 0) & (has_cigar | (held["bases"] > 0))
        _refuse(
            content, block, primary & lacking, "the record of read '{}' lacks some of its bases"
        )
        differing = (held["bases"] > 0) & (held["qualities"] != has_qualities)
        _refuse(
            content, block, primary & differing, "only some reads have qualities; see read '{}'"
        )
        chosen = np.flatnonzero(whole)
        rows = np.zeros(len(chosen), ENTRY)
        rows["kind"] = np.where(primary, PRIMARY, SECONDARY)[chosen]
        rows["mate"] = ((flags & PAIRED_FLAG != 0) * (1 + (flags & LAST_FLAG != 0)))[chosen]
        names, reads = ragged.take(*block.names, chosen), ragged.take_reads(block.reads, chosen)
        no_cigars = np.empty(0, np.uint32), np.zeros(len(chosen) + 1, np.int64)
        yield Entries(rows, Names(*names), no_cigars, reads), has_qualities
    if has_qualities is None:
        raise InputError(f"{content.path}: the file is empty")


def _blocks(content: Content) -> Iterator[SamBlock]:
    if content.is_bam:
        return read_bam(content, None, with_bases=True)
    assert content.reference
    header = Header(content.path, Contigs(content.reference))
    return read_sam(content, header, with_bases=True, all_tags=False)


def _refuse(content: Content, block: SamBlock, unusable: Array, cause: str) -> None:
    if unusable.any():
        raise InputError(f"{content.path}: {cause.format(block.names.at(int(unusable.argmax())))}")
