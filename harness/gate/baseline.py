"""The baseline: JSON with a line per cell, so that a change reads well in a diff."""

import base64
import bz2
import json
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from alignbench_core.compiled.jit import Array
from alignbench_core.errors import InputError
from alignbench_core.measures import table
from alignbench_core.measures.placement.outcomes import OUTCOMES
from alignbench_core.measures.statistics.paired import Ratio
from alignbench_core.results import migrations
from alignbench_core.results.layout import FORMAT_VERSION
from alignbench_core.storage.files import read_text, write_text
from harness.gate.cells import Scored
from harness.plan.cells import Plan
from harness.plan.domain import DOMAINS

_LETTERS = "cewux"
_RUN = re.compile(f"([0-9]{{0,10}})([{_LETTERS}])")
_MOST_READS = 10**9
_COUNT_TYPE = np.dtype("<i4")

_Count = Annotated[int, Field(ge=0)]


class _Packed(BaseModel):
    measures: dict[str, tuple[_Count, _Count]] = {}
    size: Annotated[int, Field(ge=0, le=_MOST_READS)] = 0
    counts: str = ""


class _Cell(_Packed):
    data: str
    setting: str
    status: str = "ok"
    reads: _Count = 0
    correct: _Count = 0
    equivalent: _Count = 0
    wrong: _Count = 0
    unmapped: _Count = 0
    outcomes: str = Field("", pattern=f"^(?:[0-9]{{0,10}}[{_LETTERS}])*$")
    units: dict[str, _Packed] = {}


class _File(BaseModel):
    conditions: dict[str, Any]
    cells: list[_Cell] = Field(min_length=1)


def conditions_of(plan: Plan) -> dict[str, Any]:
    """What decides the cells besides their names. Under others, they are not comparable."""
    header = plan.experiment.header
    conditions = {"seed": header.seed, "scoring": header.scoring.model_dump()}
    for domain in DOMAINS.loaded:
        conditions |= domain.conditions(plan)
    for cell in plan.cells:
        name, reference, _ = cell.reads.reference
        is_default = cell.point.reference.keys == ("reference",)
        conditions["reference" if is_default else f"reference '{name}'"] = reference.digest
    return conditions


def changed_condition(saved: dict[str, Any], plan: Plan) -> str | None:
    """The first that differs. One that only one side has makes cells or measures new or missing."""
    for name, now in conditions_of(plan).items():
        if (before := saved.get(name)) is not None:
            is_mapping = isinstance(before, dict) and isinstance(now, dict)
            if (now | before if is_mapping else before) != now:
                return name
    return None


def write_baseline(path: Path, conditions: dict[str, Any], cells: Sequence[Scored]) -> None:
    """A line has the counts and each measure's two totals, and then what each read adds to them.

    The outcomes are in runs: `57cw` is 57 correct reads and 1 wrong one.
    """
    lines, shares = [], table.shares()
    for cell in cells:
        body: dict[str, Any] = {
            **cell.counts(),
            "measures": _totals(cell.ratios),
            "outcomes": _encode(cell.outcomes),
        }
        body |= _pack(cell.ratios)
        for unit in dict.fromkeys(shares[name].by.name for name in cell.later):
            own = {name: one for name, one in cell.later.items() if shares[name].by.name == unit}
            body.setdefault("units", {})[unit] = {"measures": _totals(own), **_pack(own)}
        fields: dict[str, Any] = {"data": cell.reads_name, "setting": cell.setting_name}
        fields |= body if cell.status == "ok" else {"status": cell.status}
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
        file = _File.model_validate(
            migrations.baseline(content) if version < FORMAT_VERSION else content
        )
    except ValidationError as invalid:
        problem = invalid.errors()[0]
        where = ".".join(map(str, problem["loc"]))
        raise InputError(f"{path}: the baseline is damaged at {where}: {problem['msg']}") from None
    except (LookupError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: the baseline is damaged: {error!r}") from None
    return file.conditions, [_decode(path, cell) for cell in file.cells]


def _encode(outcomes: Array) -> str:
    starts = np.flatnonzero(np.diff(outcomes, prepend=-1))
    runs = zip(np.diff(starts, append=len(outcomes)), outcomes[starts], strict=True)
    return "".join(f"{length if length > 1 else ''}{_LETTERS[code]}" for length, code in runs)


def _decode(path: Path, cell: _Cell) -> Scored:
    runs = [(_LETTERS.index(letter), int(n or 1)) for n, letter in _RUN.findall(cell.outcomes)]
    counts = {name: sum(n for code, n in runs if code == i) for i, name in enumerate(OUTCOMES)}
    counts["reads"] = sum(counts.values())
    ratios, later = (
        _unpack(cell),
        {k: v for one in cell.units.values() for k, v in _unpack(one).items()},
    )
    stated = {name: totals for one in cell.units.values() for name, totals in one.measures.items()}
    if (
        counts != cell.model_dump(include=set(counts))
        or sum(n for _, n in runs) > _MOST_READS
        or _totals(ratios) != cell.measures
        or _totals(later) != stated
    ):
        raise InputError(
            f"{path}: the counts of {cell.setting} on {cell.data} do not agree with its outcomes; "
            "rewrite the baseline with check --update"
        )
    codes, lengths = np.array(runs, np.int64).reshape(-1, 2).T
    outcomes = np.repeat(codes.astype(np.int8), lengths)
    return Scored(cell.data, cell.setting, outcomes, ratios, cell.status, later=later)


def _totals(ratios: Mapping[str, Ratio]) -> dict[str, tuple[int, int]]:
    return {name: (int(a.sum()), int(d.sum())) for name, (a, d) in ratios.items()}


def _pack(ratios: Mapping[str, Ratio]) -> dict[str, Any]:
    """Each measure's numerators, then its denominators less those, in bzip2 and base64."""
    if not ratios:
        return {}
    counts = np.array([(a, d - a) for a, d in ratios.values()], _COUNT_TYPE)
    packed = base64.b64encode(bz2.compress(counts.tobytes())).decode()
    return {"size": counts.shape[-1], "counts": packed}


def _unpack(cell: _Packed) -> dict[str, Ratio]:
    """The inverse of `_pack`, or nothing if it is damaged."""
    shape = len(cell.measures), 2, cell.size
    try:
        most = math.prod(shape) * _COUNT_TYPE.itemsize
        content = bz2.BZ2Decompressor().decompress(base64.b64decode(cell.counts), most)
        counts = np.frombuffer(content, _COUNT_TYPE).reshape(shape)
    except (OSError, ValueError):
        return {}
    return {name: Ratio(a, a + rest) for name, (a, rest) in zip(cell.measures, counts)}
