"""Mapping quality: curves of reads mapped against error rate, and calibration."""

import numpy as np

from reports.analysis import mapq, pooling
from reports.page.blocks import Block, Group, Section, View, chart
from reports.page.sections.common import Findings, by_dataset, series
from reports.style import GREY
from reports.text import percent


def mapping_quality(found: list[Findings]) -> Section:
    introduction = (
        "The first chart lowers a threshold on MAPQ step by step: up and to the left is better. "
        "The second sets the MAPQ claimed against the one observed: below the diagonal, an aligner "
        "is overconfident. An equivalent placement counts as an error here. A hollow mark had no "
        "error at all, and stands where one error would have put it."
    )
    return by_dataset("Mapping quality", introduction, found, _charts)


def _charts(findings: Findings) -> list[Block]:
    reads = pooling.total(findings.dataset, "reads")
    curves, calibrations, highest = [], [], 10.0
    for standing in findings.standings:
        counts = findings.tally.by_mapq[standing.setting]
        if not counts.any():
            continue
        label, look = standing.label, findings.looks[standing.label]
        curve = mapq.curve(counts)
        # Thresholds that add no error trace one steep line; its top alone says as much.
        top = np.append(np.diff(curve.errors) > 0, True)
        thresholds, mapped, errors = (column[top] for column in curve)
        hover = [
            f"{label}\nMAPQ {threshold} or more: {percent(n / reads[standing.setting])} of reads\n"
            f"{wrong:,} of {n:,} misplaced ({percent(wrong / n)})"
            for threshold, n, wrong in zip(thresholds, mapped, errors)
        ]
        x, y = 100 * mapq.plotted_rate(errors, mapped), 100 * mapped / reads[standing.setting]
        curves.append(series(label, look, errors == 0, x=x, y=y, hovertext=hover, size=6))

        bands = mapq.calibration(counts)
        hover = [
            f"{label}\nMAPQ {band} claims {percent(claimed)} misplaced\n"
            f"observed: {wrong:,} of {n:,} ({percent(wrong / n)})"
            for band, n, wrong, claimed in zip(*bands)
        ]
        x, y = mapq.phred(bands.claimed), mapq.phred(mapq.plotted_rate(bands.errors, bands.mapped))
        calibrations.append(series(label, look, bands.errors == 0, x=x, y=y, hovertext=hover))
        highest = max(highest, min(x.max(), y.max() + 10))
    if not curves:
        return []
    ends, line = [0, highest], {"color": GREY, "width": 1}
    diagonal = {"type": "scatter", "mode": "lines", "x": ends, "y": ends, "line": line}
    curve_axes = {
        "xaxis": {"title": "Misplaced among those kept (%)", "type": "log"},
        "yaxis": {"title": "Reads kept (%)"},
    }
    calibration_axes = {"xaxis": {"title": "MAPQ claimed"}, "yaxis": {"title": "MAPQ observed"}}
    views = [View(curves, curve_axes), View([diagonal, *calibrations], calibration_axes)]
    return [Group([chart([view]) for view in views], "columns")]
