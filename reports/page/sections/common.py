"""What the sections of a sweep's report share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from alignbench_core.measures.declarations import Measure
from reports import units
from reports.analysis.genomes import Genome
from reports.analysis.ranking import Standing, rank
from reports.analysis.results import Dataset, Results
from reports.analysis.tallies import Tally, count_reads
from reports.page.blocks import Block, Heading, Section, Value
from reports.style import Look, looks
from reports.text import MISSING, percent

ROUGH = "too short to time"


@dataclass(frozen=True)
class Findings:
    """All that is known about one data set."""

    dataset: Dataset
    tally: Tally
    standings: list[Standing]
    looks: dict[str, Look]

    @property
    def order(self) -> list[int]:
        """The ranked settings, best first."""
        return [standing.setting for standing in self.standings]

    def on(self, genome: Genome) -> str:
        """Words that name the reference, where the data set has several."""
        return f" on {genome.name}" * (len(self.dataset.genomes) > 1)

    @property
    def labels(self) -> list[str]:
        return [standing.label for standing in self.standings]


def analyse(results: Results) -> list[Findings]:
    """The findings of each data set that has a finished cell."""
    chosen = looks(results.cells)
    return [Findings(tally.dataset, tally, rank(tally), chosen) for tally in count_reads(results)]


def by_dataset(
    title: str, introduction: str, found: list[Findings], blocks: Callable[[Findings], list[Block]]
) -> Section:
    """A section with a part for each data set that has something to show."""
    parts: list[Block] = []
    for findings in found:
        if part := blocks(findings):
            parts += [Heading(findings.dataset.name), *part] if len(found) > 1 else part
    return Section(title, parts, introduction)


def measured(measure: Measure, value: float, remark: str = "") -> Value:
    return Value(units.written(measure, value), value, remark)


def count(value: float) -> Value:
    return Value(f"{value:,.0f}" if np.isfinite(value) else MISSING, value)


def interval_text(interval: tuple[float, float] | None) -> str:
    return " to ".join(map(percent, interval)) if interval else ""


def series(
    label: str, look: Look, hollow: Sequence[bool] | np.ndarray = (), **trace: Any
) -> dict[str, Any]:
    """A setting's trace in a chart. `hollow` marks the points that are less certain."""
    symbol = look.marker.plotly
    symbols = [f"{symbol}-open" if flag else symbol for flag in hollow] or symbol
    return {
        "type": "scatter",
        "mode": "lines+markers",
        "name": label,
        "meta": {"glyph": look.marker.glyph, "colour": look.colour},
        "marker": {"color": look.colour, "symbol": symbols, "size": trace.pop("size", 7)},
        "line": {"color": look.colour, "dash": look.dash[1], "width": 1.6},
        "cliponaxis": False,
        **trace,
    }


def bars(name: str, colour: str, values: np.ndarray, hover: list[str]) -> dict[str, Any]:
    """A trace of horizontal bars, one for each of a view's rows."""
    return {
        "type": "bar",
        "orientation": "h",
        "name": name,
        "meta": {"glyph": "■", "colour": colour},
        "marker": {"color": colour},
        "x": values,
        "y": list(range(len(values))),
        "hovertext": hover,
    }
