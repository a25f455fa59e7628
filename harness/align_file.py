"""`align`: a built-in aligner as an ordinary command-line tool."""

from collections.abc import Iterator
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from alignbench_core.errors import InputError
from alignbench_core.formats.alignment_files import AlignmentWriter, format_of
from alignbench_core.formats.fastx import Records
from alignbench_core.formats.reads.files import check_lengths, first_reads
from alignbench_core.sequences.alignments import check_alignments
from alignbench_core.sequences.ragged import concatenate_reads
from alignbench_core.sequences.read_kinds import technology_of
from alignbench_core.sequences.reference import Reference
from alignbench_core.system.machine import own_version
from alignbench_core.system.threads import in_order
from aligners.base import Aligner
from aligners.pairing.fragments import SAMPLE_PAIRS
from harness.steps.indexes import build_index

_BATCH_BASES = 2_000_000


def align_stream(
    aligner: Aligner[Any],
    params: Any,
    reference: Reference,
    reads: Iterator[Records],
    source: str,
    paired: bool,
    output: Path,
    format: str | None,
    threads: int,
    remarks: list[str],
) -> None:
    """Align batches of reads and write them in their order, in memory that does not grow."""
    if (first := next(reads, None)) is None:  # now, so that it is told before an index is built
        raise InputError(f"{source}: no read has its mate in this file")
    check_lengths(source, first.reads, reference)
    format_of(output, format)
    spec = aligner.index(params)
    index = spec.load(reference, build_index(spec, params, reference).folder)
    batches: Iterator[Records] = chain([first], reads)
    if paired and params.learns_fragment:
        start = [next(batches)]
        while sum(one.reads.size for one in start) < 2 * SAMPLE_PAIRS and (
            more := next(batches, None)
        ):
            start.append(more)
        sample = concatenate_reads(
            [one.reads for one in first_reads(iter(start), 2 * SAMPLE_PAIRS)]
        )
        params, batches = aligner.for_library(index, sample, params), chain(start, batches)
        remarks.append(_learned(params))
    description = f"{aligner.label()} {params.model_dump_json()}"
    technology = technology_of(first.reads, paired, first.names.at(0))
    writer = AlignmentWriter(
        output,
        reference,
        description,
        own_version(),
        format,
        paired,
        params.max_fragment,
        technology,
    )

    def align(records: Records) -> memoryview | bytes:
        if refusal := aligner.refusal(params, records.reads.longest, len(reference.genome.bases)):
            name = records.names.at(int(records.reads.lengths.argmax()))
            raise InputError(f"{source}, read '{name}': {refusal}")
        found = aligner.run(index, records.reads, params, paired)
        try:
            check_alignments(reference.genome, records.reads, found)
        except ValueError as error:
            raise InputError(f"{aligner.label()}: {error}") from None
        return writer.render(records, found)

    parts = (part for records in batches for part in _smaller(records))
    with writer:
        for rendered in in_order(align, parts, threads):
            writer.write(rendered)


def _learned(params: Any) -> str:
    if params.fragment_mean is None:
        return f"too few of the first {SAMPLE_PAIRS} pairs align as such to learn their length"
    return f"fragments have {params.fragment_mean:g} ± {params.fragment_sd:g} bases"


def _smaller(records: Records) -> Iterator[Records]:
    """Parts that stay in the processor's cache and share out evenly. Pairs are not split."""
    marks = np.arange(0, len(records.reads.bases) + 1, _BATCH_BASES)
    cuts = sorted(
        {*(np.searchsorted(records.reads.offsets, marks) & ~1).tolist(), records.reads.size}
    )
    return (records.part(first, end) for first, end in pairwise(cuts))
