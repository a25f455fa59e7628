"""The baseline: JSON with a line per cell, so that a change reads well in a diff."""

import base64
import bz2
import json
import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from alignbench_core.compiled.jit import Array
from alignbench_core.errors import InputError
from alignbench_core.measures import table
from alignbench_core.measures.declarations import ORIGIN, WITHIN
from alignbench_core.measures.placement.outcomes import OUTCOMES
from alignbench_core.measures.statistics.paired import Ratio
from alignbench_core.results import migrations
from alignbench_core.results.layout import FORMAT_VERSION
from alignbench_core.storage.files import read_text, write_text
from alignbench_core.storage.hashes import digest
from harness.experiment.axes import flatten
from harness.gate.cells import Scored, reads_name
from harness.plan.cells import Plan
from harness.plan.domain import DOMAINS

_LETTERS = "cewudx"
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
    dropped: _Count = 0
    outcomes: str = Field("", pattern=f"^(?:[0-9]{{0,10}}[{_LETTERS}])*$")
    units: dict[str, _Packed] = {}


class _File(BaseModel):
    conditions: dict[str, Any]
    cells: list[_Cell] = Field(min_length=1)


def _conditions_of(plan: Plan) -> dict[str, Any]:
    """What decides the cells besides their names. Under others, they are not comparable."""
    header = plan.experiment.header
    conditions = {"seed": header.seed, "scoring": header.scoring.model_dump()}
    for domain in DOMAINS.loaded:
        conditions |= domain.conditions(plan)
    gated = {name.partition(WITHIN)[2] for name in header.in_strata}
    conditions |= {
        f"stratum '{s.name}'": digest(s.identity()) for s in plan.strata.every if s.name in gated
    }
    for cell in plan.cells:
        simulator, (name, reference, _) = cell.point.simulator, cell.reads.reference
        conditions[f"version of the simulator '{simulator.name}'"] = simulator.version
        is_default = cell.point.reference.keys == ("reference",)
        conditions["reference" if is_default else f"reference '{name}'"] = reference.digest
    return conditions


def write_baseline(path: Path, plan: Plan, cells: Sequence[Scored]) -> None:
    """A line has the counts and each measure's two totals, and then what each read adds to them.

    The outcomes are in runs: `57cw` is 57 correct reads and 1 wrong one.
    """
    lines = [json.dumps(_encode(cell), ensure_ascii=False) for cell in cells]
    head = json.dumps({"format_version": FORMAT_VERSION, "conditions": _conditions_of(plan)})[:-1]
    write_text(path, head + ', "cells": [\n' + ",\n".join(lines) + "\n]}\n")


def open_baseline(path: Path, plan: Plan) -> list[Scored]:
    """Its cells, if they are comparable with the plan's.

    A condition that only one side has makes cells or measures new or missing.
    """
    saved, cells = read_baseline(path)
    for point in dict.fromkeys(cell.point for cell in plan.cells):
        are_its = (f"{cell.reads_name} ".startswith(f"{point.dataset} ") for cell in cells)
        made_by = saved.get("edition"), point.simulator.name, flatten(point.params.model_dump())
        # A correction to a simulator must not pass for a change in an aligner.
        if migrations.has_earlier_reads(*made_by) and any(are_its):
            raise InputError(
                f"{path}: its reads of the data set '{point.dataset}' were made by an earlier rule "
                "of the simulator, and cannot be made again; renew it with --update"
            )
    for name, now in _conditions_of(plan).items():
        before = saved.get(name)
        if isinstance(before, dict) and isinstance(now, dict):
            before = now | before
        if before not in (None, now):
            raise InputError(
                f"{path}: made with another {name} than {plan.experiment.path} has; "
                "restore that, or start a new baseline with --update"
            )
    names = _names_with_defaults(path, plan, cells) if "edition" in saved else {}
    return [cell._replace(reads_name=names.get(cell.reads_name, cell.reads_name)) for cell in cells]


def _names_with_defaults(path: Path, plan: Plan, cells: Sequence[Scored]) -> dict[str, str]:
    """Today's names for points that write out what was a default when the baseline was made.

    Raises InputError, with every line that is lacking, if others get new reads under an old name.
    """
    names, saved = dict[str, str](), {cell.reads_name for cell in cells}
    lacking: dict[str, dict[str, Any]] = defaultdict(dict)
    annotated = {cell.point for cell in plan.cells if cell.setting.step.has_annotation()}
    for point in dict.fromkeys(cell.point for cell in plan.cells):
        given, values = point.given, flatten(point.params.model_dump())
        former = migrations.former_defaults(point.simulator.name, given)
        kept = [key for key, one in former.items() if migrations.is_former(given.get(key), one)]
        earlier = [
            reads_name(point, {key: one for key, one in given.items() if key not in left_out})
            for size in range(len(kept) + 1)
            for left_out in combinations(kept, size)
        ]
        names |= dict.fromkeys(earlier, earlier[0])
        idle = {
            *point.params.all_idle(),
            *["hidden_junctions"] * (point not in annotated),
        }
        for key, default in former.items() if saved.intersection(earlier) else ():
            is_moved = key not in idle and not migrations.is_former(values[key], default)
            if is_moved and given.get(key) is None:
                lacking[point.dataset].setdefault(key, default)
    for lines in (lines for lines in lacking.values() if "preset" in lines):
        lines.pop("profile", None)  # clr has no other
    if advice := [
        f"add {' and '.join(map(_line, reversed(lines.items())))} to the data set '{dataset}'"
        for dataset, lines in lacking.items()
        if lines
    ]:
        raise InputError(
            f"{path}: made when a default was another, so the reads would differ. To keep them, "
            f"{'; '.join(advice)}. For today's default, use --update"
        )
    current = {reads_name(cell.point, cell.point.given) for cell in plan.cells}
    return {old: new for old, new in names.items() if old not in current and new not in saved}


def _line(default: tuple[str, Any]) -> str:
    within, _, name = default[0].rpartition(".")
    return f"'{name}: {default[1]}'" + f" under '{within}'" * bool(within)


def require_replaceable(path: Path) -> None:
    """Only an empty file or a baseline is, even one that a merge has left damaged."""
    if path.exists():
        with path.open("rb") as file:
            head = file.read(4096)
        if head.strip() and not (b'"format_version"' in head and b'"conditions"' in head):
            raise InputError(f"{path}: exists and is not a baseline, so it is not overwritten")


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


def _encode(cell: Scored) -> dict[str, Any]:
    line: dict[str, Any] = {"data": cell.reads_name, "setting": cell.setting_name}
    if cell.status != "ok":
        return line | {"status": cell.status}
    shares, by_unit = table.shares(*cell.ratios), defaultdict[str, dict[str, Ratio]](dict)
    for name, ratio in cell.ratios.items():
        by_unit[shares[name].by.name][name] = ratio
    by_read = by_unit.pop(ORIGIN.name, {})
    counts = {name: count for name, count in cell.counts().items() if count or name != "dropped"}
    line |= counts | {"measures": _totals(by_read), "outcomes": _runs(cell.outcomes)}
    line |= _pack(by_read)
    for unit, ratios in by_unit.items():
        line.setdefault("units", {})[unit] = {"measures": _totals(ratios), **_pack(ratios)}
    return line


def _runs(outcomes: Array) -> str:
    starts = np.flatnonzero(np.diff(outcomes, prepend=-1))
    runs = zip(np.diff(starts, append=len(outcomes)), outcomes[starts], strict=True)
    return "".join(f"{length if length > 1 else ''}{_LETTERS[code]}" for length, code in runs)


def _decode(path: Path, cell: _Cell) -> Scored:
    runs = [(_LETTERS.index(letter), int(n or 1)) for n, letter in _RUN.findall(cell.outcomes)]
    counts = {name: sum(n for code, n in runs if code == i) for i, name in enumerate(OUTCOMES)}
    counts["reads"] = sum(counts.values())
    ratios, stated = dict[str, Ratio](), dict[str, tuple[int, int]]()
    for packed in [cell, *cell.units.values()]:
        ratios |= _unpack(packed)
        stated |= packed.measures
    if (
        counts != cell.model_dump(include=set(counts))
        or sum(n for _, n in runs) > _MOST_READS
        or _totals(ratios) != stated
    ):
        raise InputError(
            f"{path}: the counts of {cell.setting} on {cell.data} do not agree with its outcomes; "
            "rewrite the baseline with check --update"
        )
    codes, lengths = np.array(runs, np.int64).reshape(-1, 2).T
    outcomes = np.repeat(codes.astype(np.int8), lengths)
    return Scored(cell.data, cell.setting, outcomes, ratios, cell.status)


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
