"""The MAPQ curves: reads kept against errors among them, as the threshold falls."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from reports.analysis import mapq, pooling
from reports.analysis.findings import Findings, Standing
from reports.figures import marks
from reports.style import emphasis
from reports.text import number


def curves(findings: Findings, rated: dict[Standing, np.ndarray]) -> tuple[Figure, pd.DataFrame]:
    """A threshold without an error has no place on a log scale, and stands apart on the left."""
    dataset, decades = findings.dataset, mapq.error_decades(rated)
    reads, none = pooling.total(dataset, "reads"), decades[0] / 10
    tables, lines = [], []
    for standing, counts in rated.items():
        whole, total = mapq.curve(counts), reads[standing.setting]
        numbers = {"min_mapq": whole.thresholds, "kept": whole.mapped, "misplaced": whole.errors}
        tables.append(pd.DataFrame({"setting": standing.label, **numbers, "reads": int(total)}))
        _, kept, errors = mapq.corners(whole)
        lines.append((np.where(errors > 0, 100 * errors / kept, none), 100 * kept / total))
    entries = {
        dataset.full_label(one.setting): marks.key(findings.looks[one.label]) for one in rated
    }
    entries |= marks.hollow_key(any((x == none).any() for x, _ in lines), "no error seen")
    figure = marks.with_legend(
        f"{dataset.name}: reads kept as the MAPQ threshold falls", 3.4, entries
    )
    panel, weights = figure.subplots(), emphasis([(np.log(x), y) for x, y in lines])
    for standing, (x, y), weight in zip(rated, lines, weights):
        look = findings.looks[standing.label]
        marks.line(panel, x, y, look, weight)
        marks.marks(panel, x, y, look, x == none, 12 * weight**1.2)
    panel.set(xscale="log", xlabel="Misplaced among those kept (%)", ylabel="Reads kept (%)")
    panel.set_xticks([none, *decades], ["none", *map(number, decades)])
    panel.set_xticks(np.outer(decades[:-1], range(2, 10)).ravel(), minor=True)
    panel.tick_params(axis="x", which="minor", labelbottom=False)
    panel.ticklabel_format(axis="y", useOffset=False)
    panel.grid(True)
    return figure, pd.concat(tables)
