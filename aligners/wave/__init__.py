"""wave: seed and extend for noisy long reads, with the extension of Myers (2014).

1. `seeds`: look up some of the read's k-mers, merge those that touch, and rank them.
2. `pieces`: extend each seed both ways by waves, unless the `grid` says it is already covered.
3. Do the same with all k-mers where nothing aligned, and if that is over half of the read, with
   seeds that allow one inserted base.
4. `bridges`: bridge the gaps between pieces that follow each other, with more tolerance.
5. `selection`: choose the primary, supplementary and secondary rows and their MAPQ, and realign
   their clusters of gaps and their slips in tandem arrays with affine costs.
6. `aligners.long_indels`: join the rows that lie on either side of a long indel.
"""

import numpy as np

from alignbench_core.compiled.jit import Array
from alignbench_core.sequences.alignments import SPAN_COLUMNS, Alignments, collect
from alignbench_core.sequences.reads import ReadBatch
from aligners.base import Aligner
from aligners.dp.waves import UNLIMITED
from aligners.indexes.kmers import KmerIndex, KmerIndexSpec
from aligners.indexes.seed_indexes import SEED_INDEXES
from aligners.long_indels import across_indels
from aligners.tracing import Inspection, Reach, Tracer
from aligners.wave.parameters import Settings, WaveParams
from aligners.wave.search import SEEDS, Scratch, align_reads

MAX_READ_LENGTH = 8_000_000
"""Scores are ranked in 24 bits."""


class _Tracer(Tracer):
    def reach(self, params: WaveParams) -> Reach:
        return Reach(
            exact_seed=None if params.seeds == "insertion" else params.k,
            insertion_seed=None if params.seeds == "exact" else params.k,
        )

    def joins_made(self, index: KmerIndex, reads: ReadBatch, params: WaveParams) -> Array:
        every = params.but(alignments=UNLIMITED)
        before, after = (
            np.bincount(_search(index, reads, one)[0].rows["read"], minlength=reads.size)
            for one in (every.but(join=False), every)
        )
        return before - after

    def inspection(self, index: KmerIndex, read: ReadBatch, params: WaveParams) -> Inspection:
        """The seeds and all significant alignments of a batch of one read, for a dot plot."""
        if read.size != 1:
            raise ValueError(f"expected one read, not {read.size}")
        before, _ = _search(index, read, params.but(alignments=UNLIMITED, join=False))
        after, scratch = _search(index, read, params.but(alignments=UNLIMITED))
        return Inspection(
            _seed_spans(index, scratch.seeding.seeds[: scratch.counts[SEEDS]]),
            {column: before.rows[column] for column in SPAN_COLUMNS},
            {column: after.rows[column] for column in SPAN_COLUMNS},
        )


class Wave(Aligner[WaveParams]):
    """Seeds, furthest-reaching waves and joining."""

    name = "wave"
    summary = "k-mer seeds extended by furthest-reaching waves, for noisy long reads"
    parameters = WaveParams
    version = 3
    tracer = _Tracer()
    builtin = True
    seeds = True

    def index(self, params: WaveParams) -> KmerIndexSpec:
        return SEED_INDEXES[params.index](params.k, params.minimizer_window)

    def refusal(self, params: WaveParams, read_length: int, reference_length: int) -> str | None:
        if read_length > MAX_READ_LENGTH:
            return f"wave aligns reads of up to {MAX_READ_LENGTH:,} bases, not {read_length:,}"
        return None

    def align(self, index: KmerIndex, reads: ReadBatch, params: WaveParams) -> Alignments:
        found = _search(index, reads, params)[0]
        return across_indels(index.genome, reads, found, params.max_indel * params.join)


def _search(index: KmerIndex, reads: ReadBatch, params: WaveParams) -> tuple[Alignments, Scratch]:
    settings = Settings.of(params)
    scratch = Scratch.for_reads(reads.longest, settings, params.scoring())
    alignments = collect(
        reads, lambda sink, first, _: align_reads(index, reads, settings, scratch, sink, first)
    )
    return alignments, scratch


def _seed_spans(index: KmerIndex, seeds: Array) -> dict[str, Array]:
    positions = seeds["diagonal"] + seeds["start"]
    contigs = np.searchsorted(index.genome.starts, positions, side="right") - 1
    starts = positions - index.genome.starts[contigs]
    read_ends = seeds["start"] + seeds["length"] + seeds["skipped"]
    spans = contigs, starts, starts + seeds["length"], seeds["start"], read_ends, seeds["reverse"]
    return dict(zip(SPAN_COLUMNS, spans, strict=True))
