"""Mapping quality: curves of reads mapped against error rate, and calibration."""

import math

import numpy as np

from reports.analysis import mapq, pooling
from reports.analysis.findings import Findings, Standing
from reports.page.blocks import Block, Group, Section, View, chart
from reports.page.sections.charts import series
from reports.page.sections.common import by_dataset
from reports.style import GREY, emphasis
from reports.text import number, percent

_TICK = 10


def mapping_quality(found: list[Findings]) -> Section:
    introduction = (
        "The first chart lowers a threshold on MAPQ step by step: up and to the left is better. "
        "The second sets the MAPQ claimed against the one observed: below the diagonal, an aligner "
        "is overconfident. An equivalent placement counts as an error here. Reads among which no "
        "error was seen have no place on these scales, so their hollow marks stand apart, at the "
        "best end."
    )
    return by_dataset("Mapping quality", introduction, found, _charts)


def _charts(findings: Findings) -> list[Block]:
    rated = mapq.counts_by_setting(findings)
    if not rated:
        return []
    views = _curves(findings, rated), _calibrations(findings, rated)
    return [Group([chart([view]) for view in views], "columns")]


def _curves(findings: Findings, rated: dict[Standing, np.ndarray]) -> View:
    reads = pooling.total(findings.dataset, "reads")
    decades = mapq.error_decades(rated)
    none, traces = decades[0] / 10, []
    curves = [mapq.corners(mapq.curve(counts)) for counts in rated.values()]
    lines = [
        (np.where(errors > 0, 100 * errors / mapped, none), mapped / reads[standing.setting])
        for standing, (_, mapped, errors) in zip(rated, curves)
    ]
    weights = emphasis([(np.log(x), kept) for x, kept in lines])
    for standing, curve, (x, kept), weight in zip(rated, curves, lines, weights):
        label, (thresholds, mapped, errors) = standing.label, curve
        hover = [
            f"{label}\nMAPQ {threshold} or more: {percent(share)} of reads\n"
            f"{wrong:,} of {n:,} misplaced ({percent(wrong / n)})"
            for threshold, share, n, wrong in zip(thresholds, kept, mapped, errors)
        ]
        look = findings.looks[label]
        traces.append(
            series(label, look, errors == 0, weight, x=x, y=100 * kept, hovertext=hover, size=6)
        )
    ticks = {"tickvals": [none, *decades], "ticktext": ["none", *map(number, decades)]}
    across = {"title": "Misplaced among those kept (%)", "type": "log", **ticks}
    return View(traces, {"xaxis": across, "yaxis": {"title": "Reads kept (%)"}})


def _calibrations(findings: Findings, rated: dict[Standing, np.ndarray]) -> View:
    bands = {standing.label: mapq.calibration(counts) for standing, counts in rated.items()}
    claimed = max(mapq.phred(own.claimed).max() for own in bands.values())
    most_shown = mapq.phred(1 / max(own.mapped.max() for own in bands.values()))
    highest = _TICK * math.ceil(max(claimed, most_shown, _TICK) / _TICK - 0.01)
    none, ends = highest + _TICK, [0, highest]
    traces = [
        {
            "type": "scatter",
            "mode": "lines",
            "x": ends,
            "y": ends,
            "line": {"color": GREY, "width": 1},
        }
    ]
    for label, own in bands.items():
        hover = [
            f"{label}\nMAPQ {band} claims {percent(share)} misplaced\n"
            f"observed: {wrong:,} of {n:,} ({percent(wrong / n)})"
            for band, n, wrong, share in zip(*own)
        ]
        clean = own.errors == 0
        y = np.where(clean, none, mapq.phred(np.maximum(own.errors, 1) / own.mapped))
        x, look = mapq.phred(own.claimed), findings.looks[label]
        joined = np.where(clean, np.nan, y)
        traces += [
            series(label, look, clean, x=x, y=y, hovertext=hover, mode="markers"),
            series(label, look, x=x, y=joined, mode="lines", meta=None),
        ]
    steps = list(range(0, highest + 1, _TICK))
    up = {
        "title": "MAPQ observed",
        "tickvals": [*steps, none],
        "ticktext": [*map(str, steps), "no error"],
    }
    return View(traces, {"xaxis": {"title": "MAPQ claimed"}, "yaxis": up})
