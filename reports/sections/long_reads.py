"""Long reads: by length, coverage, head to head, low-correlation regions and dot plots."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.ticker import EngFormatter, MaxNLocator

from alignbench_core.measures.definitions.coverage import COVERED
from alignbench_core.results.layout import DOT_PLOT_COLUMNS, DOT_PLOT_STAGES, DOT_PLOTS
from alignbench_core.results.opening import read_table
from reports.analysis import curves, regions
from reports.analysis.agreement import TIE_BASES
from reports.analysis.findings import Findings
from reports.analysis.results import ContigMap, Results
from reports.figures import canvas, dot_plot, marks, trends
from reports.output import Drawing, slug
from reports.page.blocks import Block, Image, Section, Text, View, chart
from reports.page.charts import along_genome, curves_charts, matrix_view, series, shares_of
from reports.page.common import by_dataset, by_setting, measured, names
from reports.style import GREY
from reports.text import counted

_MOST_REGIONS_DRAWN = 500
_MOST_IN_MATRIX = 24
_MOST_DOT_PLOTS = 6


@by_dataset(
    "By read length",
    "Long reads in bins of length, each drawn at its reads' mean. Bars are 95% intervals, and "
    "a bin with fewer than ten reads is left out.",
)
def by_length(findings: Findings) -> list[Block]:
    shown = (one for view in findings.views for one in curves.by_length(findings, view))
    return curves_charts(findings, shown)


@by_dataset(
    "Coverage",
    "The share of long reads whose true span one alignment covers to at least this much.",
)
def coverage(findings: Findings) -> list[Block]:
    dataset = findings.dataset
    if not (dataset.long_reads and dataset.has(COVERED[95].name) and findings.standings):
        return []
    columns = {
        f"{step}%": [measured(one, findings.estimate(one, row)[0]) for row in findings.order]
        for step, one in COVERED.items()
    }
    return [by_setting(names(findings, findings.order), columns)]


@by_dataset(
    "Head to head",
    "The share of reads of which the row's setting aligns more in one piece than the column's. "
    "A difference under "
    f"{TIE_BASES} bases is a tie. It needs no truth, and a longer alignment need not be right.",
)
def head_to_head(findings: Findings) -> list[Block]:
    dataset, tally = findings.dataset, findings.tally
    finished = np.flatnonzero(dataset.ok.any(axis=1)).tolist()
    shown = list(dict.fromkeys([*findings.order, *finished]))[:_MOST_IN_MATRIX]
    if not dataset.long_reads or len(shown) < 2:
        return []
    labels = dataset.labels(shown)
    wins, reads = (counts[np.ix_(shown, shown)] for counts in (tally.longer, tally.shared_reads))

    def hover(i: int, j: int) -> str:
        return (
            f"Of {counted(reads[i, j], 'read')}:\n{labels[i]} is longer on {wins[i, j]:,}\n"
            f"{labels[j]} is longer on {wins[j, i]:,}"
        )

    shares, blues = shares_of(wins, reads), [[0, "#f7fbff"], [1, "#08519c"]]
    scale: dict[str, object] = {"colorscale": blues, "colorbar": {"title": "Row is longer (%)"}}
    scale |= {"zmin": 0, "zmax": max(1, 100 * np.nanmax(shares, initial=0))}
    note = Text(f"These are the leading {len(shown)} settings.", "note")
    blocks: list[Block] = [chart([matrix_view(labels, shares, hover, scale)])]
    return blocks + [note] * (len(shown) < len(finished))


def bed_files(found: list[Findings], genomes: list[ContigMap]) -> dict[str, bytes]:
    """By file name, for each reference that has any regions. Coordinates of two must not mix."""
    files = {}
    for number, genome in enumerate(genomes, 1):
        suffix = f"-{number}-{slug(genome.name)}" * (len(genomes) > 1)
        if content := _bed(found, genome):
            files[f"low_correlation{suffix}.bed"] = content
    return files


def _bed(found: list[Findings], genome: ContigMap) -> bytes:
    """Every cell's regions, sorted: the name says which cell, and the score counts the reads."""
    records = []
    for findings in found:
        dataset = findings.dataset
        for (setting, point), cell_regions in findings.tally.regions_on(genome).items():
            parts = (dataset.name, dataset.point_label(point), dataset.settings[setting])
            name = re.sub(r"\s+", "_", "|".join(filter(None, parts)))
            records += [(*region[:3], name, min(region.reads, 1000)) for region in cell_regions]
    lines = [
        "\t".join(map(str, (genome.contigs[contig], *fields))) + "\n"
        for contig, *fields in sorted(records)
    ]
    return "".join(lines).encode()


@by_dataset(
    "Low-correlation regions",
    "Where many reads' alignments stop short at one place, the sample probably differs from "
    f"the reference. A region needs at least {regions.FEWEST_READS} reads of one cell to break "
    f"within {regions.WINDOW} bases, and more where breaks are so common that chance would "
    "bring that many together.",
)
def low_correlation(findings: Findings) -> list[Block]:
    genomes = [genome for genome in findings.dataset.genomes if findings.tally.regions_on(genome)]
    if not genomes:
        return []
    views, counts = zip(*(_regions_on(findings, genome) for genome in genomes))
    note = f"The {counted(sum(counts), 'region')} with fewest reads are in the BED file only."
    return [chart(views, "Reference"), *[Text(note, "note")] * any(counts)]


def _placed(
    findings: Findings, genome: ContigMap
) -> dict[str, list[tuple[int, regions.Region, int]]]:
    """By setting: each region's start along the whole reference, itself, and its point."""
    placed = defaultdict(list)
    for (setting, point), own in sorted(findings.tally.regions_on(genome).items()):
        for region in own:
            start = int(genome.offsets[region.contig]) + region.start
            placed[findings.dataset.settings[setting]].append((start, region, point))
    return placed


def _regions_on(findings: Findings, genome: ContigMap) -> tuple[View, int]:
    """The chart, and how many regions it leaves out."""
    traces, left_out = [], 0
    for label, every in _placed(findings, genome).items():
        own = sorted(every, key=lambda entry: -entry[1].reads)[:_MOST_REGIONS_DRAWN]
        left_out += len(every) - len(own)
        hover = [
            f"{label}\n{genome.place(start)}, {counted(region.end - region.start, 'base')}\n"
            f"{region.reads:,} reads break\n{findings.dataset.point_label(point)}".strip()
            for start, region, point in own
        ]
        x, y = np.transpose([(start, region.reads) for start, region, _ in own])
        traces.append(
            series(label, findings.looks[label], mode="markers", x=x, y=y, hovertext=hover)
        )
    layout = {"yaxis": {"title": "Reads that break", "rangemode": "tozero"}, "height": 320}
    return View(traces, along_genome(findings, genome) | layout, genome.name), left_out


def figures(findings: Findings) -> Iterator[Drawing]:
    for binned in filter(None, (curves.by_length(findings, view) for view in findings.views)):
        title = "results by read length, with 95% intervals"
        yield trends.trends(findings, "by-read-length", title, binned)
    for genome in findings.dataset.genomes:
        if findings.tally.regions_on(genome):
            yield _regions_figure(findings, genome)


def _regions_figure(findings: Findings, genome: ContigMap) -> Drawing:
    dataset, placed, rows = findings.dataset, _placed(findings, genome), []
    entries = {label: marks.key(findings.looks[label], False) for label in placed}
    title = f"{dataset.name}: low-correlation regions{findings.on(genome)}"
    figure = marks.with_legend(title, 2.8, entries)
    panel = figure.subplots()
    for label, own in placed.items():
        x, reads = np.transpose([(start, region.reads) for start, region, _ in own])
        panel.vlines(x, 0, reads, color=findings.looks[label].colour, linewidth=0.5, alpha=0.5)
        marks.marks(panel, x, reads, findings.looks[label], False, 14)
        rows += [(label, start + 1, region.reads) for start, region, _ in own]
    for border in genome.borders:
        panel.axvline(border, color=GREY, linewidth=0.6, linestyle=":")
    where = f"Position on {genome.name}{', contigs end to end' * (len(genome.contigs) > 1)} (bases)"
    panel.set(xlim=(0, genome.length), ylim=(0, None), ylabel="Reads that break")
    panel.set_xlabel(canvas.wrapped(where, 90))
    panel.xaxis.set_major_formatter(EngFormatter(sep=""))
    panel.yaxis.set_major_locator(MaxNLocator(integer=True))
    name = "low-correlation" + f"-{slug(genome.name)}" * (len(dataset.genomes) > 1)
    return Drawing(name, figure, pd.DataFrame(rows, columns=["setting", "position", "reads"]))


def dot_plot_figures(results: Results) -> Iterator[Drawing]:
    """The first few reads of dot_plots.parquet, if the sweep wrote one."""
    path = results.folder / DOT_PLOTS
    if not path.exists():
        return
    rows = read_table(path, [*DOT_PLOT_COLUMNS, "cell", "read", "stage"]).to_pandas()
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


def dot_plots(images: list[Image]) -> Section:
    introduction = "One read against the reference, before and after its alignments are joined."
    return Section("Dot plots", images, introduction)
