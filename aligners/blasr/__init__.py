"""Anchors, sparse chaining and banded alignment, after BLASR (Chaisson and Tesler 2012).

Each step is slower and more exact than the one before, and looks at less of the reference:

1. `anchors`: exact matches of a minimum length, anywhere.
2. `chaining`: anchors are clustered, and sparse dynamic programming chains the best clusters.
3. `refinement`: banded dynamic programming along a chain gives the alignment.
4. `selection`: alignments are ranked, and each is as sure as its rivals are poor.

`search` runs them in order.
"""

from alignbench_core.sequences.alignments import Alignments, Sink, collect
from alignbench_core.sequences.reads import ReadBatch
from aligners.base import Aligner, Reach
from aligners.blasr.parameters import BlasrParams
from aligners.blasr.refinement import table_for
from aligners.blasr.search import Workspace, align_reads, chaining_for
from aligners.indexes.kmer_hash import KmerHash
from aligners.indexes.kmers import KmerIndex

__all__: list[str] = []


class Blasr(Aligner[BlasrParams]):
    """For reads of any length."""

    name = "blasr"
    summary = "Anchors, sparse chaining and banded alignment, for short and long reads"
    parameters = BlasrParams
    builtin = True
    seeds = True

    def index(self, params: BlasrParams) -> KmerHash:
        return KmerHash(params.min_anchor, params.minimizer_window)

    def reach(self, params: BlasrParams) -> Reach:
        return Reach(exact_seed=params.min_anchor)

    def align(self, index: KmerIndex, reads: ReadBatch, params: BlasrParams) -> Alignments:
        settings, scoring, longest = params.settings(), params.scoring(), reads.longest
        chaining, table = chaining_for(longest, index.k, settings), table_for(longest, settings)

        def run(sink: Sink, first: int, room: int) -> int:
            work = Workspace.for_reads(longest, settings, room)
            return align_reads(index, reads, settings, scoring, work, chaining, table, sink, first)

        return collect(reads, run)
