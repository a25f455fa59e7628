"""The commands that tell what there is: aligners, simulators, tools, and the cache."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from typer import Argument, Option, Typer

from alignbench_core.errors import InputError, unknown

app = Typer()
_NUMBER = "a number"
_KINDS: dict[type, list[str]] = {
    bool: ["true", "false"],
    type(None): ["null"],
    Path: ["a file"],
    int: [_NUMBER],
    float: [_NUMBER],
    str: ["text"],
}
_AS_GOOD_AS_NONE = 1e18
_BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


@app.command("list")
def list_all(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Show only this one.")] = None,
) -> None:
    """Show aligners, simulators, installed programs, their parameters, measures and strata."""
    from alignbench_core.measures.strata.kinds import KINDS, MEANINGS
    from aligners.registry import ALIGNERS
    from contigs.parameters import RunParams
    from harness.cli.tables import show_table
    from harness.experiment.amounts import Amount
    from harness.plan.domain import DOMAINS
    from harness.steps.processing.filtering import Filter
    from harness.steps.processing.on_reads import OnReads
    from harness.steps.tool import Tool
    from simulators.genomes.synthetic import SyntheticGenome
    from simulators.registry import SIMULATORS

    def show_model(title: str, *models: Any) -> None:
        rows: dict[str, list[str]] = {}
        for row in (row for model in models for row in _parameters(model)):
            rows.setdefault(row[0], row)
        show_table(title, ["parameter", "default", "values", "meaning"], [], rows.values())

    def wanted(names: Any) -> list[str]:
        return [one for one in names if name in (None, one)]

    programs: list[tuple[str, Any]] = [
        ("", Tool),
        ("steps", OnReads),
        *((domain.key, domain.program) for domain in DOMAINS.loaded if domain.program),
    ]
    every = [
        *ALIGNERS.names(),
        *SIMULATORS.names(),
        "synthetic",
        "contigs-run",
        "measures",
        "strata",
        Filter.name,
        *(one for key, kind in programs for one in [key, *kind.defined_by.bundled()] if one),
    ]
    if not wanted(every):
        raise InputError(unknown("name", str(name), dict.fromkeys(every)))
    for aligner in map(ALIGNERS.get, wanted(ALIGNERS.names())):
        show_model(f"aligner: {aligner.label()}. {aligner.summary}", aligner.parameters)
    for simulator in map(SIMULATORS.get, wanted(SIMULATORS.names())):
        models = [Amount] * simulator.is_endless + [simulator.parameters]
        show_model(f"simulator: {simulator.name}. {simulator.summary}", *models)
    if wanted(["synthetic"]):
        show_model("reference: synthetic. A random genome with repeats and genes", SyntheticGenome)
    if wanted(["contigs-run"]):
        show_model("contigs-run. A step that is run alone drops the first word", RunParams)
    if wanted(["measures"]):
        show_table("Measures", ["measure", "better", "margin", "needs", "meaning"], [], _measures())
    if wanted(["strata"]):
        rows = ([", ".join(KINDS[kind]), meaning] for kind, meaning in MEANINGS.items())
        show_table("Built-in strata", ["strata", "meaning"], [], rows)
    if name in (None, "steps", Filter.name):
        show_model("step: filter. Each record is judged by itself", Filter.parameters)
    for key, kind in programs:
        what, bundled = kind.defined_by.what, kind.defined_by.bundled()
        chosen = bundled if key and name == key else wanted(bundled)
        if steps := [kind(one, bundled[one], Path()) for one in chosen]:
            states = ([step.name, _state(step)] for step in steps)
            show_table(f"Installed {what}s", [what, "here"], [], states)
            if presets := [row for step in steps for row in _presets(step.name, step.definition)]:
                show_table("Presets: the first that fits", [what, "reads", "options"], [], presets)
            show_model(f"Parameters of {key or f'every {what}'}", kind.parameters)


@app.command()
def cache(
    kinds: Annotated[
        list[str] | None,
        Argument(metavar="[clear] [KIND]...", help="Only these kinds, such as indexes."),
    ] = None,
    clear: Annotated[bool, Option("--clear", help="Delete it. Results are never in it.")] = False,
) -> None:
    """Show or clear the cache of indexes, references and compiled code."""
    from alignbench_core.cache import contents as cache_contents
    from alignbench_core.storage.files import cache_folder
    from alignbench_core.system.machine import in_words
    from harness.cli.tables import show_table

    words = kinds or []
    chosen = [word for word in words if word != "clear"]
    if clear or "clear" in words:
        print(
            f"Freed {in_words(cache_contents.clear(chosen))} in {cache_folder()}", file=sys.stderr
        )
        return
    entries = [entry for entry in cache_contents.entries(chosen) if entry.path.is_dir()]
    rows = [[e.kind, e.path.name, in_words(e.size)] for e in entries if e.kind != "compiled"]
    if compiled := [entry.size for entry in entries if entry.kind == "compiled"]:
        rows.append(["compiled", f"{len(compiled)} modules", in_words(sum(compiled))])
    total = in_words(sum(entry.size for entry in entries))
    show_table(f"{cache_folder()}: {total}", ["kind", "entry"], ["size"], rows)


def _measures() -> Iterator[list[str]]:
    from alignbench_core.measures.table import headline, measures

    for measure in measures():
        better = {1: "higher", -1: "lower", 0: ""}[measure.direction]
        needs = ", ".join(measure.needs)
        margin = f"{100 * measure.margin:g} points" * (measure.is_tested and bool(better))
        decides = " A headline measure." * (measure in headline())
        yield [measure.name, better, margin, needs, measure.meaning + decides]


def _presets(name: str, definition: Any) -> Iterator[list[str]]:
    from aligners.external.options import arguments

    for reads, options in definition.read_presets.items():
        yield [name, reads, " ".join(word for one in options.items() for word in arguments(*one))]


def _state(tool: Any) -> str:
    try:
        tool.check()
        return tool.label()
    except InputError as error:
        return str(error)


def _parameters(model: Any, prefix: str = "") -> Iterator[list[str]]:
    from harness.experiment.validation import nested_models, shown

    fields = model.model_fields
    # One default may decide another, so they are read from the model where it can be made.
    defaults = {
        name: field.get_default(call_default_factory=True) for name, field in fields.items()
    }
    with suppress(ValueError):
        defaults |= dict(model())
    for name, field in fields.items():
        if inner := next(nested_models(field.annotation), None):
            yield from _parameters(inner, f"{prefix}{name}.")
            continue
        default = "required" if field.is_required() else shown(defaults[name])
        bounds = [
            f"{sign} {bound:g}"
            for kind, sign in _BOUNDS.items()
            for limit in field.metadata
            if (bound := getattr(limit, kind, None)) is not None and bound < _AS_GOOD_AS_NONE
        ]
        choices = [one for one in _choices(field.annotation) if not (bounds and one == _NUMBER)]
        values = ", ".join(dict.fromkeys([*bounds, *choices]))
        values = "" if values == "null" else values  # the meaning says what else it may be
        yield [prefix + name, default, values, field.description or ""]


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [str(choice) for choice in get_args(annotation)]
    if get_origin(annotation) is dict:
        return []
    named = _KINDS.get(annotation, []) if isinstance(annotation, type) else []
    return [*named, *(choice for part in get_args(annotation) for choice in _choices(part))]
