"""`steps` and `calling`: from the settings of aligners to whole pipelines."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

from pydantic import ValidationError

from alignbench_core.errors import InputError, Problems, unknown
from alignbench_core.results.layout import ALIGNMENTS, READS
from harness.experiment.axes import MAX_CELLS, expand, varying
from harness.experiment.document import Keys
from harness.experiment.entries import as_understood, describe
from harness.experiment.source import Experiment
from harness.experiment.validation import explain, shown, validate
from harness.plan.domain import DOMAINS
from harness.plan.settings import NO_STEP, STEPS, Choice, Setting
from harness.steps.base import Step
from harness.steps.processing.filtering import Filter, FilterParams
from harness.steps.processing.on_alignments import OnAlignments
from harness.steps.processing.on_reads import OnReads
from harness.steps.processing.program import COMMANDS, StepDefinition, StepParams

Slot = Sequence[Choice]
"""A place in a pipeline, by what may stand there."""
_NAME = "step"
_DEFINING = [key for key in ("like", *StepDefinition.model_fields) if key != "options"]
_MOST_STEPS = 20


def slots_of(experiment: Experiment, entry: int | None = None) -> list[Slot]:
    """Those at the top of the file, or those of an entry of `aligners`, which may have its own."""
    header, document = experiment.header, experiment.document
    own = None if entry is None else header.aligners[entry]

    def given(key: str) -> tuple[Any, Keys]:
        if entry is not None and isinstance(own, dict) and key in own:
            return own[key], ("aligners", entry, key)
        return getattr(header, key, None), (key,)

    (typed, keys), slots = given(STEPS), list[Slot]()
    entries = typed if isinstance(typed, list) else [typed] * (typed is not None)
    if len(entries) > _MOST_STEPS:
        raise document.error(keys, f"{len(entries):,} steps; the limit is {_MOST_STEPS}")
    with Problems() as problems:
        for number, one in enumerate(entries):
            with problems.noted():
                if _is_none(one) and len(entries) > 1:
                    message = "none is a choice within an axis, as in steps: [[none, fastp]]"
                    raise document.error((*keys, number), message)
                slots.append(list(_choices(experiment, one, f"step {number + 1}", (*keys, number))))
        for domain in DOMAINS.loaded:
            with problems.noted():
                slots.append(domain.choices(experiment, *given(domain.key)))
    _require_order(experiment, slots)
    return [slot for slot in slots if slot]


def has_later_steps(experiment: Experiment) -> bool:
    """Whether a step of any pipeline gives something else than reads or alignments."""
    entries = [None, *range(len(experiment.header.aligners))]
    steps = (one.step for entry in entries for slot in slots_of(experiment, entry) for one in slot)
    return any(step and step.gives != step.takes for step in steps)


def pipelines_of(
    experiment: Experiment, settings: Sequence[Setting], problems: Problems
) -> list[Setting]:
    """Each of the aligners' settings with each choice of steps."""
    slots: dict[int, list[Slot]] = {}
    with problems.noted():
        slots_of(experiment)
    for entry in dict.fromkeys(int(setting.keys[1]) for setting in settings):
        with problems.noted():
            slots[entry] = slots_of(experiment, entry)
    own = [(one, slots.get(int(one.keys[1]), [])) for one in settings]
    if (size := sum(math.prod(map(len, places)) for _, places in own)) > MAX_CELLS:
        raise experiment.document.error((), f"{size:,} pipelines; the limit is {MAX_CELLS:,} cells")
    every = labelled(
        [replace(one, choices=steps) for one, places in own for steps in product(*places)]
    )
    by_label: dict[str, object] = {}
    for setting in every:
        steps = [one.step and one.step.key for one in setting.choices]
        if by_label.setdefault(setting.label, [*filter(None, steps)]) != [*filter(None, steps)]:
            message = (
                f"two different pipelines are labelled '{setting.label}'; name the steps apart"
            )
            problems.add(experiment.document.error(setting.choices[0].keys, message))
    return every


def require_none_on_reads(experiment: Experiment, slots: Sequence[Slot]) -> None:
    """For alignments that exist already."""
    for choice in (one for slot in slots for one in slot if one.is_on_reads):
        message = f"{choice.name} takes reads, and these are aligned already; give it to a sweep"
        raise experiment.document.error(choice.keys, message)


def labelled(settings: Sequence[Setting]) -> list[Setting]:
    """A label names the steps and the options that not all pipelines have."""
    every = list({id(one): one for setting in settings for one in setting.choices}.values())
    words = dict(zip(map(id, every), words_for(every)))
    named = [
        [one._replace(words=words[id(one)]) for one in setting.choices] for setting in settings
    ]
    common = set.intersection(*({one.words for one in own} for own in named)) if named else set()
    return [setting.with_choices(own, common) for setting, own in zip(settings, named, strict=True)]


def words_for(choices: Sequence[Choice]) -> list[str]:
    """Each one's name, with those of its options in which others of that name differ."""
    names = dict.fromkeys(one.name for one in choices)
    axes = {name: varying([one.given for one in choices if one.name == name]) for name in names}
    options = ({k: v for k, v in one.given.items() if k in axes[one.name]} for one in choices)
    return [f"{one.name} {describe(own)}".strip() for one, own in zip(choices, options)]


def _is_none(entry: Any) -> bool:
    return entry is None or entry is False or entry == NO_STEP


def _choices(experiment: Experiment, entry: Any, slot: str, keys: Keys) -> Iterator[Choice]:
    document, folder = experiment.document, experiment.folder.absolute()
    if isinstance(entry, list):
        if not entry:
            raise document.error(keys, "a list is an axis of steps, and this one is empty")
        for number, one in enumerate(entry):
            yield from _choices(experiment, one, slot, (*keys, number))
        return
    entry = entry if isinstance(entry, dict) else {_NAME: entry}
    if _NAME not in entry or isinstance(entry[_NAME], dict):
        raise document.error(keys, "name the step, as in {step: filter, min_mapq: 20}")
    if isinstance(names := entry[_NAME], list):
        yield from _choices(experiment, [entry | {_NAME: one} for one in names], slot, keys)
    elif _is_none(names):
        yield Choice(slot, NO_STEP, {}, None, NO_STEP, keys)
    else:
        name, fields = shown(names), {key: entry[key] for key in _DEFINING if key in entry}
        step = _step(experiment, name, fields, keys)
        grid = {key: one for key, one in entry.items() if key not in (_NAME, *fields)}
        model = FilterParams if isinstance(step, Filter) else StepParams
        for values in expand(grid, document, keys):
            params = validate(model, values, document, keys, folder, [_NAME, *_DEFINING])
            own: Any = step.but(params=params)
            for commands in () if model is FilterParams else COMMANDS:
                if getattr(own.definition, commands):
                    own.require_options(commands, document, keys)
            yield Choice(slot, name, as_understood(values, params), own, entry | values, keys)


def _step(experiment: Experiment, name: str, fields: Mapping[str, Any], keys: Keys) -> Step:
    """One that comes with alignbench, or one that these fields define."""
    document, folder, known = experiment.document, experiment.folder, StepDefinition.bundled()
    if "command" not in fields:
        if name not in (*known, Filter.name) and "like" not in fields:
            advice = " (one of your own needs 'takes' and 'command')"
            choices = [*known, Filter.name, NO_STEP]
            raise document.error(keys, unknown("step", name, choices) + advice)
        fields = {"like": name, **fields}
        like = known.get(str(fields["like"]))
        if (takes := like.takes if like else ALIGNMENTS) != fields.get("takes", takes):
            raise document.error(keys, f"{name} takes {takes}, and not {shown(fields['takes'])}")
        if name == Filter.name and fields.keys() <= {"like", "takes"}:
            return Filter()
    elif "like" not in fields:
        fields = {"program": _first_word(fields["command"]), **fields}
    try:
        definition = StepDefinition.of(fields, known, folder)
    except ValidationError as invalid:
        raise explain(invalid, StepDefinition, fields, document, keys, ["like"]) from None
    except InputError as error:
        raise document.error(keys, str(error)) from None
    step = (OnReads if definition.takes == READS else OnAlignments)(name, definition, folder)
    step.place = keys
    return step.found(document, keys)


def _first_word(command: Any) -> str:
    while isinstance(command, list) and command:
        command = command[0]
    return shown(command).replace("{folder}/", "./")


def _require_order(experiment: Experiment, slots: Sequence[Slot]) -> None:
    """The aligner stands between the steps on reads and all others."""
    for earlier, later in ((a, b) for at, a in enumerate(slots) for b in slots[at + 1 :]):
        first = next((one for one in earlier if one.step and not one.is_on_reads), None)
        if first and (second := next((one for one in later if one.is_on_reads), None)):
            raise experiment.document.error(
                second.keys,
                f"{second.name} takes reads, so it cannot follow {first.name}, which takes "
                "alignments; list the steps in the order in which they run",
            )
