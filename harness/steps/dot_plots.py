"""The material of a dot plot: one read's seeds, and its alignments before and after joining."""

from typing import Any

import numpy as np

from alignbench_core.results.layout import DOT_PLOT_COLUMNS, DOT_PLOT_STAGES
from alignbench_core.sequences.reads import ReadBatch
from aligners.tracing import Tracer

_SHORTEST_READ = 1000
_CANDIDATES = 100
_MOST_SEEDS = 3000


def stages_of(
    tracer: Tracer, index: Any, read: ReadBatch, params: Any
) -> dict[str, dict[str, list[Any]]] | None:
    """The columns of each stage for a batch of one read, if the aligner can show them."""
    if (inspection := tracer.inspection(index, read, params)) is None:
        return None
    return {
        stage: {column: np.asarray(spans[column]).tolist() for column in DOT_PLOT_COLUMNS}
        for stage, spans in zip(DOT_PLOT_STAGES, inspection, strict=True)
    }


def example_dot_plot(
    tracer: Tracer, index: Any, reads: ReadBatch, params: Any
) -> dict[str, Any] | None:
    """Of the first few long reads, the one for which joining did the most."""
    few = reads.part(0, min(reads.size, _CANDIDATES))
    long = np.flatnonzero(few.lengths >= _SHORTEST_READ)
    if not len(long) or (joins := tracer.joins_made(index, few, params)) is None:
        return None
    read = int(long[np.argmax(joins[long])])
    stages = stages_of(tracer, index, few.part(read, read + 1), params)
    if not stages or not 0 < len(stages["seeds"]["start"]) <= _MOST_SEEDS:
        return None
    return {"read": read, "joins": int(joins[read]), "stages": stages}
