"""The words and columns of the breakdown of junctions, for the report and for `evaluate`."""

from alignbench_core.measures.rna.definitions import (
    ANNOTATED_JUNCTION_RATE,
    JUNCTION_PRECISION,
    JUNCTION_RECALL,
)

WAYS = {
    "overhang": "Overhang (bases)",
    "intron_length": "Intron length (bases)",
    "motif": "Motif",
    "novelty": "In the annotation",
}
RATES = {
    JUNCTION_RECALL: ("found", "true"),
    JUNCTION_PRECISION: ("correct", "checked"),
    ANNOTATED_JUNCTION_RATE: ("annotated", "reported"),
}
"""Each measure's two columns of the breakdown."""
