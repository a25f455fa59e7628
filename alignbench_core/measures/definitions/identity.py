"""The identity of primary alignments. A skip, such as an intron, is no column."""

from alignbench_core.compiled.jit import Array
from alignbench_core.measures.declarations import Count, Measure, ScoredReads, Shown


def _columns(reads: ScoredReads) -> Array:
    known = reads.mapped & (reads["mismatches"] >= 0)
    return known * (reads["read_end"] - reads["read_start"] + reads["deletions"])


def _matches(reads: ScoredReads) -> Array:
    columns = _columns(reads)
    return columns - (columns > 0) * (
        reads["mismatches"] + reads["insertions"] + reads["deletions"]
    )


IDENTITY = Measure(
    "identity",
    "Identity",
    "The share of the primary alignments' columns that are matches.",
    unit="share",
    direction=1,
    numerator=Count("matches", _matches),
    denominator=Count("alignment_columns", _columns),
    shown=Shown.PAGE,
)

COLUMNS = [IDENTITY]
