"""Junctions by overhang, intron length, motif, and whether the annotation has them."""

import numpy as np

from alignbench_core.measures.definitions.junctions import (
    ANNOTATED_JUNCTION_RATE,
    JUNCTION_PRECISION,
    JUNCTION_RECALL,
)
from alignbench_core.measures.junctions import CLASSES, COUNTS
from alignbench_core.results.layout import JUNCTIONS, RESULTS
from reports.analysis import pooling
from reports.analysis.curves import Curves, shares
from reports.analysis.ranking import Findings
from reports.analysis.results import Axis, Dataset, damaged, read_table, require_columns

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
    return pooling.total(dataset, COUNTS["checked" if dataset.has_truth else "reported"])


def by_class(findings: Findings) -> list[Curves]:
    """Recall and precision, or without a truth the annotated share, in each way that differs."""
    dataset = findings.dataset
    measures = [one for one in RATES if dataset.has(one.name)]
    measures = [one for one in measures if (one is ANNOTATED_JUNCTION_RATE) != dataset.has_truth]
    if not (measures and findings.standings):
        return []
    counts, found = _counts(findings), []
    for way, label in WAYS.items():
        own = dict(zip(COUNTS, np.moveaxis(counts[way], -1, 0)))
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


def _counts(findings: Findings) -> dict[str, np.ndarray]:
    """For each way, by setting, class and `COUNTS`: the sums at the data set's common points."""
    dataset, path = findings.dataset, findings.results.folder / JUNCTIONS
    table = read_table(path)
    require_columns(path, table.column_names, ["cell", "by", "class", *COUNTS])
    rows, cells = table.to_pandas().fillna(0), dataset.matrix("cell")[:, dataset.common_points]
    counts = {way: np.zeros((len(cells), len(CLASSES[way]), len(COUNTS))) for way in CLASSES}
    for setting, own_cells in enumerate(cells):
        sums = rows[rows["cell"].isin(own_cells)].groupby(["by", "class"])[list(COUNTS)].sum()
        for (way, name), own in zip(sums.index, sums.to_numpy()):
            if name not in CLASSES.get(way, ()):
                raise damaged(path, f"it has an unknown class, '{name}'")
            counts[way][setting, CLASSES[way].index(name)] = own
    for name in ("true", "checked", "reported"):
        stated = np.nansum(dataset.matrix(COUNTS[name])[:, dataset.common_points], axis=1)
        if (counts["motif"][..., list(COUNTS).index(name)].sum(axis=1) != stated).any():
            raise damaged(path, f"it has other junctions than {RESULTS} counts")
    return counts
