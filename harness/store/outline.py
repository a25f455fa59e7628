"""A plan as plain values. With the store, it is all that the tables are derived from."""

import json
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from alignbench_core.errors import InputError
from alignbench_core.results.layout import FORMAT_VERSION, STORE, require_known_format
from alignbench_core.system import machine
from harness.experiment.axes import flatten, varying
from harness.experiment.entries import RESEMBLES, Point, Setting
from harness.experiment.feasibility import is_optimum
from harness.experiment.plan import Piece, Plan, split
from harness.experiment.recipes import Synthetic
from harness.experiment.references import CachedReference
from harness.experiment.remarks import Remark, idle_parameters
from harness.experiment.validation import nested_models
from harness.store.folder import write_json
from simulators.anchored import Anchored
from simulators.rna.parameters import RnaParameters


class CellOutline(NamedTuple):
    """A cell, with its point and setting as numbers into the outline's lists."""

    point: int
    setting: int
    key: str
    reads: int
    chunk: int
    refusal: str | None
    called: str | None = None
    judged: str | None = None
    """The two `CallKeys`, if its variants are called."""

    def pieces(self) -> list[Piece]:
        """The pieces that make up its result."""
        return [] if self.refusal else split(self.key, self.reads, self.chunk)


class Outline(NamedTuple):
    """What a result folder is about."""

    about: dict[str, Any]
    """Name, seed, scoring, objective, reference, versions."""
    datasets: list[dict[str, Any]]
    points: list[dict[str, Any]]
    settings: list[dict[str, Any]]
    cells: list[CellOutline]
    measure_key: str | None = None
    """None in format 1."""
    remarks: Sequence[tuple[str, Sequence[int]]] = ()
    """What was said before work began, each with the cells that it affects."""

    def reference_of(self, cell: int) -> int:
        """The number of a cell's reference, among `references_of(about)`."""
        return self.points[self.cells[cell].point].get("reference", 0)

    def save(self, folder: Path) -> None:
        """Keep it with the store, so that an unfinished sweep can be reported on."""
        write_json(_path(folder), self._asdict(), indent=None)

    @classmethod
    def load(cls, folder: Path) -> "Outline | None":
        """The outline that the last sweep in this folder saved, if there is one."""
        try:
            saved = json.loads(_path(folder).read_bytes())
            require_known_format(_path(folder), saved["about"]["format_version"])
            return cls(**saved | {"cells": [CellOutline(*cell) for cell in saved["cells"]]})
        except FileNotFoundError:
            return None
        except (ValueError, TypeError, KeyError):
            raise InputError(f"{_path(folder)}: the file is damaged; run the sweep again") from None


def outline_of(plan: Plan, remarks: Sequence[Remark] = ()) -> Outline:
    """Describe a plan."""
    header, of_point = plan.experiment.header, {cell.point: cell.reference for cell in plan.cells}
    points = {point: i for i, point in enumerate(of_point)}
    settings = {one: i for i, one in enumerate(dict.fromkeys(c.setting for c in plan.cells))}
    references = {cached: i for i, cached in enumerate(plan.references)}
    values = {point: {"reference": of_point[point].name} | _values(point) for point in points}
    about = {
        "format_version": FORMAT_VERSION,
        "name": plan.experiment.name,
        "seed": header.seed,
        "scoring": header.scoring.model_dump(),
        "objective": header.objective,
        "reference": _reference(plan.references[0]),
        "versions": machine.versions(),
    }
    samplings = {cell.point: cell.sampling for cell in plan.cells if cell.sampling}
    if caller := plan.caller:
        uses = dict.fromkeys((c.kind, c.sampling.ploidy) for c in plan.cells if c.sampling)
        commands = (plan.callers[kind].shell_command(ploidy) for kind, ploidy in uses)
        about["calling"] = {
            "caller": caller.label(),
            "min_quality": plan.min_quality,
            "min_mapq": caller.params.min_mapq,
            "commands": list(dict.fromkeys(commands)),
        }
    kinds = {cell.point: cell.kind for cell in plan.cells}
    by_dataset = [list(group) for _, group in groupby(points, key=lambda point: point.dataset)]
    datasets = [_dataset(group, [values[point] for point in group]) for group in by_dataset]
    for dataset in datasets:
        dataset |= {RESEMBLES: own} if (own := plan.resembles.get(dataset["name"])) else {}
    if len(references) > 1:
        about["references"] = list(map(_reference, references))
        for dataset, group in zip(datasets, by_dataset, strict=True):
            dataset["references"] = [references[of_point[point]] for point in group]
    return Outline(
        about,
        datasets,
        [
            {
                "dataset": p.dataset,
                "given": p.given,
                "values": values[p],
                "reference": references[of_point[p]],
                "nominal": p.simulator.nominal(p.params),
                "exact_truth": p.simulator.exact_truth,
                "ploidy": samplings[p].ploidy if p in samplings else None,
                "is_rna": kinds[p].is_rna,
                "technology": kinds[p].technology,
            }
            for p in points
        ],
        _settings(list(settings)),
        [
            CellOutline(
                points[c.point], settings[c.setting], c.key, c.shape.reads, c.chunk, c.refusal
            )._replace(**keys._asdict() if (keys := plan.call_keys(c)) else {})
            for c in plan.cells
        ],
        plan.measure_key,
        [(remark.text, list(remark.cells)) for remark in remarks],
    )


def _reference(cached: CachedReference) -> dict[str, Any]:
    name, reference, _ = cached
    contigs = list(zip(reference.names, reference.lengths.tolist(), strict=True))
    return {"name": name, "digest": reference.digest, "contigs": contigs}


def _path(folder: Path) -> Path:
    return folder / STORE / "plan.json"


def _values(owner: Point | Setting) -> dict[str, Any]:
    """All parameters, defaults included, with paths as the experiment has them."""
    values = flatten(owner.params.model_dump(mode="json"))
    if isinstance(owner.params, RnaParameters):
        values["annotation"] = "synthetic"  # or else it is given
    if isinstance(owner, Point) and isinstance(owner.simulator, Anchored):
        values["anchors"] = " and ".join(anchor.label for anchor in owner.simulator.anchors)
    return values | dict(owner.given)


def _dataset(points: Sequence[Point], values: Sequence[dict[str, Any]]) -> dict[str, Any]:
    axes, first = varying([point.given for point in points]), points[0]
    fixed, idle = values[0].keys() - varying(values), idle_parameters(points)
    titles = {key: _title(type(first.params), key) for key in axes}
    fields = first.simulator.parameters.model_fields
    defaults = {name: field.default for name, field in fields.items()}
    for point in points:
        titles |= point.simulator.titles(point.params)
    return {
        "name": first.dataset,
        "simulator": first.simulator.name,
        "axes": [
            {"column": key, "label": titles[key] + " (no effect)" * (key in idle)} for key in axes
        ],
        "idle": list(idle),
        "unset": [key for key, value in defaults.items() if values[0].get(key) == value],
        "parameters": {
            key: value
            for key, value in values[0].items()
            if key in fixed and key.partition(".")[0] in defaults
        },
    }


def _title(model: Any, dotted: str) -> str:
    title, keys = None, dotted.split(".")
    if keys[0] == "reference" and "reference" not in model.model_fields:
        model, keys = Synthetic, keys[1:]
    for key in keys:
        field = model.model_fields.get(key) if model else None
        title, model = field and field.title, field and next(nested_models(field.annotation), None)
    return title or dotted.replace(".", " ").replace("_", " ").capitalize()


def _settings(settings: Sequence[Setting]) -> list[dict[str, Any]]:
    values = {setting: _values(setting) for setting in settings}
    methods: dict[str, list[Setting]] = {}
    for setting in settings:
        methods.setdefault(setting.aligner.label(), []).append(setting)
    varied: dict[Any, Any] = {}
    for group in methods.values():
        named = {key for setting in group for key in setting.given}
        keys = [key for key in varying([values[setting] for setting in group]) if key in named]
        varied |= {setting: {key: values[setting].get(key) for key in keys} for setting in group}
    return [
        {
            "aligner": setting.aligner.name,
            "builtin": setting.aligner.builtin,
            "method": setting.aligner.label(),
            "setting": setting.label,
            "params": setting.params.model_dump_json(),
            "varied": json.dumps(varied[setting]),
            "given": setting.given,
            "commands": [setting.command(paired=False), setting.command(paired=True)],
            "has_annotation": setting.aligner.has_annotation(setting.params),
            "seeds": setting.aligner.seeds,
            "optimum": is_optimum(setting),
        }
        for setting in settings
    ]
