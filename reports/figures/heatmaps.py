"""Seaborn heatmaps over a data set's two largest axes."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LogNorm, Normalize
from matplotlib.figure import Figure

from alignbench_core.measures.declarations import Measure
from alignbench_core.measures.definitions.read_errors import ERRORS
from reports import units
from reports.analysis import pooling
from reports.analysis.findings import SameReads
from reports.analysis.results import DataAxis, Dataset
from reports.figures import canvas
from reports.output import Drawing, slug
from reports.text import listed, number

_NONE = "#fffbe8"
_MOST_SLICES = 8
_MOST_PANELS = 24
_MOST_ANNOTATED = 6, 8  # columns and rows


class Slice(NamedTuple):
    """The points of one heatmap: one value of each further axis, or all of them pooled."""

    name: str
    caption: str
    points: np.ndarray


def slices(dataset: Dataset) -> list[Slice]:
    others, everything = dataset.map_axes[2:], np.ones(dataset.points, bool)
    if not others:
        return [Slice("", "", everything)]
    if math.prod(len(axis.values) for axis in others) > _MOST_SLICES:
        pooled = listed([axis.column for axis in others])
        return [Slice("", f", pooled over {pooled}", everything)]
    found = []
    for codes in product(*(range(len(axis.values)) for axis in others)):
        points = np.all([axis.codes == code for axis, code in zip(others, codes)], axis=0)
        caption = "".join(f", {a.column} {a.values[code]}" for a, code in zip(others, codes))
        if dataset.ok[:, points].any():
            found.append(Slice(f"-{slug(caption)}", caption, points))
    return found


def grid(dataset: Dataset, measure: Measure, points: np.ndarray) -> np.ndarray:
    """Settings × y × x."""
    x, y = dataset.map_axes[:2]
    values = np.full((len(dataset.settings), len(y.values), len(x.values)), np.nan)
    for row, column in set(zip(y.codes[points], x.codes[points])):
        here = points & (y.codes == row) & (x.codes == column)
        values[:, row, column] = pooling.pooled(dataset, measure, here)
    return values


def _table(dataset: Dataset, name: str, values: np.ndarray) -> pd.DataFrame:
    """One panel's numbers, a row for each of its cells."""
    x, y = dataset.map_axes[:2]
    cells = pd.MultiIndex.from_product([y.values, x.values], names=[y.column, x.column])
    return pd.DataFrame({name: values.ravel()}, cells).reset_index(allow_duplicates=True)


def setting_heatmaps(reads: SameReads, measure: Measure, part: Slice) -> Iterator[Drawing]:
    """A panel a setting. One colour scale serves the whole data set."""
    dataset = reads.dataset
    values, plain = (grid(dataset, one, part.points) for one in (measure, measure.plain))
    if not (shown := [setting for setting, panel in enumerate(values) if np.isfinite(panel).any()]):
        return
    norm = _norm(dataset, measure)
    colours = colormaps["viridis_r" if measure.direction < 0 else "viridis"].with_extremes(
        under=_NONE
    )
    for first in range(0, len(shown), _MOST_PANELS):
        page = shown[first : first + _MOST_PANELS]
        columns = len(page) if len(page) <= 3 else 2 if len(page) == 4 else 3 + (len(page) > 12)
        rows = math.ceil(len(page) / columns)
        title = f"{dataset.name}: {measure.words}{part.caption}{reads.words}"
        width = canvas.PAGE_INCHES if columns > 1 else 4.6
        figure = canvas.new_figure(title, 0.9 + rows * (2.3, 2.1, 1.65, 1.4)[columns - 1], width)
        panels = canvas.panels(figure, len(page), columns)
        for nth, (panel, setting) in enumerate(zip(panels, page)):
            edges = nth + columns >= len(page), nth % columns == 0
            scaled = values[setting] * units.scale(measure)
            _panel(panel, dataset, scaled, edges, columns, norm, colours)
            panel.set_title(canvas.wrapped(dataset.full_label(setting), 90 // columns), size=7.5)
        shape: dict[str, Any] = {"aspect": 14 + 6 * rows, "fraction": 0.04, "pad": 0.02}
        shape |= {"extend": "min"} if measure.logarithmic else {}
        bar = figure.colorbar(panels[0].collections[0], ax=panels, **shape)
        bar.set_label(units.axis_label(measure) + "; pale: none seen" * measure.logarithmic)
        if measure.logarithmic:
            canvas.plain_log_ticks(bar.ax.yaxis, most=10)
        bar.outline.set_visible(False)
        _label_axes(figure, dataset)
        tables = {dataset.settings[one]: _table(dataset, measure.name, values[one]) for one in page}
        numbers = pd.concat(tables, names=["setting"]).reset_index("setting")
        if not reads.is_first:
            numbers[measure.plain.name] = plain[page].ravel()
        yield Drawing(slug(measure.plain.name) + part.name + reads.suffix, figure, numbers)


def _norm(dataset: Dataset, measure: Measure) -> Normalize:
    """A share that should be high is drawn up to 100%. Any other measure is drawn from 0, or
    on a log scale from the least that one read can make it.
    """
    values = dataset.matrix(measure.name) * units.scale(measure)
    if measure.logarithmic:
        least = 0.999 * units.scale(measure) / dataset.rows.max()
        return LogNorm(least, max(np.nanmax(values), min(100, 10 * least), 1.01 * least))
    if measure.unit == "share" and measure.direction > 0:
        return Normalize(min(95, 5 * math.floor(np.nanmin(values) / 5)), 100)
    return Normalize(min(0, np.nanmin(values)), max(0, np.nanmax(values)) or 1)


def error_heatmaps(dataset: Dataset, part: Slice) -> Drawing:
    """What the simulator's settings came to: the true errors in the reads."""
    figure = canvas.new_figure(f"{dataset.name}: measured errors per read{part.caption}", 2.7)
    tables = []
    for nth, (panel, measure) in enumerate(zip(figure.subplots(1, 3), ERRORS)):
        values = pooling.of_the_reads(dataset, grid(dataset, measure, part.points))
        norm = Normalize(0, np.nanmax(values, initial=0) or 1)
        _panel(panel, dataset, values, (True, nth == 0), 3, norm, colormaps["rocket_r"])
        tables.append(_table(dataset, measure.name, values).iloc[:, 2 * (nth > 0) :])
        bar = figure.colorbar(panel.collections[0], ax=panel, location="top", aspect=18)
        bar.set_label(units.axis_label(measure))
        bar.outline.set_visible(False)
    _label_axes(figure, dataset)
    return Drawing(f"measured-errors{part.name}", figure, pd.concat(tables, axis=1))


def _label_axes(figure: Figure, dataset: Dataset) -> None:
    x, y = dataset.map_axes[:2]
    figure.supxlabel(canvas.wrapped(x.label, 80))
    figure.supylabel(canvas.wrapped(y.label, int(12 * figure.get_figheight())))


def _panel(
    panel: Axes,
    dataset: Dataset,
    values: np.ndarray,
    edges: tuple[bool, bool],
    columns: int,
    norm: Normalize,
    colours: Colormap,
) -> None:
    """`edges` says whether the panel is at the bottom and at the left, where ticks belong."""
    x, y = dataset.map_axes[:2]
    roomy = len(x.values) * columns <= 3 * _MOST_ANNOTATED[0] and len(values) <= _MOST_ANNOTATED[1]
    sns.heatmap(
        _on_scale(values, norm),
        ax=panel,
        norm=norm,
        cmap=colours,
        cbar=False,
        xticklabels=False,
        yticklabels=False,
        annot=[[_annotation(value) for value in row] for row in values.tolist()] if roomy else None,
        fmt="",
        annot_kws={"size": 6, "in_layout": False},
        rasterized=values.size > 1000,
    )
    panel.invert_yaxis()
    if (missing := np.argwhere(np.isnan(values)) + 0.5).size:
        panel.scatter(missing[:, 1], missing[:, 0], marker="x", s=8, color="#999", linewidths=0.5)
    if edges[0]:
        positions, labels = _ticks(x, 20 // columns)
        crowded = sum(len(label) + 1 for label in labels) > 84 // columns
        panel.set_xticks(positions, labels, size=7, **canvas.slant(40, crowded))
    if edges[1]:
        panel.set_yticks(*_ticks(y, 8), size=7)


def _on_scale(values: np.ndarray, norm: Normalize) -> np.ndarray:
    """On a log scale, 0 goes below the scale's end, and all else onto it."""
    if isinstance(norm, LogNorm) and norm.vmin:
        return np.where(values == 0, norm.vmin / 2, np.maximum(values, norm.vmin))
    return values


def _annotation(value: float) -> str:
    """Three digits, never rounded up to 100 nor down to 0."""
    if 0 < value < 0.01:
        return number(float(f"{value:.1g}"))
    return "99.9" if 99.9 < value < 100 else number(round(value, 2) if abs(value) < 1 else value)


def _ticks(axis: DataAxis, most: int) -> tuple[np.ndarray, list[str]]:
    """Every so many values, zero among them if it is one; every value if they are names."""
    step = math.ceil(len(axis.values) / (most if axis.numbers is not None else 30))
    first = axis.values.index("0") % step if "0" in axis.values else 0
    chosen = np.arange(first, len(axis.values), step)
    return chosen + 0.5, [canvas.wrapped(axis.values[i], 20, 3) for i in chosen]
