"""The material of a dot plot: one read's seeds, and its alignments before and after joining."""

from typing import Any

import numpy as np

from aligners.base import Aligner
from sequences.reads import ReadBatch

STAGES = ("seeds", "before", "after")
COLUMNS = ("contig", "start", "end", "read_start", "read_end", "reverse")
_SHORTEST_READ = 1000
_CANDIDATES = 100
_MOST_SEEDS = 3000


def stages_of(
    aligner: Aligner[Any], index: Any, read: ReadBatch, params: Any
) -> dict[str, dict[str, list[Any]]] | None:
    """The columns of each stage for a batch of one read, if the aligner can `inspect` it."""
    if not hasattr(aligner, "inspect"):
        return None
    return {
        stage: {column: np.asarray(spans[column]).tolist() for column in COLUMNS}
        for stage, spans in zip(STAGES, aligner.inspect(index, read, params), strict=True)
    }


def example_dot_plot(
    aligner: Aligner[Any], index: Any, reads: ReadBatch, params: Any
) -> dict[str, Any] | None:
    """Of the first few long reads, the one for which joining did the most."""
    if not hasattr(aligner, "joins"):
        return None
    few = reads.part(0, min(reads.size, _CANDIDATES))
    long = np.flatnonzero(few.lengths >= _SHORTEST_READ)
    if not len(long):
        return None
    joins = aligner.joins(index, few, params)
    read = int(long[np.argmax(joins[long])])
    stages = stages_of(aligner, index, few.part(read, read + 1), params)
    if not stages or not 0 < len(stages["seeds"]["start"]) <= _MOST_SEEDS:
        return None
    return {"read": read, "joins": int(joins[read]), "stages": stages}
