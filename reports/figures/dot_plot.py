"""One read against the reference: its seeds, and its alignments before and after joining."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from alignbench_core.errors import InputError
from alignbench_core.results.layout import DOT_PLOT_COLUMNS
from alignbench_core.storage.files import write_bytes
from reports.figures import canvas
from reports.style import COLOURS, GREY
from reports.text import counted

_KINDS = ("png", "svg", "pdf")
_MOST_PLACES = 3


def dot_plot(
    seeds: pd.DataFrame, before: pd.DataFrame, after: pd.DataFrame, path: Path, title: str
) -> None:
    """Write the plot to `path`, a PNG, SVG or PDF file. Each table has the DOT_PLOT_COLUMNS."""
    path = Path(path)
    if (kind := path.suffix.lower().removeprefix(".")) not in _KINDS:
        raise InputError(f"{path}: a dot plot's name must end in .png, .svg or .pdf")
    with canvas.paper_style():
        write_bytes(path, canvas.render(draw(seeds, before, after, title), kind))


def draw(seeds: pd.DataFrame, before: pd.DataFrame, after: pd.DataFrame, title: str) -> Figure:
    """A row of two panels for each place on the reference where the read aligns best."""
    seeds, before, after = (_typed(table) for table in (seeds, before, after))
    alignments = pd.concat([before, after], ignore_index=True)
    reach = int(pd.concat([seeds, alignments])["read_end"].to_numpy().max(initial=1))
    places = _places(alignments if len(alignments) else seeds, reach)
    figure = canvas.new_figure(title, 0.9 + 2.7 * max(1, min(len(places), _MOST_PLACES)))
    if not places:
        figure.text(0.5, 0.5, "This read has no seeds and no alignments.", ha="center")
        return figure

    shown = places[:_MOST_PLACES]
    panels = figure.subplots(len(shown), 2, squeeze=False, sharex="row", sharey=True)
    seeds_shown = np.zeros(len(seeds), bool)
    for place, row in zip(shown, panels):
        contig, reverse = place["contig"].iloc[0], bool(place["reverse"].iloc[0])
        # The stretch that the whole read would span on these diagonals.
        low = max(0, int((place["start"] - place["read_start"]).min()))
        high = int((place["end"] + reach - place["read_end"]).max())
        here = _within(seeds, contig, reverse, low, high)
        seeds_shown |= here
        for panel, stage, table in zip(row, ("Before", "After"), (before, after)):
            aligned = table[_within(table, contig, reverse, low, high)]
            _panel(panel, seeds[here], aligned)
            panel.set_title(f"{stage} joining: {counted(len(aligned), 'alignment')}")
            panel.set_xlabel(canvas.wrapped(f"Position on {contig} (bases)", 48, 2))
        margin = 0.03 * (high - low)
        row[0].set(xlim=(low - margin, high + margin), ylim=(-0.03 * reach, 1.03 * reach))
        read = "the read's\nreverse complement" if reverse else "the read"
        row[0].set_ylabel(f"Position on {read} (bases)")

    seed_label = f"seed ({seeds_shown.sum():,} of {len(seeds):,} lie here)"
    more = len(places) - len(shown)
    aligned_label = "alignment, end to end" + (f" ({more} more places not shown)" if more else "")
    handles = [
        Line2D([], [], color=GREY, marker="o", markersize=2, linestyle="none"),
        Line2D([], [], color=COLOURS[1], marker="o", markerfacecolor="white"),
    ]
    figure.legend(handles, [seed_label, aligned_label], loc="outside lower center", ncols=2)
    return figure


def _typed(table: pd.DataFrame) -> pd.DataFrame:
    types = dict.fromkeys(DOT_PLOT_COLUMNS, np.int64) | {"contig": str, "reverse": bool}
    return table.reindex(columns=list(DOT_PLOT_COLUMNS)).astype(types)


def _places(rows: pd.DataFrame, reach: int) -> list[pd.DataFrame]:
    """Group rows that lie within a read's length on one strand; the most read bases first."""
    places = []
    for _, strand in rows.sort_values("start").groupby(["contig", "reverse"]):
        apart = strand["start"] > strand["end"].cummax().shift() + reach
        places += [place for _, place in strand.groupby(apart.cumsum())]
    return sorted(places, key=lambda place: -(place["read_end"] - place["read_start"]).sum())


def _within(rows: pd.DataFrame, contig: str, reverse: bool, low: int, high: int) -> np.ndarray:
    strand = (rows["contig"] == contig) & (rows["reverse"] == reverse)
    return (strand & (rows["end"] > low) & (rows["start"] < high)).to_numpy(bool)


def _segments(rows: pd.DataFrame) -> np.ndarray:
    return rows[["start", "read_start", "end", "read_end"]].to_numpy(float).reshape(-1, 2, 2)


def _panel(panel: Axes, seeds: pd.DataFrame, alignments: pd.DataFrame) -> None:
    lines = _segments(alignments)
    panel.add_collection(LineCollection(list(lines), colors=COLOURS[1], linewidths=3, alpha=0.55))
    dots = _segments(seeds)
    panel.add_collection(LineCollection(list(dots), colors="#222222", linewidths=0.8))
    middles, ends = dots.mean(axis=1), lines.reshape(-1, 2)
    panel.scatter(middles[:, 0], middles[:, 1], s=2, color="#222222", linewidths=0, zorder=3)
    panel.scatter(ends[:, 0], ends[:, 1], s=16, color="white", edgecolors=COLOURS[1], zorder=4)
    panel.xaxis.set_major_locator(MaxNLocator(3, integer=True))
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_formatter("{x:,.0f}")
