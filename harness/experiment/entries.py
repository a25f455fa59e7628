"""The entries of `datasets` and `aligners`, expanded into validated points and settings."""

import shlex
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeVar

from pydantic import Field

from alignbench_core.compiled.jit import Ints
from alignbench_core.errors import InputError, Problems, unknown
from alignbench_core.parameters import Parameters, Whole
from alignbench_core.registry import Registry
from alignbench_core.sequences.read_kinds import ReadKind
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.transcripts import Annotation
from alignbench_core.storage.hashes import digest
from aligners.base import Aligner
from aligners.external.definition import definitions
from aligners.registry import ALIGNERS
from harness.experiment.axes import count, expand, flatten, varying
from harness.experiment.compared import COMPARED, ComparedFile
from harness.experiment.document import Document, Keys
from harness.experiment.hints import unknown_aligner, unknown_simulator
from harness.experiment.recipes import Recipe, default_recipe, own_recipes
from harness.experiment.schema import Header
from harness.experiment.validation import shown, validate
from simulators.base import Simulator
from simulators.registry import SIMULATORS

RESEMBLES = "resembles"
_DATASET_KEYS = ("name", "simulator", RESEMBLES)
_ALIGNER_KEYS = ("aligner", "tool", "name", "datasets")
MAX_READS = "max_reads"
BASELINE = "[unspliced baseline]"
"""It ends the label of a built-in on reads of RNA, because none of them splices."""
Item = TypeVar("Item")


class _Limit(Parameters):
    max_reads: Whole | None = Field(None, ge=1)


@dataclass(frozen=True, eq=False)
class Point:
    """One list of reads: a data set with each axis at one value."""

    dataset: str
    simulator: Simulator[Any]
    params: Parameters
    reference: Recipe
    given: Mapping[str, Any]
    """The parameters that the file names, flattened, with paths as they were typed."""
    keys: Keys
    """Where the file defines it."""
    asked: Sequence[Mapping[str, Any]] = ()
    """If its simulator cannot deliver what the file asks for: each `given` that it stands for."""

    @cached_property
    def key(self) -> str:
        """A hash of what decides the reads, besides the reference and the seed."""
        return digest(self.simulator.identity(), self.params.identity())

    def annotation(self, reference: Reference, seed: int) -> Annotation | None:
        """For reads of RNA: the transcripts that aligners may know."""
        return self.simulator.annotation(reference, self.params, seed)

    def known_introns(self, reference: Reference, seed: int) -> Ints | None:
        """Those of its annotation, if it has one."""
        annotation = self.annotation(reference, seed)
        return annotation.introns if annotation else None


@dataclass(frozen=True, eq=False)
class Setting:
    """One aligner with each of its parameters at one value."""

    aligner: Aligner[Any]
    params: Any
    given: Mapping[str, Any]
    label: str
    keys: Keys
    datasets: frozenset[str] | None = None
    """The data sets it runs on; None for all."""
    max_reads: int | None = None
    """It aligns only so many of each cell's first reads."""

    @cached_property
    def key(self) -> str:
        """A hash of what decides the placements, besides the reference and the reads."""
        return digest(self.aligner.identity(), self.params.identity())

    def fitted(
        self, reference: Reference, kind: ReadKind, annotation: Annotation | None
    ) -> "Setting":
        """The setting for one genome, and for such reads with this annotation."""
        aligner = self.aligner.fitted(self.params, reference, kind, annotation)
        if annotation and aligner.builtin:
            return replace(self, label=f"{self.label} {BASELINE}")
        return self if aligner is self.aligner else replace(self, aligner=aligner)

    @property
    def lasting_name(self) -> str:
        """Like `label`, but the same for another version of a tool or another order of keys."""
        method = f"{self.aligner.name} (tool)" if self.aligner.external else self.aligner.label()
        return f"{method} {describe(dict(sorted(self.given.items())))}".strip()

    def command(self, paired: bool) -> str:
        """What to type to run this setting on one's own reads."""
        if (command := self.aligner.shell_command(self.params, paired)) is not None:
            return command
        reads = ["reads_1.fastq", "reads_2.fastq"] if paired else ["reads.fastq"]
        flags = [
            word for key, value in self.given.items() for word in ("-p", f"{key}={shown(value)}")
        ]
        return shlex.join(
            ["alignbench", "align", self.aligner.name, "reference.fa", *reads, *flags]
        )


def describe(values: Mapping[str, Any]) -> str:
    """Flattened parameters in a few words: `gaps=true`, or `-k 15` for a tool's option."""
    words = []
    for key, value in values.items():
        if not key.startswith("options."):
            words.append(f"{key}={shown(value)}")
        elif value is not False and value is not None:
            words += [key.removeprefix("options."), *([] if value is True else [shown(value)])]
    return " ".join(words)


def spelled_out(entries: Sequence[Any], own_tools: Collection[str]) -> list[Any]:
    """Aligner entries with the short forms, `all` and a name alone, written in full.

    A name that only a tool has stands for that tool.
    """

    def in_full(entry: Any) -> Any:
        entry = {"aligner": entry} if isinstance(entry, str) else entry
        name = entry.get("aligner") if isinstance(entry, dict) and "tool" not in entry else None
        if not isinstance(name, str) or name in ALIGNERS.names():
            return entry
        is_tool = name in own_tools or name in definitions()
        return {"tool" if is_tool and key == "aligner" else key: one for key, one in entry.items()}

    names = (
        name for entry in entries for name in (ALIGNERS.names() if entry == "all" else [entry])
    )
    return list(map(in_full, names))


def points_of(header: Header, document: Document, folder: Path, problems: Problems) -> list[Point]:
    """Every valid point of every data set."""
    points: list[Point] = []
    names, default = set(), None
    with problems.noted():
        default = default_recipe(header, document)
    for number, entry in enumerate(header.datasets):
        keys: Keys = ("datasets", number)
        with problems.noted():
            simulator = _simulator_of(entry, document, keys)
            name = _name_of(entry, document, keys) or simulator.name
            if name in names:
                message = f"two data sets are named '{name}'; give each a 'name' of its own"
                problems.add(document.error((*keys, "name"), message))
            names.add(name)
            is_parameter = {RESEMBLES} & simulator.parameters.model_fields.keys()  # of a plug-in
            own = [key for key in _DATASET_KEYS if key not in is_parameter]
            whole = {key: entry[key] for key in simulator.lists if key in entry}
            grid = {key: value for key, value in entry.items() if key not in (*own, *whole)}
            expanded = _expanded(grid, document, keys, problems)
            references: Sequence[tuple[Recipe, dict[str, Any]] | None] = [None] * len(expanded)
            with problems.noted():
                if "reference" in expanded[0] or "reference" not in grid:  # else it is faulty
                    references = _references(expanded, simulator, header, default, document, keys)
            distinct: dict[str, Point] = {}
            for values, reference in zip(expanded, references, strict=True):
                with problems.noted():
                    others = (*_DATASET_KEYS, "reference")
                    params = validate(
                        simulator.parameters, values | whole, document, keys, folder, others
                    )
                    if reference:
                        given = reference[1] | _as_understood(values, params)
                        params = simulator.with_genes(
                            params, partial(reference[0].annotation, document)
                        )
                        _add(Point(name, simulator, params, reference[0], given, keys), distinct)
            points += distinct.values()
    return points


def _add(point: Point, distinct: dict[str, Point]) -> None:
    """Give a point the values that its simulator can deliver, and keep it unless it is there."""
    if attained := point.simulator.attainable(point.params):
        values = {name: one.value for name, one in attained.items()}
        given = {key: values.get(key, value) for key, value in point.given.items()}
        point = replace(point, params=point.params.but(**values), given=given, asked=[point.given])
    kept = distinct.setdefault(repr(point.given), point)
    if kept is not point and point.asked:
        asked = [*(kept.asked or [kept.given]), *point.asked]
        distinct[repr(point.given)] = replace(kept, asked=asked)


def _expanded(
    grid: Mapping[str, Any], document: Document, keys: Keys, problems: Problems
) -> list[dict[str, Any]]:
    """The grid without its faulty axes, so that the other keys are still checked."""
    sound = {}
    for key, value in grid.items():
        with problems.noted():
            count(value, document, (*keys, key))
            sound[key] = value
    return expand(sound, document, keys)


def _simulator_of(entry: Mapping[str, Any], document: Document, keys: Keys) -> Simulator[Any]:
    name, keys = entry.get("simulator"), (*keys, "simulator")
    if not isinstance(name, str):
        raise document.error(keys, f"'simulator' must be one of {', '.join(SIMULATORS.names())}")
    if name not in SIMULATORS.names():
        raise document.error(keys, unknown_simulator(name, SIMULATORS.names()))
    return _loaded(SIMULATORS, name, document, keys)


def _references(
    points: Sequence[dict[str, Any]],
    simulator: Simulator[Any],
    header: Header,
    default: Recipe | None,
    document: Document,
    keys: Keys,
) -> Sequence[tuple[Recipe, dict[str, Any]] | None]:
    """Take `reference` out of each point's values, unless it is a parameter of the simulator."""
    is_parameter = "reference" in simulator.parameters.model_fields
    values = [None if is_parameter else point.pop("reference", None) for point in points]
    if default is None and None in values:
        if header.reference is not None:
            return [None] * len(points)  # its fault has been told
        raise document.error(
            keys, "'reference' is missing: give it at the top, or in this data set"
        )
    if default and all(value is None for value in values):
        return [(default, {})] * len(points)
    values = [header.reference if value is None else value for value in values]
    return own_recipes(values, header.seed, document, (*keys, "reference"))


def settings_of(
    header: Header, document: Document, folder: Path, problems: Problems
) -> list[Setting]:
    """Every valid setting of every aligner and tool."""
    found, keys_by_label = [], dict[str, object]()
    datasets = [
        shown(entry.get("simulator") if entry.get("name") in (None, "") else entry["name"])
        for entry in header.datasets
    ]
    for number, listed in enumerate(header.aligners):
        keys: Keys = ("aligners", number)
        for entry in spelled_out([listed], header.tools):
            with problems.noted():
                aligner = aligner_of(entry, header, document, keys, folder)
                name, only, settings = _name_of(entry, document, keys), None, []
                with problems.noted():
                    only = _datasets_of(entry, datasets, document, keys)
                parameters, most = parameters_of(entry), None
                if limits_reads(aligner, entry):
                    with problems.noted():
                        limit = {MAX_READS: parameters.pop(MAX_READS)}
                        most = validate(_Limit, limit, document, keys).max_reads
                for one in _expanded(parameters, document, keys, problems):
                    with problems.noted():
                        settings.append(
                            setting_of(aligner, one, header.seed, document, keys, folder)
                        )
                axes = varying([setting.given for setting in settings])
                for setting in settings:
                    named = {k: v for k, v in setting.given.items() if k in axes or not name}
                    label = " ".join(filter(None, [aligner.label(), name, describe(named)]))
                    if keys_by_label.setdefault(label, (setting.key, most)) != (setting.key, most):
                        raise document.error(keys, f"two different settings are labelled '{label}'")
                    found.append(replace(setting, label=label, datasets=only, max_reads=most))
    return found


def limits_reads(aligner: Aligner[Any], entry: Mapping[str, Any]) -> bool:
    """Whether an entry has `max_reads`, and that is not a parameter of a plug-in's own."""
    return MAX_READS in entry and MAX_READS not in aligner.parameters.model_fields


def parameters_of(entry: Mapping[str, Any]) -> dict[str, Any]:
    """An aligner entry without the keys that say which aligner it is and where it runs."""
    return {key: value for key, value in entry.items() if key not in _ALIGNER_KEYS}


def setting_of(
    aligner: Aligner[Any],
    values: dict[str, Any],
    seed: int,
    document: Document,
    keys: Keys,
    folder: Path,
) -> Setting:
    """One setting from plain values."""
    implied = {"tie_seed": seed} if "tie_seed" in aligner.parameters.model_fields else {}
    values = aligner.understood(values)
    others = (*_ALIGNER_KEYS, MAX_READS)
    params = validate(aligner.parameters, implied | values, document, keys, folder, others)
    given = {} if isinstance(aligner, ComparedFile) else _as_understood(values, params)
    return Setting(aligner, params, given, f"{aligner.label()} {describe(given)}".strip(), keys)


def aligner_of(
    entry: Any, header: Header, document: Document, keys: Keys, folder: Path
) -> Aligner[Any]:
    """The built-in, plug-in or installed tool that an entry names."""
    if isinstance(entry, dict) and COMPARED in entry:
        return ComparedFile(str(entry.get("label")))
    if not isinstance(entry, dict) or ("aligner" in entry) == ("tool" in entry):
        raise document.error(keys, "give either 'aligner' (built in) or 'tool' (installed)")
    key = "aligner" if "aligner" in entry else "tool"
    name, keys = str(entry[key]), (*keys, key)
    if key == "aligner" and name in ALIGNERS.names():
        return _loaded(ALIGNERS, name, document, keys)
    if name not in (tools := [*definitions(), *header.tools]):
        raise document.error(keys, unknown_aligner(name, ALIGNERS.names(), tools))
    from harness.experiment.tools import tool_of

    return tool_of(name, header, document, keys, folder)


def _loaded(registry: Registry[Item], name: str, document: Document, keys: Keys) -> Item:
    try:
        return registry.get(name)
    except InputError as error:
        raise document.error(keys, str(error)) from None


def _name_of(entry: Mapping[str, Any], document: Document, keys: Keys) -> str:
    name = entry.get("name")
    if isinstance(name, dict | list):
        raise document.error((*keys, "name"), "a name is plain text; put it in quotes")
    return "" if name is None else shown(name)


def _datasets_of(
    entry: Mapping[str, Any], datasets: Sequence[str], document: Document, keys: Keys
) -> frozenset[str] | None:
    if (listed := entry.get("datasets")) is None:
        return None
    names = [shown(name) for name in (listed if isinstance(listed, list) and listed else [listed])]
    for name in names:
        if datasets and name not in datasets:
            raise document.error((*keys, "datasets"), unknown("data set", name, datasets))
    return frozenset(names)


def _as_understood(values: Mapping[str, Any], params: Parameters) -> dict[str, Any]:
    """The given values after validation, so that `"150"`, `1.5e2` and `150` label alike."""
    understood = flatten(params.model_dump())
    return {
        key: understood[key] if isinstance(understood.get(key), int | float | str) else typed
        for key, typed in flatten(values).items()
    }
