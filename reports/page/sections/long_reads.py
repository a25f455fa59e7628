"""Long reads: by length, coverage, head to head, low-correlation regions and dot plots."""

import re

import numpy as np

from alignbench_core.measures.definitions.coverage import COVERED
from reports.analysis import curves, pooling, regions
from reports.analysis.agreement import TIE_BASES
from reports.analysis.findings import Findings
from reports.analysis.genomes import Genome
from reports.output import slug
from reports.page.blocks import Block, Download, Image, Section, Table, Text, Value, View, chart
from reports.page.sections.charts import curves_view, matrix_view, series
from reports.page.sections.common import by_dataset, measured
from reports.page.sections.outcomes import genome_layout
from reports.text import counted

_MOST_REGIONS_DRAWN = 500
_MOST_IN_MATRIX = 24


def by_length(found: list[Findings]) -> Section:
    introduction = (
        "Long reads in bins of length, each drawn at its reads' mean. Bars are 95% intervals, and "
        "a bin with fewer than ten reads is left out."
    )
    return by_dataset("By read length", introduction, found, _by_length)


def _by_length(findings: Findings) -> list[Block]:
    views = [curves_view(findings, one) for one in curves.by_length(findings)]
    return [chart(views)] if views else []


def coverage(found: list[Findings]) -> Section:
    introduction = (
        "The share of long reads whose true span one alignment covers to at least this much."
    )
    return by_dataset("Coverage", introduction, found, _coverage)


def _coverage(findings: Findings) -> list[Block]:
    dataset = findings.dataset
    if not (dataset.long_reads and dataset.has(COVERED[95].name) and findings.standings):
        return []
    shares = {measure: pooling.pooled(dataset, measure) for measure in COVERED.values()}
    rows: list[list[str | Value]] = [
        [label, *(measured(measure, share[setting]) for measure, share in shares.items())]
        for setting, label in zip(findings.order, findings.labels)
    ]
    return [Table(["Setting", *(f"{step}%" for step in COVERED)], rows)]


def head_to_head(found: list[Findings]) -> Section:
    introduction = (
        "The share of reads of which the row's setting aligns more in one piece than the column's. "
        "A difference under "
        f"{TIE_BASES} bases is a tie. It needs no truth, and a longer alignment need not be right."
    )
    return by_dataset("Head to head", introduction, found, _head_to_head)


def _head_to_head(findings: Findings) -> list[Block]:
    dataset, tally = findings.dataset, findings.tally
    finished = np.flatnonzero(dataset.ok.any(axis=1)).tolist()
    shown = list(dict.fromkeys([*findings.order, *finished]))[:_MOST_IN_MATRIX]
    if not dataset.long_reads or len(shown) < 2:
        return []
    labels = [dataset.settings[setting] for setting in shown]
    wins, reads = (counts[np.ix_(shown, shown)] for counts in (tally.longer, tally.shared_reads))
    shares = np.where(reads > 0, wins / np.maximum(reads, 1), np.nan)
    np.fill_diagonal(shares, np.nan)
    hover = [
        [
            f"Of {counted(reads[i, j], 'read')}:\n{first} is longer on {wins[i, j]:,}\n"
            f"{second} is longer on {wins[j, i]:,}"
            for j, second in enumerate(labels)
        ]
        for i, first in enumerate(labels)
    ]
    scale: dict[str, object] = {
        "colorscale": [[0, "#f7fbff"], [1, "#08519c"]],
        "colorbar": {"title": "Row is longer (%)"},
    }
    scale |= {"zmin": 0, "zmax": max(1, 100 * np.nanmax(shares, initial=0))}
    note = Text(f"These are the leading {len(shown)} settings.", "note")
    return [
        chart([matrix_view(labels, shares, hover, scale)]),
        *[note] * (len(shown) < len(finished)),
    ]


def bed_files(found: list[Findings], genomes: list[Genome]) -> dict[str, bytes]:
    """By file name, for each reference that has any regions. Coordinates of two must not mix."""
    files = {}
    for number, genome in enumerate(genomes, 1):
        suffix = f"-{number}-{slug(genome.name)}" * (len(genomes) > 1)
        if content := _bed(found, genome):
            files[f"low_correlation{suffix}.bed"] = content
    return files


def _bed(found: list[Findings], genome: Genome) -> bytes:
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


def low_correlation(found: list[Findings], beds: dict[str, bytes]) -> Section:
    introduction = (
        "Where many reads' alignments stop short at one place, the sample probably differs from "
        f"the reference. A region needs at least {regions.FEWEST_READS} reads of one cell to break "
        f"within {regions.WINDOW} bases, and more where breaks are so common that chance would "
        "bring that many together."
    )
    section = by_dataset("Low-correlation regions", introduction, found, _regions)
    downloads = [Download(f"Download {name}", name, content) for name, content in beds.items()]
    section.blocks = [*section.blocks, *downloads]
    return section


def _regions(findings: Findings) -> list[Block]:
    genomes = [genome for genome in findings.dataset.genomes if findings.tally.regions_on(genome)]
    if not genomes:
        return []
    views, counts = zip(*(_regions_on(findings, genome) for genome in genomes))
    note = f"The {counted(sum(counts), 'region')} with fewest reads are in the BED file only."
    return [chart(views, "Reference"), *[Text(note, "note")] * any(counts)]


def _regions_on(findings: Findings, genome: Genome) -> tuple[View, int]:
    """The chart, and how many regions it leaves out."""
    dataset, by_cell = findings.dataset, findings.tally.regions_on(genome)
    traces, left_out = [], 0
    for setting, label in enumerate(dataset.settings):
        own = [
            (region, point)
            for (owner, point), cell_regions in by_cell.items()
            if owner == setting
            for region in cell_regions
        ]
        own.sort(key=lambda entry: -entry[0].reads)
        left_out += max(0, len(own) - _MOST_REGIONS_DRAWN)
        if own := own[:_MOST_REGIONS_DRAWN]:
            starts = [int(genome.offsets[region.contig]) + region.start for region, _ in own]
            hover = [
                f"{label}\n{genome.place(start)}, {counted(region.end - region.start, 'base')}\n"
                f"{region.reads:,} reads break\n{dataset.point_label(point)}".strip()
                for start, (region, point) in zip(starts, own)
            ]
            reads = np.array([region.reads for region, _ in own])
            look = findings.looks[label]
            traces.append(series(label, look, mode="markers", x=starts, y=reads, hovertext=hover))
    layout = genome_layout(genome) | {"yaxis": {"title": "Reads that break", "rangemode": "tozero"}}
    layout["xaxis"]["title"] += findings.on(genome)
    return View(traces, layout | {"height": 320}, genome.name), left_out


def dot_plots(images: list[Image]) -> Section:
    introduction = "One read against the reference, before and after its alignments are joined."
    return Section("Dot plots", images, introduction)
