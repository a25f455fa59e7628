"""The trials of a `tune`, on the page of the results that confirm its winner."""

import json
from typing import Any

import numpy as np
import pandas as pd

from alignbench_core.measures import table
from alignbench_core.measures.declarations import Measure
from alignbench_core.measures.definitions.search import TIME
from alignbench_core.results.layout import METADATA_KEY, TRIALS
from alignbench_core.results.opening import read_table
from reports import units
from reports.analysis.results import Results
from reports.page.blocks import Block, Section, Table, Text, Value, View, chart, sentence
from reports.page.charts import rule, series
from reports.page.common import count, measured
from reports.style import DASHES, GREY, MARKERS, Look, looks
from reports.text import ROUGH, counted, duration, percent


def trials(results: Results) -> Section:
    path, blocks = results.folder / TRIALS, []
    if path.exists():
        stored = read_table(path)
        about = json.loads((stored.schema.metadata or {}).get(METADATA_KEY, "{}"))
        if about and about["cells"] == list(results.cells.get("alignment_key", [])):
            blocks = _blocks(results, stored.to_pandas(), about)
    return Section("The search", blocks)


def _blocks(results: Results, rows: pd.DataFrame, about: dict[str, Any]) -> list[Block]:
    measure = table.share(about["measure"])
    others = (one for one in table.headline() if one.name in rows and rows[one.name].any())
    shown = [measure] * (measure.name in rows) + [one for one in others if one is not measure.plain]
    rows = rows.astype(dict.fromkeys([*(one.name for one in shown), "us_per_read"], float))
    rows = rows.assign(label=about["labels"], won=np.arange(len(rows)) == about["winner"])
    kept_limit = rows["within_limit"][about["winner"]]
    lead = sentence(
        "Of {} in search of {}, {} <strong>{}</strong>. This page sets it against the "
        "defaults, on reads that the search never saw.",
        *(counted(len(rows), "trial"), about["sought"]),
        "the winner is" if kept_limit else "none kept the limit; nearest is",
        about["labels"][about["winner"]],
    )
    blocks: list[Block] = [Text(lead, "lead"), *(Text(one, "warning") for one in about["warnings"])]
    if measure.name in rows:
        look = looks(results.cells)[results.cells["setting"][0]]
        blocks.append(chart([_view(rows, measure, about["goal"], look)]))
        rows = rows.assign(merit=measure.direction * rows[measure.name])
        rows = rows.sort_values(["won", "reads", "within_limit", "merit"], ascending=False)
    note = "A trial that does poorly on few reads is dropped, so its values are less certain."
    return [*blocks, Text(note, "note"), Table.of(_row(row, shown) for _, row in rows.iterrows())]


def _row(row: pd.Series, shown: list[Measure]) -> dict[str, str | Value]:
    result = "winner" if row["won"] else row["status"]
    result += ", outside the limit" * (not row["within_limit"])
    rough = ROUGH * bool(row["reads"] and not row["timing_reliable"])
    return {
        "Trial": row["label"],
        "Result": str(row["reason"]) if row["status"] == "failed" else result,
        "Reads": count(row["reads"]),
        **{one.label: measured(one, row[one.name]) for one in shown},
        TIME.label: measured(TIME, row["us_per_read"] / 1e6, rough),
    }


def _view(rows: pd.DataFrame, measure: Measure, goal: dict[str, Any], winner: Look) -> View:
    rows, traces = rows[rows["us_per_read"] > 0], []
    grey = Look(GREY, MARKERS[0], DASHES[0])
    for name, look, own in (
        ("dropped early (hollow)", grey, rows[rows["status"] == "dropped"]),
        ("ran on all reads", grey, rows[(rows["status"] == "complete") & ~rows["won"]]),
        ("winner", winner, rows[rows["won"]]),
    ):
        hover = [
            f"{label}\n{measure.label}: {percent(value)}\n{duration(time / 1e6)} a read"
            for label, value, time in zip(own["label"], own[measure.name], own["us_per_read"])
        ]
        x, y = own["us_per_read"].to_numpy(), own[measure.name].to_numpy() * units.scale(measure)
        hollow, size = (own["status"] == "dropped").to_numpy(), 14 if look is winner else 8
        if len(own):
            traces.append(
                series(name, look, hollow, mode="markers", x=x, y=y, hovertext=hover, size=size)
            )
    shapes = []
    if limit := goal["max_us_per_read"]:
        shapes.append(rule(limit, "dash"))
    if limit := goal["min_hit_rate"]:
        shapes.append(rule(100 * limit, "dash", upright=False))
    across = {"title": units.axis_label(TIME) + "; dashed: the limit" * bool(shapes), "type": "log"}
    up = {"title": units.axis_label(measure)}
    return View(traces, {"xaxis": across, "yaxis": up, "shapes": shapes})
