"""Which figures a sweep gets. They follow from whatever axes and measures each data set has."""

from collections.abc import Iterator
from itertools import chain, groupby

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from alignbench_core.measures.declarations import Shown
from alignbench_core.measures.definitions.read_errors import ERRORS
from alignbench_core.results.layout import DOT_PLOT_COLUMNS, DOT_PLOT_STAGES, DOT_PLOTS
from alignbench_core.results.opening import read_table, require_columns
from reports.analysis import curves, junctions, pooling
from reports.analysis.findings import Findings
from reports.analysis.footprints import footprints
from reports.analysis.genomes import Genome
from reports.analysis.mapq import counts_by_setting
from reports.analysis.parameters import thread_scaling
from reports.analysis.results import Results
from reports.figures import (
    canvas,
    dot_plot,
    heatmaps,
    mapq,
    marks,
    realism,
    resources,
    standings,
    trends,
    variants,
)
from reports.figures.canvas import Drawing
from reports.output import slug
from reports.style import GREY
from reports.text import listed

_MOST_DOT_PLOTS = 6


def figures(found: list[Findings]) -> Iterator[Drawing]:
    """All but the dot plots."""
    for findings in found:
        for drawing in chain(
            _of_settings(findings), variants.figures(findings), _of_axes(findings)
        ):
            yield drawing._replace(name=f"{slug(findings.dataset.name)}-{drawing.name}")
    yield from realism.figures(found)
    sizes = footprints(found).filter(list(resources.SIZES)).dropna(how="all")
    if sizes.size:
        yield Drawing("memory", *resources.memory(sizes, found[0].looks))


def _of_settings(findings: Findings) -> Iterator[Drawing]:
    dataset = findings.dataset
    if findings.standings:
        table = standings.standings_table(findings)
        yield Drawing("ranking", standings.ranking(findings), table)
        if len(pooling.summing_up(dataset)) > 1:
            yield Drawing("headline", standings.headline(findings), table)
        if len(findings.timed) > 1:
            yield Drawing("pareto", standings.pareto(findings), table)
    if rated := counts_by_setting(findings):
        yield Drawing("mapq", *mapq.curves(findings, rated))
    if groups := thread_scaling(findings):
        yield Drawing("threads", *resources.threads(findings, groups))
    if binned := curves.by_length(findings):
        title = f"{dataset.name}: results by read length, with 95% intervals"
        yield Drawing("by-read-length", *trends.trends(findings, title, binned))
    for way, own in groupby(junctions.by_class(findings), key=lambda one: one.axis.column):
        title = f"{dataset.name}: junctions by {way.replace('_', ' ')}, with 95% intervals"
        yield Drawing(f"junctions-by-{slug(way)}", *trends.trends(findings, title, list(own)))
    for genome in dataset.genomes:
        if findings.tally.regions_on(genome):
            suffix = f"-{slug(genome.name)}" * (len(dataset.genomes) > 1)
            yield Drawing(f"low-correlation{suffix}", *_regions(findings, genome))


def _of_axes(findings: Findings) -> Iterator[Drawing]:
    dataset, deciding = findings.dataset, list(findings.ranking.deciding)
    has_errors = all(dataset.has(measure.name) for measure in ERRORS)
    for part in heatmaps.slices(dataset) if len(dataset.axes) > 1 else ():
        for measure in dict.fromkeys([*deciding, *pooling.available(dataset, Shown.FIGURES)]):
            for drawn in heatmaps.setting_heatmaps(dataset, measure, part):
                yield Drawing(f"{slug(measure.name)}{part.name}", *drawn)
        if has_errors:
            yield Drawing(f"measured-errors{part.name}", *heatmaps.error_heatmaps(dataset, part))
    if len(dataset.axes) == 1 and has_errors:
        yield Drawing("measured-errors", *trends.errors_along(dataset, dataset.axes[0]))
    shown = [one for one in (*deciding, pooling.clock(dataset)) if dataset.has(one.name)]
    for axis in dataset.axes if shown else ():
        others = listed([other.column for other in dataset.axes if other is not axis])
        title = f"{dataset.name}: results against {axis.column}, with 95% intervals"
        title += f", pooled over {others}" * bool(others)
        along = [curves.along(findings, measure, axis) for measure in shown]
        if np.isfinite([one.values for one in along]).any():
            yield Drawing(f"by-{slug(axis.column)}", *trends.trends(findings, title, along))


def _regions(findings: Findings, genome: Genome) -> tuple[Figure, pd.DataFrame]:
    dataset = findings.dataset
    by_setting: dict[str, list[tuple[int, int]]] = {}
    for (setting, _), regions in sorted(findings.tally.regions_on(genome).items()):
        own = [(int(genome.offsets[r.contig]) + r.start, r.reads) for r in regions]
        by_setting.setdefault(dataset.settings[setting], []).extend(own)
    entries = {label: marks.key(findings.looks[label], False) for label in by_setting}
    figure = marks.with_legend(
        f"{dataset.name}: low-correlation regions{findings.on(genome)}", 2.8, entries
    )
    panel = figure.subplots()
    for label, own in by_setting.items():
        x, reads = np.transpose(own)
        panel.vlines(x, 0, reads, color=findings.looks[label].colour, linewidth=0.5, alpha=0.5)
        marks.marks(panel, x, reads, findings.looks[label], False, 14)
    several = len(genome.contigs) > 1
    for border in genome.offsets[1:-1] if len(genome.contigs) <= 30 else []:
        panel.axvline(border, color=GREY, linewidth=0.6, linestyle=":")
    where = f"Position on {genome.name}{', contigs end to end' * several} (bases)"
    panel.set(xlim=(0, genome.length), ylim=(0, None), ylabel="Reads that break")
    panel.set_xlabel(canvas.wrapped(where, 90))
    panel.xaxis.set_major_formatter(EngFormatter(sep=""))
    panel.yaxis.set_major_locator(MaxNLocator(integer=True))
    rows = [(label, at + 1, reads) for label, own in by_setting.items() for at, reads in own]
    return figure, pd.DataFrame(rows, columns=["setting", "position", "reads"])


def dot_plots(results: Results) -> Iterator[Drawing]:
    """The first few reads of dot_plots.parquet, if the sweep wrote one."""
    path = results.folder / DOT_PLOTS
    if not path.exists():
        return
    table = read_table(path)
    require_columns(path, table.column_names, [*DOT_PLOT_COLUMNS, "cell", "read", "stage"])
    rows: pd.DataFrame = table.to_pandas()
    titles = {
        cell: (dataset.name, ", ".join(filter(None, (setting, dataset.point_label(point)))))
        for dataset in results.datasets
        for cell, setting, point in zip(
            dataset.cells["cell"], dataset.cells["setting"], dataset.point_of_cell
        )
    }
    reads = rows[rows["cell"].isin(list(titles))].groupby(["cell", "read"])
    for _, ((cell, read), own) in zip(range(_MOST_DOT_PLOTS), reads):
        name, detail = titles[cell]
        seeds, before, after = (own[own["stage"] == stage] for stage in DOT_PLOT_STAGES)
        title = f"{name}: read {read}, {detail}"
        yield Drawing(f"{slug(name)}-dot-plot", dot_plot.draw(seeds, before, after, title), own)
