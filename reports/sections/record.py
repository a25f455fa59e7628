"""The record of a sweep: every cell, those that did not finish, the methods and the files."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from alignbench_core.measures.declarations import Measure, Shown
from alignbench_core.measures.definitions.processing import DROPPED
from alignbench_core.measures.definitions.read_errors import ERRORS
from alignbench_core.measures.statistics.intervals import LEVEL
from alignbench_core.measures.strata.kinds import MEANINGS
from alignbench_core.measures.verdicts import Terms
from reports.analysis import pooling
from reports.analysis.results import Dataset, Results, processors
from reports.domain import DOMAINS
from reports.figures import canvas
from reports.figures.canvas import SavedFigure
from reports.page.blocks import Group, Links, Section, Table, Text, Value, Widget
from reports.page.common import count, number_column, text_column
from reports.text import counted, listed, value_text
from reports.verdicts import margin_text

_MOST_COLUMNS = 10
_STARTUP_WAYS = {
    True: "by watching when the tool began to read its input",
    False: "by a separate run on one read or pair",
}
_STATES = {"failed": "failed", "timeout": "timed out", "skipped": "skipped", "pending": "not run"}


def references(results: Results, most: int) -> str:
    return listed([f"{one.name} ({counted(one.length, 'base')})" for one in results.genomes], most)


def subtitle(results: Results) -> str:
    cells = results.cells
    return (
        f"{references(results, 3)} · "
        f"{counted(cells['setting'].nunique(), 'setting')} · {counted(len(cells), 'cell')} · "
        f"seed {results.seed}"
    )


def warnings(results: Results) -> list[str]:
    """What a reader must know before the first number."""
    found, cells = [], results.cells
    if results.pending:
        found.append(
            f"Partial results: {results.pending:,} of {counted(len(cells), 'cell')} have not run. "
            "Run the sweep again."
        )
    if failed := int(cells["status"].isin(["failed", "timeout"]).sum()):
        found.append(
            f"{failed:,} of {counted(len(cells), 'cell')} failed or timed out: see “Unfinished "
            "cells”."
        )
    return found


def hardware_warning(models: list[str]) -> str:
    return (
        f"The times were measured on different hardware ({listed(models)}), so a difference in "
        "speed may be one between machines. Accuracy is not affected."
    )


def _axis_column(label: str, values: pd.Series) -> dict[str, Any]:
    present = values.dropna()
    if all(isinstance(value, int | float) and not isinstance(value, bool) for value in present):
        return number_column(label, values)
    return text_column(label, values)


def _measures(results: Results) -> list[Measure]:
    """Those that the page has for any data set."""
    shown = (one for dataset in results.datasets for one in pooling.available(dataset, Shown.PAGE))
    return list({one.name: one for one in shown}.values())


def all_cells(results: Results) -> Section:
    short_names = {one.typed_name: one.name for one in results.genomes}
    cells = results.cells.replace({"reference": short_names})
    columns = [text_column("Setting", cells["setting"]), number_column("Cell", cells["cell"])]
    columns += [text_column("Data set", cells["dataset"])] * (len(results.datasets) > 1)
    columns += [number_column("Replicate", cells["replicate"])] * bool(cells["replicate"].max() > 1)
    axes = dict.fromkeys(axis.column for dataset in results.datasets for axis in dataset.axes)
    columns += [_axis_column(name, cells[name]) for name in axes if name != "reads"]
    if (cells["status"] != "ok").any():
        columns.append(text_column("Status", cells["status"]))
    measures = dict.fromkeys(form for one in _measures(results) for form in (one, one.plain))
    numbers = [number_column("Reads", cells["reads"], "count")]
    numbers += [
        number_column(one.label, cells[one.name], one.unit) for one in measures if one not in ERRORS
    ]
    if (short := cells["timing_reliable"].eq(False)).any():
        numbers.append(text_column("Timing", short.map({True: "too short", False: None})))
    step = max(2, _MOST_COLUMNS - len(columns))
    groups = [numbers[first : first + step] for first in range(0, len(numbers), step)]
    table = Widget("pages", {"fixed": columns, "groups": groups, "name": "cells.csv"})
    introduction = (
        "A cell is one setting at one point of a data set. Its values are as measured on its own "
        "reads, so compare only cells that have as many. results.csv has every column."
    )
    return Section("All cells", [table], introduction)


def unfinished(results: Results) -> Section:
    rows: list[list[str | Value]] = []
    for dataset in results.datasets:
        cells = dataset.cells[dataset.cells["status"] != "ok"].fillna({"reason": ""})
        for (setting, status, reason), group in cells.groupby(["setting", "status", "reason"]):
            labels = [dataset.point_label(point) for point in dataset.point_of_cell[group.index]]
            where = "; ".join(labels[:2]) + "; …" * (len(labels) > 2)
            where = "all points" if len(labels) == dataset.points else where
            place = f"{dataset.name}: {where}" if dataset.axes else dataset.name
            rows.append([setting, _STATES.get(status, status), reason, count(len(group)), place])
    table = Table(["Setting", "Status", "Reason", "Cells", "Where"], rows)
    return Section("Unfinished cells", [table] * bool(rows))


def scoring_rule(results: Results) -> str:
    if results.rule == "position":
        near = f"within {results.tolerance} bases of the true start"
        return f"its start, with clipping added back, was {near}"
    return "the intersection of its span and the true span was more than a tenth of their union"


def _dataset_sentence(dataset: Dataset, name_reference: bool) -> str:
    fixed = [
        f"{name} {value_text(value)}"
        for name, value in dataset.parameters.items()
        if value is not None and name not in dataset.idle
        if not (name == "reads" and dataset.most_reads)
    ]
    varied = [
        f"{axis.column} ({len(axis.values)} values from {axis.values[0]} to {axis.values[-1]})"
        if axis.numbers is not None and len(axis.values) > 6
        else f"{axis.column} ({', '.join(axis.values)})"
        for axis in dataset.axes
        if axis.column not in dataset.idle
    ]
    text = f"Data set “{dataset.name}” came from the read source “{dataset.simulator}”"
    text += f" ({', '.join(fixed)})" * bool(fixed)
    text += f" on {dataset.genomes[0].name}" * (name_reference and len(dataset.genomes) == 1)
    text += f", varying {listed(varied, 99)}" * bool(varied)
    text += f", in {dataset.replicates:,} replicates" * (dataset.replicates > 1)
    if dataset.most_reads:
        text += (
            f". Its reads grew to {dataset.rows.max():,} a cell, with the error shared evenly "
            f"among the {dataset.terms.looks} rounds that doubling to {dataset.most_reads:,} takes"
        )
    return text + ("." if dataset.has_truth else "; its reads have no known origin.")


def _paragraph(results: Results) -> str:
    cells = results.cells
    genomes = [
        f"{one.name} ({counted(one.length, 'base')} in {counted(len(one.contigs), 'contig')})"
        for one in results.genomes
    ]
    versions = dict(results.versions)
    ran = cells[cells["status"] == "ok"]
    text = [
        f"Aligners were benchmarked with alignbench {versions.pop('alignbench', '')}".strip()
        + f" ({', '.join(f'{name} {version}' for name, version in versions.items())})"
        * bool(versions)
        + f" on the reference{'s' * (len(genomes) > 1)} {listed(genomes, 99)}, "
        f"with random seed {results.seed}.",
        *(_dataset_sentence(dataset, len(genomes) > 1) for dataset in results.datasets),
    ]
    if len(ran):
        timed = any(dataset.is_timed for dataset in results.datasets)
        text.append(
            f"We {'ran' if timed else 'scored'} {counted(ran['setting'].nunique(), 'setting')} of "
            f"{listed(list(ran['method'].unique()), 99)}, each on the same reads."
        )
    if ran["builtin"].any():
        text.append(
            "An aligner marked built-in is alignbench's own implementation of the method, not the "
            "original program."
        )
    if any(dataset.has(DROPPED.name) for dataset in results.datasets):
        text.append(
            f"The pipelines were {listed(list(ran['pipeline'].unique()), 99)}. Reads were scored "
            "after their last step, and those that a step had dropped counted as not placed."
        )
    text += _limits(results)
    if any(dataset.has_truth for dataset in results.datasets):
        text.append(
            "A read counted as correct if its primary alignment was on the true contig and strand "
            f"and {scoring_rule(results)}."
        )
        text.append(f"It counted as confident with a MAPQ of {results.min_mapq} or more.")
    if any(dataset.has("true_indels") for dataset in results.datasets):
        text.append(
            "Indels were left-aligned before bases and indels were compared with the truth."
        )
    text.append(
        "Shares have 95% Wilson intervals, widened where reads or bases share an origin or a gene. "
        "Settings were compared by score bounds for their paired difference (after Tango 1998), on "
        "counts summed by those units. A setting was as good if it was not behind by more than the "
        f"margin on any headline measure, at a one-sided {LEVEL / 2:.1%} level. It was worse if it "
        f"was behind at a two-sided {LEVEL:.0%} level, with Bonferroni's correction for all pairs "
        "and headline measures, and by more than the margin. For these verdicts, a read in an "
        "equally good copy of a repeat was scored as if it lay at its origin."
    )
    if kinds := [f"{one} ({MEANINGS[one]})" for one in MEANINGS if one in results.about["strata"]]:
        text.append(
            f"The strata {listed(kinds)} follow Genome in a Bottle (Dwarshuis et al. 2024). "
            "Verdicts in a stratum were also corrected for the number of strata."
        )
    text += [own for domain in DOMAINS.loaded for own in domain.methods(results)]
    return " ".join([*text, *_clocks(results)])


def _limits(results: Results) -> list[str]:
    limited = {
        f"{dataset.settings[setting]} aligned only the {dataset.limit_text(setting)}": None
        for dataset in results.datasets
        for setting in np.flatnonzero(dataset.limits)
    }
    return [f"{listed(list(limited), 99)}, and comparisons used the reads shared."] * bool(limited)


def _clocks(results: Results) -> Iterator[str]:
    if not any(dataset.is_timed for dataset in results.datasets):
        return
    on = f", measured on {listed(models, 99)}" if (models := processors(results.cells)) else ""
    yield (
        f"Times are of aligning alone{on}; they exclude compilation, start-up, and building and "
        "loading indexes."
    )
    if any(dataset.has_pipelines for dataset in results.datasets):
        yield (
            "The time of all steps adds that of each other program, run once. A step on reads is "
            "timed on one read too, and that start-up is taken off."
        )
    if any(dataset.has("io_seconds") for dataset in results.datasets):
        yield "For built-ins as for installed tools, they include reading FASTQ and writing SAM."
    elif any(dataset.uneven_clocks for dataset in results.datasets):
        yield (
            "An installed tool's time includes reading reads and writing alignments as text; a "
            "built-in's does not."
        )
    started = results.cells[results.cells["startup_seconds"].gt(0)]
    for is_watched, way in _STARTUP_WAYS.items():
        own = started[started["startup_watched"].eq(True) == is_watched]
        if those := list(own["method"].unique()):
            yield f"The start-up of {listed(those, 99)} was found {way}, and taken off."


def methods(results: Results) -> Section:
    settings = results.cells.drop_duplicates(["setting", "command"])
    settings = settings[["setting", "command", "params"]]
    table = Table(["Setting", "Command", "Parameters"], settings.fillna("").to_numpy().tolist())
    margin = Terms(results.about["margins"]).margin
    meanings = [
        [one.label, one.meaning, margin_text(margin(one)) * (one.is_tested and one.direction != 0)]
        for one in _measures(results)
    ]
    glossary = Table(["Measure", "Meaning", "Margin (points)"], meanings)
    folded = [
        Group([glossary], "folded", "The measures"),
        Group([table], "folded", "Every setting in full"),
    ]
    return Section("Methods", [Text(_paragraph(results)), *folded])


def files(figures: list[SavedFigure]) -> Section:
    items = [
        (figure.title, {kind.upper(): f"{figure.stem}.{kind}" for kind in (*canvas.KINDS, "csv")})
        for figure in figures
    ]
    introduction = (
        "For papers and slides, each with its numbers as CSV. These links need the figures folder "
        "beside this page. “alignbench report DIR --no-titles” draws them without titles."
    )
    return Section("Figures", [Links(items)] * bool(items), introduction)
