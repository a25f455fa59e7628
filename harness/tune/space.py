"""The space to search: the axes of an experiment's one aligner entry, never expanded to a grid."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from itertools import islice, product
from typing import Any, NamedTuple

from alignbench_core.errors import InputError
from harness.experiment.axes import expand, is_range
from harness.experiment.source import Experiment
from harness.plan.domain import DOMAINS
from harness.plan.pipelines import slots_of, words_for
from harness.plan.settings import (
    MAX_READS,
    STEPS,
    Choice,
    Setting,
    aligner_of,
    parameters_of,
    setting_of,
    spelled_out,
)

Position = tuple[int, ...]
"""A setting, as the number of its value on each axis."""
_ENTRY = ("aligners", 0)
_MOST_CORNERS = 1024


class SearchAxis(NamedTuple):
    """One parameter to search."""

    path: tuple[str, ...]
    values: list[Any]

    @property
    def name(self) -> str:
        """The parameter, with dots between nested keys."""
        return ".".join(self.path)

    @property
    def ordered(self) -> bool:
        """Whether neighbouring values can be expected to behave alike."""
        return all(type(value) in (int, float) for value in self.values)


class Space:
    """Settings by position. Every value of every axis is checked before any work."""

    def __init__(self, experiment: Experiment) -> None:
        header, document = experiment.header, experiment.document
        entries = spelled_out(header.aligners, header.tools)
        if len(entries) != 1:
            raise document.error(("aligners",), f"tune takes one aligner entry, not {len(entries)}")
        self._experiment = experiment
        self._aligner = aligner_of(entries[0], header, document, _ENTRY, experiment.folder)
        self._which = {key: entries[0][key] for key in ("aligner", "tool") if key in entries[0]}
        if "datasets" in entries[0]:
            raise document.error((*_ENTRY, "datasets"), "tune uses every data set; remove this key")
        if MAX_READS in entries[0]:
            message = "tune chooses how many reads each trial gets; remove this key"
            raise document.error((*_ENTRY, MAX_READS), message)
        self.axes: list[SearchAxis] = []
        self._fixed = self._split(parameters_of(entries[0]), ())
        self._slots = {slot[0].slot: slot for slot in slots_of(experiment, _ENTRY[1])}
        self.axes += [
            SearchAxis((name,), words_for(slot)) for name, slot in self._slots.items() if slot[1:]
        ]
        if not self.axes:
            raise document.error(_ENTRY, "nothing to tune: give a parameter as a list or a range")
        self.defaults = self._setting(self._fixed)
        """The entry with every axis left out, and so at the aligner's own default.

        Of an axis of steps, it has the first.
        """
        self._check_values()

    @property
    def size(self) -> int:
        """The number of settings in the full grid."""
        return math.prod(len(axis.values) for axis in self.axes)

    def values(self, position: Position) -> dict[str, Any]:
        """The value of each axis, by name."""
        return {axis.name: axis.values[at] for axis, at in zip(self.axes, position, strict=True)}

    def setting(self, position: Position) -> Setting:
        """Raises InputError if the values, each valid alone, do not go together."""
        return self._setting(self._parameters(dict(enumerate(position))))

    def corners(self) -> list[Setting]:
        """The valid ones of the settings that have each axis at one of its two ends."""
        ends = [sorted({0, len(axis.values) - 1}) for axis in self.axes]
        found = []
        for position in islice(product(*ends), _MOST_CORNERS):
            with suppress(InputError):
                found.append(self.setting(position))
        return found

    def entry(self, position: Position | None) -> dict[str, Any]:
        """A setting, or with None the defaults, as an experiment file would give it."""
        parameters, choices = self._parted(self._parameters(dict(enumerate(position or ()))))
        keys = {domain.key for domain in DOMAINS.loaded}
        given = {key: [one.entry for one in choices if key in one.keys] for key in keys}
        later = {key: own if own[1:] else own[0] for key, own in given.items() if own}
        steps = [one.entry for one in choices if one.step and STEPS in one.keys]
        return self._which | parameters | ({STEPS: steps, **later} if choices else {})

    def neighbours(self, position: Position) -> Iterator[Position]:
        """The positions that differ on one axis, and by one step if it is ordered."""
        for number, (axis, at) in enumerate(zip(self.axes, position, strict=True)):
            for other in (at - 1, at + 1) if axis.ordered else range(len(axis.values)):
                if other != at and 0 <= other < len(axis.values):
                    yield (*position[:number], other, *position[number + 1 :])

    def edges(self, position: Position) -> Iterator[tuple[SearchAxis, str]]:
        """The ranges at whose lowest or highest value it lies, where the aligner allows more."""
        for axis, at in zip(self.axes, position, strict=True):
            if axis.ordered and len(axis.values) > 1 and at in (0, len(axis.values) - 1):
                value, inner = axis.values[at], axis.values[at - 1 if at else 1]
                step = value - inner
                further = value + (step // abs(step) if isinstance(step, int) else step / 100)
                parameters = self._parameters(dict(enumerate(position)))
                _put(parameters, axis.path, further)
                with suppress(InputError):
                    self._setting(parameters)
                    if further >= 0 or value != 0:  # a tool's options are not checked
                        yield axis, "highest" if at else "lowest"

    def _split(self, given: Mapping[str, Any], path: tuple[str, ...]) -> dict[str, Any]:
        """Note the axes among `given`, and return the rest."""
        fixed = {}
        for key, value in given.items():
            if isinstance(value, list) or is_range(value):
                values = expand(value, self._experiment.document, (*_ENTRY, *path, key))
                axis = SearchAxis((*path, key), list({repr(one): one for one in values}.values()))
                if axis.ordered:
                    axis.values.sort()
                self.axes.append(axis)
            else:
                fixed[key] = self._split(value, (*path, key)) if isinstance(value, dict) else value
        return fixed

    def _parameters(self, chosen: Mapping[int, int]) -> dict[str, Any]:
        parameters = deepcopy(self._fixed)
        for number, at in chosen.items():
            _put(parameters, self.axes[number].path, self.axes[number].values[at])
        return parameters

    def _setting(self, parameters: dict[str, Any]) -> Setting:
        _, document, header = self._experiment
        folder = self._experiment.folder
        parameters, choices = self._parted(parameters)
        setting = setting_of(self._aligner, parameters, header.seed, document, _ENTRY, folder)
        return setting.with_choices(
            choices, [slot[0].name for slot in self._slots.values() if not slot[1:]]
        )

    def _parted(self, parameters: dict[str, Any]) -> tuple[dict[str, Any], list[Choice]]:
        """The aligner's own, and the steps that the others choose."""
        choices = []
        for name, slot in self._slots.items():
            words = words_for(slot)
            at = words.index(parameters.get(name, words[0]))
            choices.append(slot[at]._replace(words=words[at]))
        return {key: one for key, one in parameters.items() if key not in self._slots}, choices

    def _check_values(self) -> None:
        """A value may be valid only beside others, so it gets three chances."""
        corners = [{}, *(dict.fromkeys(range(len(self.axes)), end) for end in (0, -1))]
        for number, axis in enumerate(self.axes):
            for at in range(len(axis.values)):
                errors = []
                for others in corners:
                    try:
                        self._setting(self._parameters(others | {number: at}))
                        break
                    except InputError as error:
                        errors.append(error)
                else:
                    raise errors[0]


def _put(parameters: dict[str, Any], path: Sequence[str], value: Any) -> None:
    for step in path[:-1]:
        parameters = parameters[step]
    parameters[path[-1]] = value
