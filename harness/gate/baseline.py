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
from pydantic import AliasChoices, BaseModel, Field, ValidationError

from alignbench_core.compiled.jit import Array
from alignbench_core.errors import InputError
from alignbench_core.measures.outcomes import OUTCOMES
from alignbench_core.measures.statistics import Ratio
from alignbench_core.storage.files import read_text, write_text
from harness.experiment.plan import Plan
from harness.gate.cells import Scored
from simulators.anchored import AnchoredParameters

FORMAT_VERSION = 2
"""Format 1 holds the outcomes alone, and so gates the hit rate alone."""
_LETTERS = "cewux"
_RUN = re.compile(f"([0-9]{{0,10}})([{_LETTERS}])")
_MOST_READS = 10**9
_COUNT_TYPE = np.dtype("<i4")

_Count = Annotated[int, Field(ge=0)]


class _Packed(BaseModel):
    measures: dict[str, tuple[_Count, _Count]] = {}
    size: Annotated[int, Field(ge=0, le=_MOST_READS)] = 0
    by_read: str = Field("", validation_alias=AliasChoices("by_read", "by_window"))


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
    calls: _Packed = _Packed()


class _File(BaseModel):
    conditions: dict[str, Any]
    cells: list[_Cell] = Field(min_length=1)


def conditions_of(plan: Plan) -> dict[str, Any]:
    """What decides the cells besides their names. Under others, they are not comparable."""
    header = plan.experiment.header
    conditions: dict[str, Any] = {
        "reference": None,
        "seed": header.seed,
        "scoring": header.scoring.model_dump(),
    }
    if plan.caller:
        conditions["calling"] = plan.caller.params.identity()
        conditions["calling"] |= {"timeout": None, "min_quality": plan.min_quality}
    for cell in plan.cells:
        if isinstance(params := cell.point.params, AnchoredParameters):
            conditions.setdefault("anchors", {})[cell.point.dataset] = list(params.anchors)
        name, reference, _ = cell.reference
        if cell.point.reference.keys == ("reference",):
            conditions["reference"] = reference.digest
        else:
            conditions.setdefault("references", {})[name] = reference.digest
    return conditions


def changed_condition(saved: dict[str, Any], plan: Plan) -> str | None:
    """The first that differs. A reference that only one side has makes cells new or missing."""
    now = conditions_of(plan)
    if saved.get("seed") != now["seed"]:
        return "seed"
    scoring = saved.get("scoring")  # format 1 has no min_mapq, and no measure that needs one
    if not isinstance(scoring, dict) or now["scoring"] | scoring != now["scoring"]:
        return "scoring"
    if "calling" in now and saved.get("calling", now["calling"]) != now["calling"]:
        return "calling"
    if now["reference"] and saved.get("reference", "") not in (None, now["reference"]):
        return "reference"
    for kind, words in ("references", "reference"), ("anchors", "pair of anchors for"):
        before = saved.get(kind)
        for name, value in now.get(kind, {}).items():
            if isinstance(before, dict) and before.get(name, value) != value:
                return f"{words} '{name}'"
    return None


def write_baseline(path: Path, conditions: dict[str, Any], cells: Sequence[Scored]) -> None:
    """A line has the counts and each measure's two totals, and then what each read adds to them.

    The outcomes are in runs: `57cw` is 57 correct reads and 1 wrong one.
    """
    lines = []
    for cell in cells:
        body = {
            **cell.counts(),
            "measures": _totals(cell.ratios),
            "outcomes": _encode(cell.outcomes),
        }
        body |= _pack(cell.ratios, "by_read")
        if cell.calls:
            body["calls"] = {"measures": _totals(cell.calls), **_pack(cell.calls, "by_window")}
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
        file = _File.model_validate(content)
    except ValidationError as invalid:
        problem = invalid.errors()[0]
        where = ".".join(map(str, problem["loc"]))
        raise InputError(f"{path}: the baseline is damaged at {where}: {problem['msg']}") from None
    return file.conditions, [_decode(path, cell) for cell in file.cells]


def _encode(outcomes: Array) -> str:
    starts = np.flatnonzero(np.diff(outcomes, prepend=-1))
    runs = zip(np.diff(starts, append=len(outcomes)), outcomes[starts], strict=True)
    return "".join(f"{length if length > 1 else ''}{_LETTERS[code]}" for length, code in runs)


def _decode(path: Path, cell: _Cell) -> Scored:
    runs = [(_LETTERS.index(letter), int(n or 1)) for n, letter in _RUN.findall(cell.outcomes)]
    counts = {name: sum(n for code, n in runs if code == i) for i, name in enumerate(OUTCOMES)}
    counts["reads"] = sum(counts.values())
    ratios, calls = _unpack(cell), _unpack(cell.calls)
    if (
        counts != cell.model_dump(include=set(counts))
        or sum(n for _, n in runs) > _MOST_READS
        or _totals(ratios) != cell.measures
        or _totals(calls) != cell.calls.measures
    ):
        raise InputError(
            f"{path}: the counts of {cell.setting} on {cell.data} do not agree with its outcomes; "
            "rewrite the baseline with check --update"
        )
    codes, lengths = np.array(runs, np.int64).reshape(-1, 2).T
    outcomes = np.repeat(codes.astype(np.int8), lengths)
    return Scored(cell.data, cell.setting, outcomes, ratios, cell.status, calls=calls)


def _totals(ratios: Mapping[str, Ratio]) -> dict[str, tuple[int, int]]:
    return {name: (int(a.sum()), int(d.sum())) for name, (a, d) in ratios.items()}


def _pack(ratios: Mapping[str, Ratio], key: str) -> dict[str, Any]:
    """Each measure's numerators, then its denominators less those, in bzip2 and base64."""
    if not ratios:
        return {}
    counts = np.array([(a, d - a) for a, d in ratios.values()], _COUNT_TYPE)
    packed = base64.b64encode(bz2.compress(counts.tobytes())).decode()
    return {"size": counts.shape[-1], key: packed}


def _unpack(cell: _Packed) -> dict[str, Ratio]:
    """The inverse of `_pack`, or nothing if it is damaged."""
    shape = len(cell.measures), 2, cell.size
    try:
        most = math.prod(shape) * _COUNT_TYPE.itemsize
        content = bz2.BZ2Decompressor().decompress(base64.b64decode(cell.by_read), most)
        counts = np.frombuffer(content, _COUNT_TYPE).reshape(shape)
    except (OSError, ValueError):
        return {}
    return {name: Ratio(a, a + rest) for name, (a, rest) in zip(cell.measures, counts)}
