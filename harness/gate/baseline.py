"""The baseline: JSON with a line per cell, so that a change reads well in a diff."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pydantic import BaseModel, Field, ValidationError

from alignbench_core.measures.outcomes import OUTCOMES
from alignbench_core.measures.schema import METADATA_KEY, READS
from alignbench_core.runtime.errors import InputError
from alignbench_core.runtime.files import read_text, write_text
from alignbench_core.runtime.jit import Array
from harness.experiment.entries import describe
from harness.experiment.plan import Plan

FORMAT_VERSION = 1
CONTAMINANT = len(OUTCOMES)
_LETTERS = "cewux"
_RUN = re.compile(f"([0-9]{{0,10}})([{_LETTERS}])")


class Scored(NamedTuple):
    """A cell's outcomes, under names that survive a new version of a tool."""

    reads_name: str
    setting_name: str
    outcomes: Array
    """Per read: an index into `OUTCOMES`, or `CONTAMINANT`. Empty unless the cell is ok."""
    status: str = "ok"
    reason: str = ""
    paired: bool = False

    @property
    def name(self) -> str:
        """The cell in words."""
        return f"{self.setting_name} on {self.reads_name}"

    def counts(self) -> dict[str, int]:
        """The reads with an origin, and how many had each outcome."""
        counts = np.bincount(self.outcomes, minlength=CONTAMINANT)[:CONTAMINANT].tolist()
        return {"reads": sum(counts), **dict(zip(OUTCOMES, counts, strict=True))}


_Count = Annotated[int, Field(ge=0)]


class _Cell(BaseModel):
    data: str
    setting: str
    status: str = "ok"
    reads: _Count = 0
    correct: _Count = 0
    equivalent: _Count = 0
    wrong: _Count = 0
    unmapped: _Count = 0
    outcomes: str = Field("", pattern=f"^(?:[0-9]{{0,10}}[{_LETTERS}])*$")


class _File(BaseModel):
    conditions: dict[str, Any]
    cells: list[_Cell] = Field(min_length=1)


def conditions_of(plan: Plan) -> dict[str, Any]:
    """What decides the cells besides their names. Under others, hit rates are not comparable."""
    header = plan.experiment.header
    conditions: dict[str, Any] = {
        "reference": None,
        "seed": header.seed,
        "scoring": header.scoring.model_dump(),
    }
    for cell in plan.cells:
        name, reference, _ = cell.reference
        if cell.point.reference.keys == ("reference",):
            conditions["reference"] = reference.digest
        else:
            conditions.setdefault("references", {})[name] = reference.digest
    return conditions


def changed_condition(saved: dict[str, Any], now: dict[str, Any]) -> str | None:
    """The first that differs. A reference that only one side has makes cells new or missing."""
    for key in ("seed", "scoring"):
        if saved.get(key) != now[key]:
            return key
    if now["reference"] and saved.get("reference", "") not in (None, now["reference"]):
        return "reference"
    before = saved.get("references")
    for name, digest in now.get("references", {}).items():
        if isinstance(before, dict) and before.get(name, digest) != digest:
            return f"reference '{name}'"
    return None


def scored_cells(plan: Plan, results: pa.Table, folder: Path, every_name: bool) -> list[Scored]:
    """The outcomes of a sweep that has just run.

    A cell is named as the file asks for it, even if its simulator gives another value. With
    `every_name`, one that stands for several such values comes once for each.
    """
    datasets = json.loads(results.schema.metadata[METADATA_KEY])["datasets"]
    for dataset in datasets:
        if not dataset["has_truth"]:
            message = f"data set '{dataset['name']}' has no truth, so it has no hit rate to check"
            raise plan.experiment.document.error((), message)
    paired = {dataset["name"]: dataset["paired"] for dataset in datasets}
    outcomes = _outcomes_by_cell(folder, len(plan.cells))
    rows = results.select(["status", "reason"]).to_pylist()
    return [
        Scored(
            f"{cell.point.dataset} {describe(dict(sorted(asked.items())))}".strip(),
            cell.setting.lasting_name,
            codes,
            row["status"],
            row["reason"] or "",
            paired[cell.point.dataset],
        )
        for cell, row, codes in zip(plan.cells, rows, outcomes, strict=True)
        for asked in (cell.point.asked or [cell.point.given])[: None if every_name else 1]
    ]


def write_baseline(path: Path, conditions: dict[str, Any], cells: Sequence[Scored]) -> None:
    """A line has the counts, then each read's outcome in runs: `57cw` is 57 correct, 1 wrong."""
    lines = []
    for cell in cells:
        body = {**cell.counts(), "outcomes": _encode(cell.outcomes)}
        fields = {"data": cell.reads_name, "setting": cell.setting_name}
        fields |= body if cell.status == "ok" else {"status": cell.status}  # type: ignore[arg-type]
        lines.append(json.dumps(fields, ensure_ascii=False))
    head = json.dumps({"format_version": FORMAT_VERSION, "conditions": conditions})[:-1]
    write_text(path, head + ', "cells": [\n' + ",\n".join(lines) + "\n]}\n")


def read_baseline(path: Path) -> tuple[dict[str, Any], list[Scored]]:
    """The conditions and the cells that `write_baseline` saved."""
    if not path.exists():
        raise InputError(f"{path}: there is no baseline; make one with check --update")
    try:
        content = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not a baseline, or a damaged one: {error}") from None
    version = content.get("format_version") if isinstance(content, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{path}: not a baseline: it has no format_version")
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: format {version} is from a newer alignbench; upgrade")
    try:
        file = _File.model_validate(content)
    except ValidationError as invalid:
        problem = invalid.errors()[0]
        where = ".".join(map(str, problem["loc"]))
        raise InputError(f"{path}: the baseline is damaged at {where}: {problem['msg']}") from None
    return file.conditions, [_decode(path, cell) for cell in file.cells]


def _outcomes_by_cell(folder: Path, cells: int) -> list[Array]:
    parts: list[list[Array]] = [[np.zeros(0, np.int8)] for _ in range(cells)]
    for file in sorted((folder / READS).glob("*.parquet")):
        for batch in pq.ParquetFile(file).iter_batches(columns=["cell", "outcome", "contaminant"]):
            codes = pc.index_in(batch["outcome"].cast(pa.string()), pa.array(OUTCOMES))
            codes = pc.if_else(batch["contaminant"], CONTAMINANT, codes).to_numpy().astype(np.int8)
            numbers, starts = np.unique(batch["cell"], return_index=True)
            for number, part in zip(numbers, np.split(codes, starts[1:]), strict=True):
                parts[number].append(part)
    return [np.concatenate(own) for own in parts]


def _encode(outcomes: Array) -> str:
    starts = np.flatnonzero(np.diff(outcomes, prepend=-1))
    runs = zip(np.diff(starts, append=len(outcomes)), outcomes[starts], strict=True)
    return "".join(f"{length if length > 1 else ''}{_LETTERS[code]}" for length, code in runs)


def _decode(path: Path, cell: _Cell) -> Scored:
    runs = [(_LETTERS.index(letter), int(n or 1)) for n, letter in _RUN.findall(cell.outcomes)]
    counts = {name: sum(n for code, n in runs if code == i) for i, name in enumerate(OUTCOMES)}
    counts["reads"] = sum(counts.values())
    if counts != cell.model_dump(include=set(counts)) or sum(n for _, n in runs) > 10**9:
        raise InputError(
            f"{path}: the counts of {cell.setting} on {cell.data} do not agree with its outcomes; "
            "rewrite the baseline with check --update"
        )
    codes, lengths = np.array(runs, np.int64).reshape(-1, 2).T
    return Scored(cell.data, cell.setting, np.repeat(codes.astype(np.int8), lengths), cell.status)
