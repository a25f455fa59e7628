"""The entries of `aligners`, expanded into validated settings."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import Field

from alignbench_core.errors import Problems, unknown
from alignbench_core.parameters import Parameters, Whole
from alignbench_core.results.layout import READS
from aligners.external.definition import ToolDefinition
from aligners.registry import ALIGNERS
from harness.experiment.axes import varying
from harness.experiment.document import Document, Keys
from harness.experiment.entries import (
    as_understood,
    describe,
    name_of,
    registered,
    require_free_names,
    sound_grid,
)
from harness.experiment.hints import unknown_aligner
from harness.experiment.schema import Header
from harness.experiment.validation import shown, validate
from harness.steps.aligning import Aligning, InProcess
from harness.steps.base import Step, Use
from harness.steps.compared import COMPARED, ComparedFile
from harness.steps.tool import Tool
from reports.text import listed

STEPS, NO_STEP, ALIGNER = "steps", "none", "aligner"
_ALIGNER_KEYS = ("aligner", "tool", "name", "datasets", STEPS, "calling")
MAX_READS = "max_reads"
BASELINE = "[unspliced baseline]"
"""It ends the label of a built-in on reads with an annotation, because none of them splices."""


class _Limit(Parameters):
    max_reads: Whole | None = Field(None, ge=1)


class Choice(NamedTuple):
    """What one pipeline has at one place besides the aligner."""

    slot: str
    name: str
    given: Mapping[str, Any]
    step: Step | None
    entry: Any
    """As an experiment file would give it alone."""
    keys: Keys
    words: str = ""
    """Its name, with the options that tell it from the others."""

    @property
    def is_on_reads(self) -> bool:
        """Whether it comes before the aligner."""
        return self.step is not None and self.step.takes == READS


@dataclass(frozen=True, eq=False)
class Setting:
    """A pipeline: one aligner and the steps around it, with each parameter at one value."""

    step: Aligning
    given: Mapping[str, Any]
    label: str
    keys: Keys
    datasets: frozenset[str] | None = None
    """The data sets it runs on; None for all."""
    max_reads: int | None = None
    """It aligns only so many of each cell's first reads."""
    choices: Sequence[Choice] = ()
    frame: tuple[str, str] = "", ""
    """What its label has before and after that of the aligner."""

    def with_choices(self, choices: Sequence[Choice], unnamed: Collection[str]) -> "Setting":
        """Its label gains the words of those that are not to be `unnamed`."""
        named = [one for one in choices if one.step and one.words not in unnamed]
        before = "".join(f"{one.words} + " for one in named if one.is_on_reads)
        after = "".join(f" + {one.words}" for one in named if not one.is_on_reads)
        return replace(
            self, label=before + self.label + after, choices=choices, frame=(before, after)
        )

    @property
    def parts(self) -> dict[str, str]:
        """What it has at each place."""
        label = self.label.removesuffix(f" {BASELINE}")
        own = label.removeprefix(self.frame[0]).removesuffix(self.frame[1])
        return {ALIGNER: own} | {one.slot: one.words for one in self.choices}

    def fitted(self, use: Use) -> "Setting":
        """The setting for one genome, and for such reads."""
        if use.annotation and self.step.builtin:
            return replace(self, label=f"{self.label} {BASELINE}")
        step = self.step.fitted(use)
        return self if step is self.step else replace(self, step=step)

    @property
    def lasting_name(self) -> str:
        """Like `label`, but the same for another version of a tool or another order of keys."""
        method = f"{self.step.name} (tool)" if self.step.external else self.step.label()
        own = f"{method} {describe(dict(sorted(self.given.items())))}".strip()
        return own.join(self.frame)


def spelled_out(entries: Sequence[Any], own_tools: Collection[str]) -> list[Any]:
    """Aligner entries with the short forms, `all` and a name alone, written in full.

    A name that only a tool has stands for that tool.
    """

    def in_full(entry: Any) -> Any:
        entry = {"aligner": entry} if isinstance(entry, str) else entry
        name = entry.get("aligner") if isinstance(entry, dict) and "tool" not in entry else None
        if not isinstance(name, str) or name in ALIGNERS.names():
            return entry
        is_tool = name in own_tools or name in ToolDefinition.bundled()
        return {"tool" if is_tool and key == "aligner" else key: one for key, one in entry.items()}

    names = (
        name for entry in entries for name in (ALIGNERS.names() if entry == "all" else [entry])
    )
    return list(map(in_full, names))


def settings_of(
    header: Header, document: Document, folder: Path, problems: Problems
) -> list[Setting]:
    """Every valid setting of every aligner and tool."""
    found, keys_by_label = [], dict[str, object]()
    datasets = [
        shown(entry.get("simulator") if entry.get("name") in (None, "") else entry["name"])
        for entry in header.datasets
    ]
    for number, typed in enumerate(header.aligners):
        keys: Keys = ("aligners", number)
        for entry in spelled_out([typed], header.tools):
            with problems.noted():
                aligner = aligner_of(entry, header, document, keys, folder)
                name, only, settings = name_of(entry, document, keys), None, []
                with problems.noted():
                    only = _datasets_of(entry, datasets, document, keys)
                parameters, most = parameters_of(entry), None
                if MAX_READS in entry:
                    with problems.noted():
                        limit = {MAX_READS: parameters.pop(MAX_READS)}
                        most = validate(_Limit, limit, document, keys).max_reads
                for one in sound_grid(parameters, document, keys, problems):
                    with problems.noted():
                        settings.append(
                            setting_of(aligner, one, header.seed, document, keys, folder)
                        )
                axes = varying([setting.given for setting in settings])
                for setting in settings:
                    named = {k: v for k, v in setting.given.items() if k in axes or not name}
                    label = " ".join(filter(None, [aligner.label(), name, describe(named)]))
                    if keys_by_label.setdefault(label, (setting.step.key, most)) != (
                        setting.step.key,
                        most,
                    ):
                        raise document.error(keys, f"two different settings are labelled '{label}'")
                    found.append(replace(setting, label=label, datasets=only, max_reads=most))
    return found


def setting_named(name: str, settings: Sequence[Setting], document: Document) -> Setting:
    """The one with this label, or else of this aligner, or else with this in its label.

    A label serves without the tool's version too.
    """
    wanted = " ".join(name.lower().split())
    own = {one.label: one for one in settings}
    names = {
        label: [label.lower(), label.replace(one.step.label(), one.step.name, 1).lower()]
        for label, one in own.items()
    }
    found = (
        [label for label in own if wanted in names[label]]
        or [label for label, one in own.items() if wanted == one.step.name.lower()]
        or [label for label in own if f" {wanted} " in f" {' | '.join(names[label])} "]
        or [label for label in own if wanted and any(wanted in text for text in names[label])]
    )
    if len(found) != 1:
        cause = f"'{name}' fits several settings" if found else f"no setting is '{name}'"
        choices = listed([f"'{label}'" for label in found or own], 30, "or")
        raise document.error(("against",), f"against: {cause}; choose {choices}")
    return own[found[0]]


def parameters_of(entry: Mapping[str, Any]) -> dict[str, Any]:
    """An aligner entry without the keys that say which aligner it is and where it runs."""
    return {key: value for key, value in entry.items() if key not in _ALIGNER_KEYS}


def setting_of(
    aligner: Aligning,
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
    given = {} if COMPARED in values else as_understood(values, params)
    label = f"{aligner.label()} {describe(given)}".strip()
    return Setting(aligner.with_params(params).but(given=given), given, label, keys)


def aligner_of(
    entry: Any, header: Header, document: Document, keys: Keys, folder: Path
) -> Aligning:
    """The built-in, plug-in or installed tool that an entry names."""
    if isinstance(entry, dict) and COMPARED in entry:
        return ComparedFile(str(entry.get("label")))
    if not isinstance(entry, dict) or ("aligner" in entry) == ("tool" in entry):
        raise document.error(keys, "give either 'aligner' (built in) or 'tool' (installed)")
    key = "aligner" if "aligner" in entry else "tool"
    name, keys = str(entry[key]), (*keys, key)
    if key == "aligner" and name in ALIGNERS.names():
        aligner = registered(ALIGNERS, name, document, keys)
        require_free_names(aligner, [MAX_READS, STEPS], document, keys)
        return InProcess(aligner)
    if name not in (tools := [*ToolDefinition.bundled(), *header.tools]):
        raise document.error(keys, unknown_aligner(name, ALIGNERS.names(), tools))
    return Tool.named(name, header.tools, document, keys, folder)


def _datasets_of(
    entry: Mapping[str, Any], datasets: Sequence[str], document: Document, keys: Keys
) -> frozenset[str] | None:
    if (given := entry.get("datasets")) is None:
        return None
    names = [shown(name) for name in (given if isinstance(given, list) and given else [given])]
    for name in names:
        if datasets and name not in datasets:
            raise document.error((*keys, "datasets"), unknown("data set", name, datasets))
    return frozenset(names)
