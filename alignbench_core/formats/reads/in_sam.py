"""The reads in SAM, BAM or CRAM, each as it was sequenced, however the file is sorted."""

from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path

import numpy as np

from alignbench_core.compiled.jit import Array
from alignbench_core.errors import InputError
from alignbench_core.formats.bam.reader import read_bam
from alignbench_core.formats.content import Content
from alignbench_core.formats.entries import Entries, Keying, duplicate, identities
from alignbench_core.formats.fastx import Records
from alignbench_core.formats.genome.contig_names import Contigs
from alignbench_core.formats.names.mates import with_mate_numbers
from alignbench_core.formats.sam.block import SamBlock
from alignbench_core.formats.sam.header import SamHeader
from alignbench_core.formats.sam.reader import read_sam
from alignbench_core.formats.sam.records import (
    LAST_FLAG,
    PAIRED_FLAG,
    SECONDARY_FLAG,
    SUPPLEMENTARY_FLAG,
)
from alignbench_core.formats.spill import SeenReads, Spill, bucket_ranges
from alignbench_core.sequences.alignments import PRIMARY, SECONDARY


def reads_in_sam(
    content: Content, as_pairs: bool, remarks: list[str]
) -> tuple[Iterator[Records], bool]:
    """Each read once, and whether they come as pairs under shared names.

    They do if that is asked for and the first records are flagged as both mates. Otherwise a mate
    gets /1 or /2, as it has in FASTQ.
    """
    blocks = _whole_reads(content)
    first, has_qualities = next(blocks)
    is_flagged, every = first.rows["mate"].any(), chain([first], (own for own, _ in blocks))
    keyed = _one_for_each_read(map(Keying().keyed, every))
    if not is_flagged:
        return (Records(own.names, own.reads, has_qualities) for own in keyed), False
    paired = as_pairs and {1, 2} <= set(first.rows["mate"].tolist())

    def records(entries: Entries) -> Records:
        stems = entries.stems(np.arange(entries.size))
        names = stems if paired else with_mate_numbers(stems, entries.rows["mate"])
        return Records(names, entries.reads, has_qualities)

    return map(records, _paired_up(content.path, keyed, remarks) if paired else keyed), paired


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
        differing = (held["bases"] > 0) & (held["qualities"] != has_qualities)
        for unusable, cause in (
            (primary & lacking, "the record of read '{}' lacks some of its bases"),
            (primary & differing, "only some reads have qualities; see read '{}'"),
        ):
            if unusable.any():
                name = block.names.at(int(unusable.argmax()))
                raise InputError(f"{content.path}: {cause.format(name)}")
        entries = Entries.blank(len(flags))._replace(names=block.names, reads=block.reads)
        entries.rows["kind"] = np.where(primary, PRIMARY, SECONDARY)
        entries.rows["mate"] = (flags & PAIRED_FLAG != 0) * (1 + (flags & LAST_FLAG != 0))
        yield entries if whole.all() else entries.where(whole), has_qualities
    if has_qualities is None:
        raise InputError(f"{content.path}: the file is empty")


def _blocks(content: Content) -> Iterator[SamBlock]:
    if content.is_bam:
        return read_bam(content.path, content.blocks, content.reference, None, with_bases=True)
    assert content.reference
    header = SamHeader(content.path, Contigs(content.reference))
    return read_sam(content.blocks, header, with_bases=True, all_tags=False)


def _one_for_each_read(blocks: Iterator[Entries]) -> Iterator[Entries]:
    """Of keyed entries, the primaries, and after them one secondary of each read that has none.

    segemehl gives a read in a repeat nothing but secondary records.
    """
    with ExitStack() as cleanup:
        led, others = Spill(SeenReads, cleanup), Spill(Entries, cleanup)
        for entries in blocks:
            if not (is_primary := entries.rows["kind"] == PRIMARY).all():
                others.add(entries.where(~is_primary))
                entries = entries.where(is_primary)
            led.add(SeenReads.of(entries.rows))
            if entries.size:
                yield entries
        for buckets in bucket_ranges(led.nbytes + others.nbytes) if others.nbytes else ():
            entries = others.part(buckets)
            keys, firsts = np.unique(identities(entries.rows), return_index=True)
            if len(firsts := firsts[~np.isin(keys, led.part(buckets).rows["key"])]):
                yield entries.take(np.sort(firsts))


def _paired_up(path: Path, blocks: Iterator[Entries], remarks: list[str]) -> Iterator[Entries]:
    """Whole pairs, the first mate first, in about constant memory.

    They keep the file's order for as long as mates adjoin. The rest come in the order of their
    names' hashes, which is as good as random. A read without its mate is left out.
    """
    waiting = Entries.blank()
    for block in blocks:
        waiting = Entries.concatenate([waiting, block])
        even = waiting.size - waiting.size % 2
        if not _begins_pair(waiting.rows[:even])[::2].all():
            break
        if even:
            yield waiting.part(0, even)
        waiting = waiting.part(even, waiting.size)
    lone = 0
    with ExitStack() as cleanup:
        spill = Spill(Entries, cleanup)
        spill.add(waiting)
        for block in blocks:
            spill.add(block)
        for buckets in bucket_ranges(spill.nbytes):
            entries = spill.part(buckets)
            reads = identities(entries.rows)
            order = reads.argsort()
            if len(again := order[1:][np.diff(reads[order]) == 0]):
                raise InputError(duplicate(path, entries.names.at(again[0])))
            firsts = np.flatnonzero(_begins_pair(entries.rows[order]))
            lone += entries.size - 2 * len(firsts)
            if len(firsts):
                yield entries.take(np.column_stack([order[firsts], order[firsts + 1]]).ravel())
    if lone:
        remarks.append(f"{lone:,} reads of {path.name} have no mate in it, and are left out")


def _begins_pair(rows: Array) -> Array:
    """For each entry but the last, whether it is a first mate and the next one is its second."""
    keys, mates = rows["key"], rows["mate"]
    return (keys[:-1] == keys[1:]) & (mates[:-1] == 1) & (mates[1:] == 2)
