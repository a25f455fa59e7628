"""Describing a plan for its result folder."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from alignbench_core.parameters import Parameters
from alignbench_core.results.layout import FORMAT_VERSION
from alignbench_core.system import machine
from harness.experiment.axes import flatten, varying
from harness.experiment.points import RESEMBLES, Point
from harness.experiment.recipes import Synthetic
from harness.experiment.references import CachedReference
from harness.experiment.validation import nested_models
from harness.plan.cells import Cell, Plan, ReadSet, Remark
from harness.plan.domain import DOMAINS
from harness.plan.remarks import idle_parameters
from harness.plan.rounds import sizes_up_to
from harness.plan.settings import Setting
from harness.steps.base import Step
from harness.steps.script import Script
from harness.store.manifest import ListedCell, Manifest


def manifest_of(plan: Plan, remarks: Sequence[Remark] = ()) -> Manifest:
    """Describe a plan."""
    header, every = plan.experiment.header, {cell.point: cell.reads for cell in plan.cells}
    points = {point: number for number, point in enumerate(every)}
    pipelines = [(cell.setting, *cell.steps) for cell in plan.cells]
    settings = {one: number for number, one in enumerate(dict.fromkeys(pipelines))}
    about = {
        "format_version": FORMAT_VERSION,
        "name": plan.experiment.name,
        "seed": header.seed,
        "scoring": header.scoring.model_dump(),
        "margins": header.margins,
        "strata": plan.strata.names,
        "in_strata": header.in_strata,
        "references": list(map(_reference, plan.references)),
        "versions": machine.versions(),
    }
    for domain in DOMAINS.loaded:
        about |= domain.about(plan)
    described = {point: _point(reads, plan) for point, reads in every.items()}
    datasets = [
        _dataset({cell.point: described[cell.point] for cell in own.values()})
        | _for_answer(plan, list(own.values()))
        for _, own in plan.datasets()
    ]
    cells = [
        ListedCell(points[c.point], settings[own], c.refusal, [s for _, s in c.pipeline.values()])
        for c, own in zip(plan.cells, pipelines, strict=True)
    ]
    said = [(remark.text, list(remark.cells)) for remark in remarks]
    return Manifest(about, datasets, [*described.values()], _settings([*settings]), cells, said)


def _for_answer(plan: Plan, cells: Sequence[Cell]) -> dict[str, Any]:
    """What a data set's answer goes by."""
    point, most = cells[0].point, cells[0].reads.shape.reads
    return {
        RESEMBLES: plan.resembles.get(point.dataset, []),
        "objective": plan.experiment.header.objective,
        "against": plan.against.get(point.dataset),
        "most_reads": most if point.amount else None,
        "looks": len(sizes_up_to(most)) if point.amount else 1,
        "is_real": point.simulator.is_real,
        "barred": {k: why for domain in DOMAINS.loaded for k, why in domain.barred(cells).items()},
    }


def _reference(cached: CachedReference) -> dict[str, Any]:
    name, reference, _ = cached
    contigs = list(zip(reference.names, reference.lengths.tolist(), strict=True))
    return {"name": name, "digest": reference.digest, "contigs": contigs}


def _values(params: Parameters, given: Mapping[str, Any]) -> dict[str, Any]:
    """All parameters, defaults included, with paths as the experiment has them."""
    return flatten(params.model_dump(mode="json")) | dict(given)


def _point(reads: ReadSet, plan: Plan) -> dict[str, Any]:
    point = reads.point
    values = _values(point.params, {**point.implied, **point.given})
    return {
        "dataset": point.dataset,
        "values": {"reference": reads.reference.name} | values,
        "reference": plan.references.index(reads.reference),
        "replicate": point.replicate + 1,
        "nominal": point.simulator.nominal(point.params),
        "technology": reads.kind.technology,
        "has": reads.has,
    }


def _dataset(described: Mapping[Point, Mapping[str, Any]]) -> dict[str, Any]:
    points, values = list(described), [one["values"] for one in described.values()]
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
        "references": [one["reference"] for one in described.values()],
        "why_unrepeatable": None,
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


def _command(steps: Sequence[Step], paired: bool) -> str:
    script = Script(paired, goes_on=not steps[-1].aligns)
    for step in steps:
        step.type_into(script)
    return script.text()


def _settings(pipelines: Sequence[tuple[Any, ...]]) -> list[dict[str, Any]]:
    """Each is a setting, followed by its steps as they are fitted to some reads."""
    settings: list[Setting] = [setting for setting, *_ in pipelines]
    values = {setting: _values(setting.step.params, setting.given) for setting in settings}
    methods: dict[str, list[Setting]] = {}
    for setting in settings:
        methods.setdefault(setting.step.label(), []).append(setting)
    varied: dict[Any, Any] = {}
    for group in methods.values():
        named = {key for setting in group for key in setting.given}
        keys = [key for key in varying([values[setting] for setting in group]) if key in named]
        varied |= {setting: {key: values[setting].get(key) for key in keys} for setting in group}
    return [
        {
            "aligner": setting.step.name,
            "builtin": setting.step.builtin,
            "method": setting.step.label(),
            "setting": setting.label,
            "params": setting.step.params.model_dump_json(),
            "varied": json.dumps(varied[setting]),
            "parts": json.dumps(setting.parts, ensure_ascii=False),
            "steps": [step.label() for step in steps],
            "commands": [_command(steps, paired) for paired in (False, True)],
            "has_annotation": setting.step.has_annotation(),
            "seeds": setting.step.seeds,
            "optimum": setting.step.is_optimum,
        }
        for setting, *steps in pipelines
    ]
