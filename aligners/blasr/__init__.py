"""Anchors, sparse chaining and banded alignment, after BLASR (Chaisson and Tesler 2012).

Each step is slower and more exact than the one before, and looks at less of the reference:

1. `anchors`: exact matches of a minimum length, anywhere. For a mate, they may come from `nearby`.
2. `chaining`: anchors are clustered, and sparse dynamic programming chains the best clusters.
3. `refinement`: banded dynamic programming along a chain gives the alignment.
4. `selection`: alignments are ranked, and each is as sure as its rivals are poor.

`finding` runs the first two, and `search` all of them. Last, `aligners.long_indels` joins the
alignments that lie on either side of a long indel.
"""

from functools import partial

import numpy as np

from alignbench_core.compiled.jit import Array
from alignbench_core.sequences.alignments import Alignments, Sink, collect
from alignbench_core.sequences.reads import ReadBatch
from aligners.base import Aligner
from aligners.blasr.parameters import BlasrParams
from aligners.blasr.search import Scratch, align_reads
from aligners.indexes.kmer_hash import KmerHash
from aligners.indexes.kmers import KmerIndex
from aligners.long_indels import across_indels
from aligners.pairing import MateSearch
from aligners.pairing.rescue import WINDOW
from aligners.tracing import Reach, Tracer

_IN_A_WINDOW = 8
"""The placements of a mate that one window offers."""


class _Tracer(Tracer):
    def reach(self, params: BlasrParams) -> Reach:
        return Reach(exact_seed=params.min_anchor)


class Blasr(Aligner[BlasrParams]):
    """For reads of any length."""

    name = "blasr"
    summary = "Anchors, sparse chaining and banded alignment, for short and long reads"
    parameters = BlasrParams
    version = 3
    tracer = _Tracer()
    builtin = True
    seeds = True

    def index(self, params: BlasrParams) -> KmerHash:
        return KmerHash(params.min_anchor, params.minimizer_window)

    def align(self, index: KmerIndex, reads: ReadBatch, params: BlasrParams) -> Alignments:
        found = _search(index, params, reads, np.empty(0, WINDOW))
        return across_indels(index.genome, reads, found, params.max_indel)

    def mate_search(self, index: KmerIndex, params: BlasrParams) -> MateSearch | None:
        if not params.rescue_mates:
            return None
        align = partial(_search, index, params.model_copy(update={"alignments": _IN_A_WINDOW}))
        first = params.near_mate_first and params.alignments == 1
        return MateSearch(align, index.genome.starts, first)


def _search(index: KmerIndex, params: BlasrParams, reads: ReadBatch, windows: Array) -> Alignments:
    settings = params.settings()

    def run(sink: Sink, first: int, room: int) -> int:
        scratch = Scratch.with_room(reads.longest, index.k, settings, room)
        return align_reads(index, reads, windows, settings, scratch, sink, first)

    return collect(reads, run)
