"""What the sections on small and on structural variants have in common."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa

from alignbench_core.measures.declarations import Measure
from alignbench_core.measures.definitions.placement import HIT_RATE
from reports import units
from reports.analysis import pooling
from reports.analysis.curves import Curves, Scatter, against, along
from reports.analysis.findings import Findings
from reports.page.blocks import Block, Group, Heading, Text, View, Widget, chart
from reports.page.charts import axis_of, mark_series
from reports.page.common import number_column, table_note, text_column
from reports.text import interval_text, listed, percent

_MOST_LISTED, _FEWEST_LISTED = 30_000, 100


def quality_cut(calling: Mapping[str, Any]) -> str:
    """The QUAL that calls needed, which may differ from one kind of reads to another."""
    if isinstance(cuts := calling["min_quality"], dict):
        return f"at least {listed([f'{cut:g} for {kind} reads' for kind, cut in cuts.items()], 9)}"
    return f"{cuts:g} or more"


def called_with(calling: Mapping[str, Any]) -> str:
    """For the paragraph on methods."""
    least = calling["min_mapq"]
    return (
        f"called with {calling['caller']} ({'; '.join(calling['commands'])})"
        + f" from alignments with a MAPQ of {least} or more" * bool(least)
    )


def scatters(findings: Findings, f1: Measure, settings: list[int]) -> list[Scatter]:
    """F1 against the hit rate and against time, if there are settings to compare."""
    dataset = findings.dataset
    others = [
        one
        for one in (pooling.fair(dataset, HIT_RATE), pooling.clock(dataset))
        if dataset.has(one.name)
    ]
    return [against(findings, f1, one, settings) for one in others if len(settings) > 1]


def by_coverage(findings: Findings, measures: Sequence[Measure]) -> list[Curves]:
    """Where the amount of reads is an axis."""
    axes = [axis for axis in findings.dataset.axes if axis.column in ("coverage", "dataset.reads")]
    return [along(findings, one, axis, findings.views[0]) for axis in axes for one in measures]


def below_totals(findings: Findings, f1: Measure, settings: list[int]) -> list[Block]:
    """How to read them, and the `scatters`."""
    summed = " Counts are sums over all points and replicates." * (findings.dataset.points > 1)
    charts: list[Block] = [chart([_view(one)]) for one in scatters(findings, f1, settings)]
    return [
        Text(table_note(findings).text + summed, "note"),
        *[Group(charts, "columns")] * bool(charts),
    ]


def _view(shown: Scatter) -> View:
    other, traces = shown.across, []
    for mark in shown.marks:
        hover = (
            f"{mark.label}\n{shown.up.label}: {percent(mark.y)} ({interval_text(mark.interval)})\n"
            f"{other.label}: {units.written(other, mark.x)}"
        )
        traces.append(mark_series(shown, mark, hover, mode="markers"))
    return View(traces, {"xaxis": axis_of(other), "yaxis": {"title": units.axis_label(shown.up)}})


def errors(
    findings: Findings,
    read: Callable[[list[Any]], pa.Table],
    columns: Callable[[pd.DataFrame], list[dict[str, Any]]],
    folder: str,
) -> list[Block]:
    """The false and missed calls of each cell. Where they are too many, they are thinned evenly.

    `read` takes a filter on the judged rows, and `columns` gives what is shown after their place.
    """
    dataset = findings.dataset
    cells = dataset.cells.assign(where=list(map(dataset.point_label, dataset.point_of_cell)))
    rows = read([("outcome", "!=", "tp"), ("cell", "in", cells["cell"].tolist())]).to_pandas()
    if not len(rows):
        return []
    most, by_cell = max(_FEWEST_LISTED, _MOST_LISTED // len(cells)), rows.groupby("cell")["cell"]
    steps = -(-by_cell.transform("size") // most)
    rows = rows[by_cell.cumcount() % steps == 0].merge(cells[["cell", "setting", "where"]])
    kind = rows["outcome"].map({"fp": "false", "fn": "missed"})
    kind += rows["genotype_error"].map({True: " genotype", False: ""})
    fixed = [
        text_column("Setting", rows["setting"], has_menu=True),
        number_column("Cell", rows["cell"]),
    ]
    fixed += [text_column("Grid point", rows["where"], has_menu=True)] * (dataset.points > 1)
    own = [
        text_column("Call", kind, has_menu=True),
        text_column("Place", rows["contig"].astype(str) + ":" + rows["position"].astype(str)),
        *columns(rows),
    ]
    note = f"A cell with over {most:,} has an even sample of them here. {folder}/ has all."
    table = Widget(
        "pages", {"fixed": fixed, "groups": [own], "name": f"false-and-missed-{folder}.csv"}
    )
    return [Heading("False and missed calls"), table, *[Text(note, "note")] * bool(steps.max() > 1)]
