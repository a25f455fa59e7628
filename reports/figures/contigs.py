"""The figures of a `contigs` folder, from its tables."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from scipy import stats

from alignbench_core.results.written import REPORT, Written
from reports.figures import canvas
from reports.style import COLOURS, GREY

_MOST_PANELS, _MOST_CHROMOSOMES = 12, 25
_BINS = 400
_NAMES = {"contig": str, "gene": str, "chromosome": str}


def read_table(path: Path) -> pd.DataFrame:
    """A TSV file in which a name such as NA or 007 stays what it is."""
    return pd.read_csv(path, sep="\t", dtype=_NAMES, keep_default_na=False, na_values=[""])


def write_figure(folder: Path, name: str, figure: Figure) -> bytes:
    """Write the PNG and the SVG, and return the former."""
    for kind in ("svg", "png"):
        Written(folder, REPORT).write(
            f"figures/{name}.{kind}", content := canvas.render(figure, kind)
        )
    return content


def write_histograms(folder: Path) -> Path:
    """The one figure that `significance` draws."""
    with canvas.paper_style():
        write_figure(folder, "chance-scores", histograms(folder))
    return folder / "figures/chance-scores.png"


def convergence(rounds: pd.DataFrame) -> Figure:
    figure = canvas.new_figure("Gap costs, round by round", 2.6)
    costs, errors = figure.subplots(1, 2)
    for name, label, colour in zip("de", ("d: first base", "e: each further base"), COLOURS):
        values = [rounds[f"aligned_with_{name}"].iloc[0], *rounds[name]]
        costs.plot(range(len(values)), values, "o-", color=colour, label=label)
    costs.set(xlabel="Round (0 is the start)", ylabel="Cost (matches)", ylim=(0, None))
    costs.legend()
    errors.plot(rounds["round"], rounds["error"], "o-", color=GREY)
    errors.set(
        xlabel="Round", ylabel="Mean squared error", ylim=(0, 1.2 * rounds["error"].max() or 1)
    )
    for panel in (costs, errors):
        panel.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure


def histograms(folder: Path) -> Figure:
    verdicts = read_table(folder / "significance.tsv")[:_MOST_PANELS]
    chance, columns = read_table(folder / "chance_scores.tsv"), min(3, len(verdicts))
    rows = math.ceil(len(verdicts) / columns)
    figure = canvas.new_figure("Best scores against chance sequences", 0.8 + 2 * rows)
    for number, row in enumerate(verdicts.itertuples(), 1):
        panel = figure.add_subplot(rows, columns, number)
        scores = chance.loc[chance["contig"] == row.contig, "score"]
        edges = np.arange(scores.min() - 0.5, scores.max() + 1.5)
        sns.histplot(x=scores, bins=edges, stat="density", color="#c4c8cc", linewidth=0, ax=panel)
        far = row.score > edges[-1] + 2 * np.ptp(edges)
        x = np.linspace(
            min(edges[0], row.score) - 1, max(edges[-1], row.score * (not far)) + 2, 200
        )
        gumbel = stats.gumbel_r.pdf(x, row.gumbel_location, row.gumbel_scale)
        lines = panel.plot(x, gumbel, color=COLOURS[0], label="Gumbel fit")
        normal = stats.norm.pdf(x, scores.mean(), scores.std() or 1)
        lines += panel.plot(x, normal, "--", color=GREY, label="normal fit")
        if far:
            note = f"contig: {row.score:,g} →"
            panel.text(1, 0.6, note, color=COLOURS[1], ha="right", transform=panel.transAxes)
        else:
            panel.axvline(row.score, color=COLOURS[1])
        title = canvas.wrapped(f"{row.contig} ({row.length:,} bases)", 30, 2)
        panel.set(
            title=title, xlabel="Score", ylabel="Density" if number % columns == 1 % columns else ""
        )
    keys = [*lines, Patch(color=COLOURS[1], label="the contig's score")]
    figure.legend(handles=keys, loc="outside lower center", ncols=3)
    return figure


def shown_chromosomes(lengths: Mapping[str, int]) -> list[str]:
    """The longest, in their order."""
    longest = set(sorted(lengths, key=lambda name: -lengths[name])[:_MOST_CHROMOSOMES])
    return [name for name in lengths if name in longest]


def coverage_map(folder: Path, lengths: Mapping[str, int]) -> Figure:
    names = shown_chromosomes(lengths)
    figure = canvas.new_figure("Coverage of the reference by contigs", 1.1 + 0.45 * len(names))
    width = math.ceil(max(lengths.values()) / _BINS)
    covered = {name: np.zeros(lengths[name], bool) for name in names}
    with (folder / "placements.paf").open(encoding="utf-8") as file:
        for fields in (line.split("\t", 12) for line in file):
            if fields[5] in covered:
                covered[fields[5]][int(fields[7]) : int(fields[8])] = True
    shares = np.full((len(names), _BINS), np.nan)
    for row, own in zip(shares, covered.values()):
        starts = np.arange(0, len(own), width)
        row[: len(starts)] = [100 * own[at : at + width].mean() for at in starts]
    panel = figure.subplots()
    edges = np.arange(_BINS + 1) * width / 1e6, np.arange(len(names) + 1) - 0.5
    mesh = panel.pcolormesh(*edges, shares, cmap="viridis", vmin=0, vmax=100, rasterized=True)
    panel.hlines(edges[1], 0, edges[0][-1], color="white", linewidth=6)
    labels = [
        f"{canvas.wrapped(name, 32, 2)}\n{covered[name].mean():.1%} covered" for name in names
    ]
    panel.set_yticks(range(len(names)), labels)
    panel.set(xlabel="Position (Mb)", ylim=(len(names) - 0.5, -0.5))
    figure.colorbar(mesh, label="Covered (%)", aspect=10)
    return figure


def gene_support(genes: pd.DataFrame) -> Figure:
    figure = canvas.new_figure("Predicted genes and their support", 2.8)
    sizes, shares = figure.subplots(1, 2)
    kinds = ["hits a known gene", "hits only other sequences", "no hit"]
    kind = np.select([genes["gene_hits"] > 0, genes["hits"] > 0], kinds[:2], kinds[2])
    palette = [COLOURS[0], COLOURS[1], "#c4c8cc"]
    options = {"multiple": "stack", "log_scale": True, "bins": 30, "linewidth": 0, "alpha": 1}
    sns.histplot(
        x=genes["coding_bases"],
        hue=kind,
        hue_order=kinds,
        palette=palette,
        legend=False,
        ax=sizes,
        **options,
    )
    sizes.set(xlabel="Coding length (bases)", ylabel="Genes")
    canvas.plain_log_ticks(sizes.xaxis, 6)
    shares.hist(
        100 * genes["support"].dropna(), np.arange(-5, 106, 10), color=COLOURS[0], rwidth=0.9
    )
    shares.set(xlabel="Support: hits on known genes (% of hits)", ylabel="Genes with a hit")
    keys = [Patch(color=colour, label=label) for colour, label in zip(palette, kinds)]
    figure.legend(handles=keys, loc="outside lower center", ncols=3)
    return figure
