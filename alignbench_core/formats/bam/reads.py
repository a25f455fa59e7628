"""The reads in a BAM file, each as it was sequenced."""

from collections.abc import Iterator

import numpy as np

from alignbench_core.formats.bam.reader import read_bam
from alignbench_core.formats.content import Content
from alignbench_core.formats.fastx import Records
from alignbench_core.formats.mate_names import with_mate_numbers
from alignbench_core.formats.sam.block import SamBlock
from alignbench_core.formats.sam.records import (
    LAST_FLAG,
    PAIRED_FLAG,
    SECONDARY_FLAG,
    SUPPLEMENTARY_FLAG,
)
from alignbench_core.runtime.errors import InputError
from alignbench_core.runtime.jit import Array
from alignbench_core.sequences import ragged
from alignbench_core.sequences.reads import Names


def reads_in_bam(content: Content, allow_pairs: bool) -> Iterator[Records]:
    """The reads of the primary records. Mates get /1 and /2, as they have in FASTQ."""
    has_qualities = None
    for block in read_bam(content, None, with_bases=True):
        flags, held = block.records.rows["flag"], block.held
        primary = flags & (SECONDARY_FLAG | SUPPLEMENTARY_FLAG) == 0
        if not primary.any():
            continue
        if has_qualities is None:
            rated = held["qualities"][primary & (held["bases"] > 0)]
            has_qualities = bool(rated[:1].all())
        paired, has_cigar = flags & PAIRED_FLAG != 0, np.diff(block.records.cigars[1]) > 0
        for unusable, cause in (
            (paired & (not allow_pairs), "read '{}' is one of a pair; read it as interleaved"),
            (
                (block.reads.lengths == 0) & (has_cigar | (held["bases"] > 0)),
                "the record of read '{}' lacks some of its bases",
            ),
            (
                (held["bases"] > 0) & (held["qualities"] != has_qualities),
                "only some reads have qualities; see read '{}'",
            ),
        ):
            _refuse(content, block, primary & unusable, cause)
        chosen = np.flatnonzero(primary)
        mates = paired * (1 + (flags & LAST_FLAG != 0))
        names = with_mate_numbers(Names(*ragged.take(*block.names, chosen)), mates[chosen])
        yield Records(names, ragged.take_reads(block.reads, chosen), has_qualities)
    if has_qualities is None:
        raise InputError(f"{content.path}: the file is empty")


def _refuse(content: Content, block: SamBlock, unusable: Array, cause: str) -> None:
    if unusable.any():
        raise InputError(f"{content.path}: {cause.format(block.names.at(int(unusable.argmax())))}")
