"""`--set KEY=VALUE`: change an experiment without editing its file."""

from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from pathlib import Path
from typing import Any

from alignbench_core.errors import InputError, unknown
from aligners.external.definition import ToolSetting
from aligners.external.options import as_mapping
from aligners.registry import ALIGNERS
from harness.experiment.amounts import MOST_READS
from harness.experiment.document import Document, Keys
from harness.experiment.hints import unknown_key
from harness.experiment.schema import SHORT_FORMS, Header
from harness.plan.settings import MAX_READS, STEPS, spelled_out
from simulators.registry import SIMULATORS

_LISTS = ("datasets", "aligners")


def apply_override(document: Document, key: str, value: Any) -> None:
    """Apply one override.

    A key is a path from the top of the file, such as `seed` or `datasets.errors.reads`. Entries of
    the lists go by name or by number from 0. A parameter alone, such as `reads`, is set in
    every entry that has such a parameter.
    """
    place = f"--set {key}"
    for keys in list(_targets(document, key.split("."), place)):
        if key == "annotation" and (keys[0] == "aligners") != _is_yes_or_no(value):
            continue  # a data set's is a file, and a tool's says whether it gets that
        if keys[0] == "aligners" and len(keys) == 4 and keys[2] == "options":
            _split_options(document.data["aligners"][keys[1]])
        if (
            keys[1:]
            and keys[0] in SHORT_FORMS
            and isinstance(word := document.data.get(keys[0]), str)
        ):
            document.data[keys[0]] = {SHORT_FORMS[str(keys[0])]: word}
        document.put(keys, _from_working_folder(deepcopy(value), keys), place)


def _is_yes_or_no(value: Any) -> bool:
    return all(isinstance(one, bool) for one in (value if isinstance(value, list) else [value]))


def _split_options(entry: dict[str, Any]) -> None:
    """So that setting one option keeps the others of a line as typed in a shell."""
    with suppress(ValueError):
        entry["options"] = as_mapping(entry.get("options", {}))


def _targets(document: Document, path: list[str], place: str) -> Iterator[Keys]:
    head, *rest = path
    if head in _LISTS and rest:
        yield from _named_entries(document, head, rest, place)
    elif head == STEPS and rest:
        yield from _named_steps(document, rest, place)
    elif head in Header.model_fields:
        yield tuple(path)
    else:
        owners: dict[Keys, Any] = {
            (kind, number): _parameter_names(entry)
            for kind in _LISTS
            for number, entry in enumerate(_entries(document, kind))
        }
        valid = {name: None for names in [Header.model_fields, *owners.values()] for name in names}
        if head not in valid:
            del valid["datasets"]  # a parameter alone is no misplaced key here
            raise InputError(f"{place}: {unknown_key(head, valid)}")
        yield from ((*owner, *path) for owner, names in owners.items() if head in names)


def _named_entries(document: Document, kind: str, path: list[str], place: str) -> Iterator[Keys]:
    wanted, *rest = path
    names = [
        [str(entry[key]) for key in ("name", "aligner", "tool", "simulator") if key in entry]
        for entry in _entries(document, kind)
    ]
    numbers = [i for i, own in enumerate(names) if wanted in own or wanted == str(i)]
    if not numbers:
        valid = dict.fromkeys(own[0] for own in names if own)
        raise InputError(f"{place}: {unknown(f'entry of {kind}', wanted, valid)}")
    if not rest:
        raise InputError(f"{place}: say which parameter, as in {kind}.{wanted}.KEY=VALUE")
    for number in numbers:
        yield (kind, number, *rest)


def _named_steps(document: Document, path: list[str], place: str) -> Iterator[Keys]:
    """A step goes by its name, wherever in an axis it stands."""
    (wanted, *rest), names = path, list[str]()
    if not isinstance(steps := document.data.get(STEPS), list):
        document.data[STEPS] = [steps] * (steps is not None)

    def within(entries: list[Any], keys: Keys) -> Iterator[Keys]:
        for number, entry in enumerate(entries):
            if isinstance(entry, list):
                yield from within(entry, (*keys, number))
                continue
            own = entry if isinstance(entry, dict) else {"step": entry}
            names.append(str(own.get("step")))
            if names[-1] == wanted:
                entries[number] = own
                yield (*keys, number, *rest)

    if not (found := list(within(document.data[STEPS], (STEPS,)))):
        raise InputError(f"{place}: {unknown('entry of steps', wanted, dict.fromkeys(names))}")
    if not rest:
        raise InputError(f"{place}: say which option, as in steps.{wanted}.KEY=VALUE")
    yield from found


def _entries(document: Document, kind: str) -> list[dict[str, Any]]:
    entries = document.data.get(kind)
    if kind == "aligners" and isinstance(entries, str | list):
        own_tools = document.data.get("tools")
        entries = document.data[kind] = spelled_out(
            [entries] if isinstance(entries, str) else entries,
            own_tools if isinstance(own_tools, dict) else {},
        )
    if not isinstance(entries, list):
        return []
    return [entry if isinstance(entry, dict) else {} for entry in entries]


def _parameter_names(entry: dict[str, Any]) -> list[str]:
    if entry.get("simulator") in SIMULATORS.names():
        simulator = SIMULATORS.get(entry["simulator"])
        return [*simulator.parameters.model_fields, *[MOST_READS] * simulator.is_endless]
    if entry.get("aligner") in ALIGNERS.names():
        return [*ALIGNERS.get(entry["aligner"]).parameters.model_fields, MAX_READS]
    return [*ToolSetting.model_fields, MAX_READS] if "tool" in entry else []


def _from_working_folder(value: Any, keys: Keys) -> Any:
    """A path typed in a shell counts from the shell's folder, not from the experiment's."""
    if isinstance(value, list):
        return [_from_working_folder(one, keys) for one in value]
    if isinstance(value, Path):
        return str(value.absolute())
    is_path = (
        isinstance(value, str)
        and keys[-1] not in ("name", "against")
        and ("." in value or "/" in value)
    )
    return str(Path(value).absolute()) if is_path and Path(value).is_file() else value
