"""The entries of `datasets` and `aligners`, expanded into validated points and settings."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from alignbench_core.runtime.errors import InputError, unknown
from alignbench_core.runtime.hashes import digest
from alignbench_core.runtime.parameters import Parameters
from alignbench_core.runtime.registry import Registry
from aligners.base import Aligner
from aligners.registry import ALIGNERS
from harness.experiment.axes import expand, flatten, varying
from harness.experiment.document import Document, Keys
from harness.experiment.references import Recipe, default_recipe, own_recipes
from harness.experiment.schema import Header
from harness.experiment.validation import shown, validate
from simulators.base import Simulator
from simulators.registry import SIMULATORS

_DATASET_KEYS = ("name", "simulator")
_ALIGNER_KEYS = ("aligner", "tool", "name", "datasets")
Item = TypeVar("Item")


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

    @cached_property
    def key(self) -> str:
        """A hash of what decides the reads, besides the reference and the seed."""
        return digest(self.simulator.identity(), self.params.identity())


@dataclass(frozen=True, eq=False)
class Setting:
    """One aligner with each of its parameters at one value."""

    aligner: Aligner[Any]
    params: Any
    given: Mapping[str, Any]
    label: str
    datasets: frozenset[str] | None = None
    """The data sets it runs on; None for all."""

    @cached_property
    def key(self) -> str:
        """A hash of what decides the placements, besides the reference and the reads."""
        return digest(self.aligner.identity(), self.params.identity())

    @property
    def lasting_name(self) -> str:
        """Like `label`, but the same for another version of a tool or another order of keys."""
        method = f"{self.aligner.name} (tool)" if self.aligner.external else self.aligner.label()
        return f"{method} {describe(dict(sorted(self.given.items())))}".strip()

    def command(self, paired: bool) -> str:
        """What to type to run this setting on one's own reads."""
        if command := self.aligner.shell_command(self.params, paired):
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


def spelled_out(entries: Sequence[Any]) -> list[Any]:
    """Aligner entries with the short forms, `all` and a name alone, written in full."""
    names = [
        name for entry in entries for name in (ALIGNERS.names() if entry == "all" else [entry])
    ]
    return [{"aligner": name} if isinstance(name, str) else name for name in names]


def points_of(header: Header, document: Document, folder: Path) -> Iterator[Point]:
    """Every point of every data set."""
    names, default = set(), default_recipe(header, document)
    for number, entry in enumerate(header.datasets):
        keys: Keys = ("datasets", number)
        simulator = _look_up(SIMULATORS, entry, "simulator", document, keys)
        name = _name_of(entry, document, keys) or simulator.name
        if name in names:
            raise document.error((*keys, "name"), f"two data sets are named '{name}'")
        names.add(name)
        grid = {key: value for key, value in entry.items() if key not in _DATASET_KEYS}
        seen, expanded = set(), expand(grid, document, keys)
        references = _references(expanded, simulator, header, default, document, keys)
        for values, (recipe, columns) in zip(expanded, references, strict=True):
            params = validate(
                simulator.parameters, values, document, keys, folder, (*_DATASET_KEYS, "reference")
            )
            given = columns | _as_understood(values, params)
            if (spelling := repr(given)) not in seen:
                seen.add(spelling)
                yield Point(name, simulator, params, recipe, given, keys)


def _references(
    points: Sequence[dict[str, Any]],
    simulator: Simulator[Any],
    header: Header,
    default: Recipe | None,
    document: Document,
    keys: Keys,
) -> list[tuple[Recipe, dict[str, Any]]]:
    """Take `reference` out of each point's values, unless it is a parameter of the simulator."""
    is_parameter = "reference" in simulator.parameters.model_fields
    values = [None if is_parameter else point.pop("reference", None) for point in points]
    if default is None and None in values:
        raise document.error(
            keys, "'reference' is missing: give it at the top, or in this data set"
        )
    if default and all(value is None for value in values):
        return [(default, {})] * len(points)
    values = [header.reference if value is None else value for value in values]
    return own_recipes(values, header.seed, document, (*keys, "reference"))


def settings_of(
    header: Header, document: Document, folder: Path, datasets: Sequence[str]
) -> Iterator[Setting]:
    """Every setting of every aligner and tool."""
    keys_by_label: dict[str, str] = {}
    for number, entry in enumerate(spelled_out(header.aligners)):
        keys: Keys = ("aligners", number)
        aligner = aligner_of(entry, header, document, keys, folder)
        name, only = _name_of(entry, document, keys), _datasets_of(entry, datasets, document, keys)
        grid = expand(parameters_of(entry), document, keys)
        settings = [setting_of(aligner, one, header.seed, document, keys, folder) for one in grid]
        axes = varying([setting.given for setting in settings])
        for setting in settings:
            named = {key: value for key, value in setting.given.items() if key in axes or not name}
            label = " ".join(filter(None, [aligner.label(), name, describe(named)]))
            if keys_by_label.setdefault(label, setting.key) != setting.key:
                raise document.error(keys, f"two different settings are labelled '{label}'")
            yield Setting(aligner, setting.params, setting.given, label, only)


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
    params = validate(aligner.parameters, implied | values, document, keys, folder, _ALIGNER_KEYS)
    given = _as_understood(values, params)
    return Setting(aligner, params, given, f"{aligner.label()} {describe(given)}".strip())


def aligner_of(
    entry: Any, header: Header, document: Document, keys: Keys, folder: Path
) -> Aligner[Any]:
    """The built-in, plug-in or installed tool that an entry names."""
    if not isinstance(entry, dict) or ("aligner" in entry) == ("tool" in entry):
        raise document.error(keys, "give either 'aligner' (built in) or 'tool' (installed)")
    if "aligner" in entry:
        return _look_up(ALIGNERS, entry, "aligner", document, keys)
    from harness.experiment.tools import tool_of

    return tool_of(str(entry["tool"]), header, document, (*keys, "tool"), folder)


def _look_up(
    registry: Registry[Item], entry: Mapping[str, Any], key: str, document: Document, keys: Keys
) -> Item:
    if not isinstance(entry.get(key), str):
        message = f"'{key}' must be one of {', '.join(registry.names())}"
        raise document.error((*keys, key), message)
    try:
        return registry.get(entry[key])
    except InputError as error:
        raise document.error((*keys, key), str(error)) from None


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
        if name not in datasets:
            raise document.error((*keys, "datasets"), unknown("data set", name, datasets))
    return frozenset(names)


def _as_understood(values: Mapping[str, Any], params: Parameters) -> dict[str, Any]:
    """The given values after validation, so that `"150"`, `1.5e2` and `150` label alike."""
    understood = flatten(params.model_dump())
    return {
        key: understood[key] if isinstance(understood.get(key), int | float | str) else typed
        for key, typed in flatten(values).items()
    }
