"""Mapping quality: what a threshold on it buys, and whether it means what it claims.

Both take a setting's counts by MAPQ and outcome. An equivalent placement counts as an error,
since MAPQ is the chance that a read came from somewhere else. So does a read that has no origin.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from alignbench_core.measures.placement.outcomes import CORRECT, WRONG
from reports.analysis.findings import Findings, SameReads, Standing
from reports.analysis.tallies import MAPQ_VALUES
from reports.figures import marks
from reports.output import Drawing
from reports.page.blocks import Block, Group, View, chart
from reports.page.charts import grey_line, series
from reports.page.common import by_dataset
from reports.style import emphasis
from reports.text import number, percent

_BAND_STARTS = (0, 1, 4, 10, 20, 30, 40, 50, 60)
_TICK = 10
_KEPT, _MISPLACED = "Reads kept (%)", "Misplaced among those kept (%)"


class _Thresholds(NamedTuple):
    """For each MAPQ that occurs, highest first: the reads with that MAPQ or more."""

    thresholds: np.ndarray
    mapped: np.ndarray
    errors: np.ndarray

    @classmethod
    def of(cls, counts: np.ndarray) -> "_Thresholds":
        mapped = counts.sum(axis=1)
        thresholds = np.flatnonzero(mapped)[::-1]
        errors = mapped - counts[:, CORRECT]
        return cls(thresholds, mapped[thresholds].cumsum(), errors[thresholds].cumsum())

    def corners(self) -> "_Thresholds":
        """Thresholds that add no error trace one steep line; its top alone says as much."""
        top = np.append(np.diff(self.errors) > 0, True)
        return _Thresholds(*(column[top] for column in self))


class _ThresholdChart:
    """A line for each setting. A threshold without an error stands apart, left of the log scale."""

    def __init__(self, rated: dict[Standing, np.ndarray]) -> None:
        self.wholes = [_Thresholds.of(counts[:MAPQ_VALUES]) for counts in rated.values()]
        self.corners = [whole.corners() for whole in self.wholes]
        self.reads = [counts.sum() for counts in rated.values()]
        self.decades = self._decades()
        none = self.decades[0] / 10
        self.ticks = [none, *self.decades], ["none", *map(number, self.decades)]
        self.lines = [
            (np.where(errors > 0, 100 * errors / mapped, none), mapped / reads)
            for (_, mapped, errors), reads in zip(self.corners, self.reads)
        ]
        """The percentage misplaced, and the share kept."""
        self.weights = emphasis([(np.log(x), kept) for x, kept in self.lines])

    def _decades(self) -> list[float]:
        """Powers of ten in percent, from the least error rate that so many reads can show."""
        lowest = math.floor(math.log10(100 / max(one.mapped[-1] for one in self.wholes)))
        worst = max((one.errors / one.mapped).max() for one in self.wholes)
        highest = math.ceil(math.log10(100 * worst)) if worst else lowest
        return [10.0**power for power in range(lowest, max(highest, min(2, lowest + 2)) + 1)]


class _Bands(NamedTuple):
    """For each band of MAPQ that occurs: its reads and errors, and the error rate they claim."""

    bands: list[str]
    mapped: np.ndarray
    errors: np.ndarray
    claimed: np.ndarray


def _rated(findings: Findings) -> Iterator[tuple[SameReads, dict[Standing, np.ndarray]]]:
    """For each view of the reads, those of its ranked settings that give a MAPQ."""
    counts = findings.tally.by_mapq.copy()
    counts[..., WRONG] += findings.tally.strays
    for view in findings.views:
        own, shown = counts[int(view.is_first)], view.among(findings.order)
        rated = (one for one in findings.standings if one.setting in shown)
        if found := {
            one: own[one.setting] for one in rated if own[one.setting, :MAPQ_VALUES].any()
        }:
            yield view, found


def _bands(counts: np.ndarray) -> _Bands:
    mapped = counts.sum(axis=1)
    values = np.flatnonzero(mapped)
    band = np.searchsorted(_BAND_STARTS, values, side="right")
    bands = [values[band == number] for number in np.unique(band)]
    return _Bands(
        [f"{band[0]} to {band[-1]}" if len(band) > 1 else str(band[0]) for band in bands],
        np.array([mapped[band].sum() for band in bands]),
        np.array([(mapped - counts[:, CORRECT])[band].sum() for band in bands]),
        np.array([np.average(10 ** (-band / 10), weights=mapped[band]) for band in bands]),
    )


def _phred(rate: np.ndarray) -> np.ndarray:
    return -10 * np.log10(rate)


@by_dataset(
    "Mapping quality",
    "The first chart lowers a threshold on MAPQ step by step: up and to the left is better. "
    "The second sets the MAPQ claimed against the one observed: below the diagonal, an aligner "
    "is overconfident. An equivalent placement counts as an error here, and so does a read "
    "that has no origin. Reads among which no "
    "error was seen have no place on these scales, so their hollow marks stand apart, at the "
    "best end.",
)
def mapping_quality(findings: Findings) -> list[Block]:
    every = [(view.words.removeprefix(", on ") or "all", own) for view, own in _rated(findings)]
    charts = [
        chart([replace(draw(findings, rated), label=label) for label, rated in every], "Reads")
        for draw in (_curves, _calibrations)
    ]
    return [Group(charts, "columns")] * bool(every)


def _curves(findings: Findings, rated: dict[Standing, np.ndarray]) -> View:
    shown, traces = _ThresholdChart(rated), []
    for standing, curve, (x, kept), weight in zip(rated, shown.corners, shown.lines, shown.weights):
        label, look = standing.label, findings.looks[standing.label]
        hover = [
            f"{label}\nMAPQ {threshold} or more: {percent(share)} of reads\n"
            f"{wrong:,} of {n:,} misplaced ({percent(wrong / n)})"
            for threshold, n, wrong, share in zip(*curve, kept)
        ]
        clean = curve.errors == 0
        traces.append(
            series(label, look, clean, weight, x=x, y=100 * kept, hovertext=hover, size=6)
        )
    places, names = shown.ticks
    across = {"title": _MISPLACED, "type": "log", "tickvals": places, "ticktext": names}
    return View(traces, {"xaxis": across, "yaxis": {"title": _KEPT}})


def _calibrations(findings: Findings, rated: dict[Standing, np.ndarray]) -> View:
    bands = {standing.label: _bands(counts[:MAPQ_VALUES]) for standing, counts in rated.items()}
    claimed = max(_phred(own.claimed).max() for own in bands.values())
    most_shown = _phred(1 / max(own.mapped.max() for own in bands.values()))
    highest = _TICK * math.ceil(max(claimed, most_shown, _TICK) / _TICK - 0.01)
    none, ends = highest + _TICK, [0, highest]
    traces = [grey_line(ends, ends, width=1)]
    for label, own in bands.items():
        hover = [
            f"{label}\nMAPQ {band} claims {percent(share)} misplaced\n"
            f"observed: {wrong:,} of {n:,} ({percent(wrong / n)})"
            for band, n, wrong, share in zip(*own)
        ]
        clean = own.errors == 0
        y = np.where(clean, none, _phred(np.maximum(own.errors, 1) / own.mapped))
        x, look = _phred(own.claimed), findings.looks[label]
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


def figures(findings: Findings) -> Iterator[Drawing]:
    return (_figure(findings, view, rated) for view, rated in _rated(findings))


def _figure(findings: Findings, view: SameReads, rated: dict[Standing, np.ndarray]) -> Drawing:
    shown = _ThresholdChart(rated)
    entries = marks.keys(findings, (one.setting for one in rated), reads=view)
    entries |= marks.hollow_key(any(one.errors[0] == 0 for one in shown.corners), "no error seen")
    title = f"{findings.dataset.name}: reads kept as the MAPQ threshold falls{view.words}"
    figure = marks.with_legend(title, 3.4, entries)
    panel = figure.subplots()
    for standing, curve, (x, kept), weight in zip(rated, shown.corners, shown.lines, shown.weights):
        look = findings.looks[standing.label]
        marks.line(panel, x, 100 * kept, look, weight)
        marks.marks(panel, x, 100 * kept, look, curve.errors == 0, 12 * weight**1.2)
    panel.set(xscale="log", xlabel=_MISPLACED, ylabel=_KEPT)
    panel.set_xticks(*shown.ticks)
    panel.set_xticks(np.outer(shown.decades[:-1], range(2, 10)).ravel(), minor=True)
    panel.tick_params(axis="x", which="minor", labelbottom=False)
    panel.ticklabel_format(axis="y", useOffset=False)
    panel.grid(True)
    tables = []
    for standing, whole, reads in zip(rated, shown.wholes, shown.reads):
        numbers = {"min_mapq": whole.thresholds, "kept": whole.mapped, "misplaced": whole.errors}
        tables.append(pd.DataFrame({"setting": standing.label, **numbers, "reads": int(reads)}))
    return Drawing(f"mapq{view.suffix}", figure, pd.concat(tables))
