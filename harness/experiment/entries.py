"""What the entries of `datasets` and of `aligners` share: names, grids, and words for values."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from alignbench_core.errors import InputError, Problems
from alignbench_core.parameters import Parameters
from alignbench_core.registry import Registry
from harness.experiment.axes import count, expand, flatten
from harness.experiment.document import Document, Keys
from harness.experiment.validation import shown

Item = TypeVar("Item")


def describe(values: Mapping[str, Any]) -> str:
    """Flattened parameters in a few words: `gaps=true`, or `-k 15` for a tool's option."""
    words = []
    for key, value in values.items():
        if not key.startswith("options."):
            words.append(f"{key}={shown(value)}")
        elif value is not False and value is not None:
            words += [key.removeprefix("options."), *([] if value is True else [shown(value)])]
    return " ".join(words)


def sound_grid(
    grid: Mapping[str, Any], document: Document, keys: Keys, problems: Problems
) -> list[dict[str, Any]]:
    """The grid without its faulty axes, so that the other keys are still checked."""
    sound = {}
    for key, value in grid.items():
        with problems.noted():
            count(value, document, (*keys, key))
            sound[key] = value
    return expand(sound, document, keys)


def registered(registry: Registry[Item], name: str, document: Document, keys: Keys) -> Item:
    """What a name stands for, or an error at its place."""
    try:
        return registry.get(name)
    except InputError as error:
        raise document.error(keys, str(error)) from None


def name_of(entry: Mapping[str, Any], document: Document, keys: Keys) -> str:
    """An entry's own, if it has one."""
    name = entry.get("name")
    if isinstance(name, dict | list):
        raise document.error((*keys, "name"), "a name is plain text; put it in quotes")
    return "" if name is None else shown(name)


def as_understood(values: Mapping[str, Any], params: Parameters) -> dict[str, Any]:
    """The given values after validation, so that `"150"`, `1.5e2` and `150` label alike."""
    understood = flatten(params.model_dump())
    return {
        key: understood[key] if isinstance(understood.get(key), int | float | str) else typed
        for key, typed in flatten(values).items()
    }


def require_free_names(owner: Any, reserved: Sequence[str], document: Document, keys: Keys) -> None:
    """A plug-in's parameter must not be named like a key that every entry has."""
    for name in (name for name in reserved if name in owner.parameters.model_fields):
        message = f"{owner.name} has a parameter '{name}', which is a key of every entry; rename it"
        raise document.error(keys, message)
