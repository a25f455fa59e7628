"""Junctions by overhang, intron length, motif, and whether the annotation has them."""

import numpy as np

from alignbench_core.measures.rna.definitions import (
    ANNOTATED_JUNCTION_RATE,
    JUNCTION_PRECISION,
    JUNCTION_RECALL,
    JUNCTIONS,
)
from alignbench_core.measures.rna.junctions import CLASSES
from reports.analysis import pooling
from reports.analysis.curves import Curves, shares
from reports.analysis.findings import Findings
from reports.analysis.results import Axis, Dataset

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


def reported(dataset: Dataset) -> np.ndarray:
    """For each setting, the introns in those of its alignments that can be judged."""
    return pooling.total(
        dataset, "checked_junctions" if dataset.has_truth else "reported_junctions"
    )


def by_class(findings: Findings) -> list[Curves]:
    """Recall and precision, or without a truth the annotated share, in each way that differs."""
    dataset = findings.dataset
    measures = [one for one in RATES if dataset.has(one.name)]
    measures = [one for one in measures if (one is ANNOTATED_JUNCTION_RATE) != dataset.has_truth]
    if not (measures and findings.standings):
        return []
    names, found = list(JUNCTIONS.counts), []
    for way, label in WAYS.items():
        counts = dataset.by_class(way, names, len(CLASSES[way]), CLASSES[way].index)
        own = dict(zip(names, np.moveaxis(counts, -1, 0)))
        wholes = [
            own[RATES[one][1]] * pooling.settings_with(dataset, one)[:, None] for one in measures
        ]
        seen = np.flatnonzero(sum(wholes, np.zeros(1))[findings.order].any(axis=0))
        if len(seen) < 2 or (way == "novelty" and not dataset.has_truth):
            continue
        axis = Axis(way, label, [CLASSES[way][number] for number in seen], None, seen)
        for measure, whole in zip(measures, wholes):
            part = own[RATES[measure][0]]
            found.append(Curves(axis, measure, *shares(findings, part[:, seen], whole[:, seen])))
    return found
