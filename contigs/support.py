"""How much of what a predicted gene resembles is a known gene."""

import math
from collections.abc import Sequence

import pandas as pd

from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Reference
from aligners.blast import Blast
from contigs.parameters import SupportParams
from contigs.placement import rows_by_read

_MOST_HITS = 10_000
_COLUMNS = ["hits", "gene_hits", "support", "best_gene_score", "mean_gene_score"]


def summary(
    scores: Sequence[float], is_gene: Sequence[bool]
) -> tuple[int, int, float, float, float]:
    """The hits, those on genes, their share, and their best and mean score."""
    on_genes = [score for score, known in zip(scores, is_gene, strict=True) if known]
    share = len(on_genes) / len(scores) if len(scores) else math.nan
    mean = sum(on_genes) / len(on_genes) if on_genes else math.nan
    return len(scores), len(on_genes), share, max(on_genes, default=math.nan), mean


def support(
    genes: Reference, database: Reference, known: int, params: SupportParams
) -> pd.DataFrame:
    """A row per gene. The first `known` sequences of the database are the known genes.

    A hit is a sequence of the database, with its best alignment.
    """
    search = params.blast(evalue=params.evalue, alignments=_MOST_HITS)
    reads = ReadBatch.from_arrays(list(genes.contigs().values()))
    rows = Blast().align(Blast().index(search).open(database), reads, search).rows
    summaries = []
    for own in rows_by_read(rows, reads.size):
        best = dict(own[["contig", "score"]][::-1].tolist())  # rows come best first
        summaries.append(summary(list(best.values()), [number < known for number in best]))
    table = pd.DataFrame(summaries, columns=_COLUMNS)
    table.insert(0, "gene", genes.names)
    return table
