"""The report of `contigs run`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from alignbench_core.results.written import REPORT, Written
from reports.figures import canvas
from reports.figures import contigs as figures
from reports.figures.contigs import read_table
from reports.page import blocks
from reports.page.blocks import Block, Image, Links, Section, Table, Text, Value
from reports.text import counted

_MOST_ROWS = 200
_FILES = (
    *("placements.tsv", "placements.paf", "rebuilt.fasta", "filled.bed", "undecided.bed"),
    *("genes.gff3", "genes.fasta", "proteins.fasta", "support.tsv"),
)


def write_report(
    folder: Path,
    title: str,
    lengths: Mapping[str, int],
    summaries: Sequence[str],
    remarks: Sequence[str],
) -> Path:
    """Draw the figures and the page of a finished folder, and return the page."""
    placed = pd.read_parquet(folder / "placements.parquet")
    with canvas.paper_style():
        sections = [
            Section("Summary", [Text(line) for text in summaries for line in text.split("\n")]),
            _gap_costs(folder),
            _significance(folder),
            _stages(placed, lengths),
            _disagreements(placed),
            _sensitivity(read_table(folder / "sensitivity.tsv")),
            Section(
                "Coverage", [_image(folder, "coverage", figures.coverage_map(folder, lengths))]
            ),
            _genes(folder),
            Section("Files", [Links([("", {name: name}) for name in _FILES])]),
        ]
    subtitle = f"{counted(len(placed), 'contig')} on {counted(len(lengths), 'chromosome')}"
    Written(folder, REPORT).write("report.html", blocks.render(title, subtitle, sections, remarks))
    return folder / "report.html"


def _image(folder: Path, name: str, figure: Figure) -> Image:
    return Image(figures.write_figure(folder, name, figure), str(figure.get_label()))


def _cell(value: Any) -> str | Value:
    if isinstance(value, str) or pd.isna(value):
        return value if isinstance(value, str) else "–"
    return Value(
        f"{value:,.0f}" if value == round(value) != 0 or value >= 1000 else f"{value:.3g}", value
    )


def _table(table: pd.DataFrame, headers: Mapping[str, str]) -> Table:
    rows = table[list(headers)].astype(object).to_numpy()[:_MOST_ROWS]
    return Table(list(headers.values()), [[_cell(value) for value in row] for row in rows])


def _gap_costs(folder: Path) -> Section:
    rounds = read_table(folder / "gap_costs.tsv")
    headers = {"round": "Round", "gaps": "Gaps", "mean_length": "Mean length", "d": "d", "e": "e"}
    headers |= {"r_squared": "R²", "error": "Mean squared error"}
    blocks: list[Block] = []
    if len(rounds):
        blocks = [_image(folder, "gap-costs", figures.convergence(rounds)), _table(rounds, headers)]
    introduction = (
        "A gap of length g costs d + (g − 1)·e. Each round aligns a sample with the last costs, "
        "rounded to halves, and fits new ones to its gaps."
    )
    return Section("Gap costs", blocks, introduction)


def _significance(folder: Path) -> Section:
    headers = {"contig": "Contig", "score": "Score", "p_value": "Empirical p"}
    headers |= {"p_gumbel": "Gumbel p", "p_normal": "Normal p", "normality_p": "Normality test p"}
    blocks = [
        _image(folder, "chance-scores", figures.histograms(folder)),
        _table(read_table(folder / "significance.tsv"), headers),
    ]
    introduction = (
        "A typical placed contig, the weakest one and an unplaced one, where there are such. "
        "Chance scores follow Gumbel's law; a normal fit makes a score look rarer than it is."
    )
    return Section("Significance", blocks, introduction)


def _stages(placed: pd.DataFrame, lengths: Mapping[str, int]) -> Section:
    searched = placed["exact_chromosomes"].where(
        placed["method"] == "exact", placed["blast_chromosomes"]
    )
    stages = {
        "After BLAST": placed["blast_chromosomes"],
        "After Smith-Waterman": searched,
        "After breaking ties": placed["candidates"],
    }
    names, columns = figures.shown_chromosomes(lengths), {}
    for stage, chosen in stages.items():
        tied = chosen.str.contains(" ", na=False)
        counts = chosen[~tied].value_counts()
        own = [int(counts.get(name, 0)) for name in names]
        columns[stage] = [*own, counts.sum() - sum(own), tied.sum(), chosen.isna().sum()]
    table = pd.DataFrame({"Chromosome": [*names, "all others", "tied", "unplaced"], **columns})
    table = table.drop(index=[] if len(lengths) > len(names) else len(names))
    return Section("Contigs per chromosome", [_table(table, {name: name for name in table})])


def _disagreements(placed: pd.DataFrame) -> Section:
    both = placed[placed["method"] == "exact"]
    elsewhere = both["blast_chromosomes"].fillna("") != both["exact_chromosomes"].fillna("")
    higher = both["score"].fillna(0) > both["blast_score"].fillna(0)
    text = (
        f"Both searched {counted(len(both), 'contig')}. Smith-Waterman found a higher score for "
        f"{higher.sum():,}, and other best chromosomes for {elsewhere.sum():,}."
    )
    headers = {"contig": "Contig", "length": "Length", "blast_score": "BLAST score"}
    headers |= {"score": "Exact score", "blast_chromosomes": "BLAST", "exact_chromosomes": "Exact"}
    differing = pd.concat([both[elsewhere], both[higher & ~elsewhere]])
    blocks: list[Block] = [Text(text), *[_table(differing, headers)] * bool(len(differing))]
    return Section("BLAST and Smith-Waterman", blocks + _more(differing, "placements.tsv"))


def _more(table: pd.DataFrame, file: str) -> list[Block]:
    note = f"The first {_MOST_ROWS} of {len(table):,}; {file} has them all."
    return [Text(note, "note")] if len(table) > _MOST_ROWS else []


def _sensitivity(table: pd.DataFrame) -> Section:
    remarks = [
        "" if fine else "random sequences score like related ones" for fine in table["meaningful"]
    ]
    table = table.assign(d=table["gap_open"] + table["gap_extend"], remark=["in use", *remarks[1:]])
    headers = {"d": "d", "gap_extend": "e", "placed": "Placed"}
    headers |= {"other_chromosome": "Other chromosome or status", "other_span": "Other span"}
    introduction = (
        f"A sample of {counted(table['contigs'][0], 'contig')} placed again, and how many then "
        "differ from their placement under the costs in use."
    )
    return Section("Other gap costs", [_table(table, headers | {"remark": "Remark"})], introduction)


def _genes(folder: Path) -> Section:
    genes = read_table(folder / "genes.tsv").merge(read_table(folder / "support.tsv"), on="gene")
    if not len(genes):
        return Section("Genes", [])
    image = _image(folder, "genes", figures.gene_support(genes))
    genes = genes.sort_values("weight", ascending=False).assign(support=100 * genes["support"])
    headers = {"gene": "Gene", "chromosome": "Chromosome", "start": "Start", "exons": "Exons"}
    headers |= {"coding_bases": "Coding bases", "weight": "Weight", "hits": "Hits"}
    headers |= {"support": "Support (%)", "best_gene_score": "Best gene score"}
    blocks = [image, _table(genes, headers), *_more(genes, "support.tsv")]
    return Section("Genes", blocks, "The table has the heaviest first.")
