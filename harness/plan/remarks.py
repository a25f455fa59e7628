"""What an experiment asks for to no effect, or cannot get. It is said before any work starts."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

from alignbench_core.measures.declarations import Need
from alignbench_core.results.layout import ALIGNMENTS
from harness.experiment.amounts import MOST_READS
from harness.experiment.document import Keys
from harness.experiment.points import Point
from harness.experiment.recipes import Synthetic, default_recipe
from harness.experiment.validation import shown
from harness.plan.cells import Cell, Plan, Remark
from harness.plan.domain import DOMAINS
from harness.plan.feasibility import without_objective
from harness.plan.rounds import FIRST_READS
from reports.text import listed

_WIDE_MARGIN = 0.1


def remarks_on(plan: Plan) -> list[Remark]:
    """All of them, in the order of the file's parts."""
    return [
        *_on_header(plan),
        *_on_datasets(plan),
        *_on_aligners(plan),
        *_on_steps(plan),
        *(Remark(text, keys, []) for text, keys in plan.strata.remarks),
        *(remark for domain in DOMAINS.loaded for remark in domain.remarks(plan)),
    ]


def idle_parameters(points: Iterable[Point]) -> dict[str, str]:
    """Those that have no effect at any of a data set's points, each with the reason."""
    return _common(map(_idle, points))


def _idle(point: Point) -> dict[str, str]:
    genome = point.reference.source
    of_genome = genome.all_idle() if isinstance(genome, Synthetic) else {}
    return {f"reference.{key}": why for key, why in of_genome.items()} | point.params.all_idle()


def _common(each: Iterable[Mapping[str, str]]) -> dict[str, str]:
    return dict(reduce(lambda one, other: {k: one[k] for k in one if k in other}, each))


def _on_header(plan: Plan) -> Iterator[Remark]:
    _, document, header = plan.experiment
    every = range(len(plan.cells))
    typed: dict[Keys, Any] = {("scoring",): header.scoring}
    if default := default_recipe(header, document):
        if not any(cell.point.reference.source == default.source for cell in plan.cells):
            text = "the experiment's reference is not used, because every data set has its own"
            yield Remark(text, default.keys, every)
        elif isinstance(default.source, Synthetic):
            typed["reference", "synthetic"] = default.source.synthetic
    for name, margin in header.margins.items():
        if margin >= _WIDE_MARGIN:
            text = f"a margin is a share, so that of {name} is {100 * margin:g} percentage points"
            yield Remark(text, ("margins", name), every)
    for keys, params in typed.items():
        for key, reason in params.idle().items():
            if getattr(params, key) != type(params).model_fields[key].default:
                name = ".".join(map(str, (*keys, key)))
                yield Remark(f"{name} has no effect: {reason}", (*keys, key), every)


def _on_datasets(plan: Plan) -> Iterator[Remark]:
    for first, cells in plan.datasets():
        points = list(dict.fromkeys(cell.point for cell in cells.values()))
        name, keys = first.dataset, first.keys
        if cause := without_objective(plan).get(name):
            text = f"the data set '{name}' is not ranked by {plan.experiment.header.objective}"
            yield Remark(f"{text}: {cause}", ("objective",), cells)
        yield from _on_amount(plan, first, cells)
        for key, reason in idle_parameters(points).items():
            if any(point.given.get(key) is not None for point in points):
                text = f"{key} has no effect in the data set '{name}': {reason}"
                yield Remark(text, (*keys, *key.split(".")), cells)
        for key in dict.fromkeys(key for point in points if point.asked for key in point.given):
            yield from _on_values(key, points, cells)


def _on_amount(plan: Plan, first: Point, cells: Mapping[int, Cell]) -> Iterator[Remark]:
    header, name = plan.experiment.header, f"the data set '{first.dataset}'"
    entry = header.datasets[int(first.keys[1])]
    is_given = "reads" in first.given or first.given.get("coverage") is not None
    if is_given and entry.get(MOST_READS) is not None:
        text = f"{MOST_READS} has no effect in {name}: it needs reads: auto"
        yield Remark(text, (*first.keys, MOST_READS), cells)
    reads = max(cell.size for cell in cells.values())
    is_called = any(cell.steps[-1].gives != ALIGNMENTS for cell in cells.values())
    if first.simulator.is_endless and not is_given and is_called:
        depth = max(cell.reads.sampling.depth for cell in cells.values() if cell.reads.sampling)
        text = (
            f"the reads of {name} do not grow, since the depth decides the calls. They give "
            f"{depth:.2g}×; coverage sets another depth, and replicates gives more evidence"
        )
        yield Remark(text, first.keys, cells)
    elif first.simulator.is_endless and not (is_given or first.amount) and reads > FIRST_READS:
        text = (
            f"the reads of {name} do not grow, since tools learn junctions from them. A cell has "
            f"{reads:,}; reads sets another number, and replicates gives more evidence"
        )
        yield Remark(text, first.keys, cells)
    if header.replicates > 1 and first.simulator.is_real:
        text = f"replicates has no effect on {name}: its reads exist already"
        yield Remark(text, ("replicates",), cells)
    if plan.against and first.dataset not in plan.against:
        text = f"{name} is not set against {header.against}, which does not run on it"
        yield Remark(text, ("against",), cells)


def _on_values(key: str, points: Sequence[Point], cells: Mapping[int, Cell]) -> Iterator[Remark]:
    """Where a simulator gives another value of this parameter than the one asked for."""
    changes = [
        (point, asked[key])
        for point in points
        for asked in point.asked
        if asked.get(key) != point.given.get(key)
    ]
    if not changes:
        return
    (first, asked), changed = changes[0], {point for point, _ in changes}
    reason = first.simulator.attainable(first.params.but(**{key: asked}))[key].reason
    steps = dict.fromkeys(f"{shown(old)} as {shown(point.given[key])}" for point, old in changes)
    text = f"the data set '{first.dataset}' runs and labels {key} {listed(list(steps))}: {reason}"
    affected = [number for number, cell in cells.items() if cell.point in changed]
    yield Remark(text, (*first.keys, key), affected)


def _on_aligners(plan: Plan) -> Iterator[Remark]:
    for cells in plan.grouped(lambda cell: (cell.setting.keys, cell.setting.step.name)):
        uses = {number: (cell.setting, plan.paired[cell.point]) for number, cell in cells.items()}
        distinct, first = dict.fromkeys(uses.values()), next(iter(cells.values())).setting
        method, keys = first.step.label(), first.keys
        idle = _common(one.step.idle(paired) for one, paired in distinct)
        if first.step.external and not any(Need.ANNOTATION in c.reads.has for c in cells.values()):
            idle["annotation"] = "no data set that it runs on has one"
        for key, reason in idle.items():
            if any(key in setting.given for setting, _ in distinct):
                text = f"{key.removeprefix('options.')} has no effect on {method}: {reason}"
                yield Remark(text, (*keys, *key.split(".", 1)), cells)
        doubts = {one: one.step.doubts() for one, _ in distinct}
        for text in dict.fromkeys(text for own in doubts.values() for text in own):
            affected = [number for number, (one, _) in uses.items() if text in doubts[one]]
            yield Remark(f"{method}: {text}", keys, affected)
        reasons = {one: one.step.why_unpaired() for one, paired in distinct if paired}
        for why in dict.fromkeys(filter(None, reasons.values())):
            those = [one.label for one, own in reasons.items() if own == why]
            labels = method if len(those) == len(reasons) else listed([*dict.fromkeys(those)], 3)
            affected = [n for n, (one, paired) in uses.items() if paired and reasons[one] == why]
            yield Remark(f"mates are aligned as single reads by {labels}: {why}", keys, affected)


def _on_steps(plan: Plan) -> Iterator[Remark]:
    others: list[Any] = [one.step for one in plan.choices]
    for choice, step in {one.keys: (one, step) for one, step in zip(plan.choices, others)}.values():
        if step.external and step.params.threads > max(map(step.threads, (False, True))):
            text = f"threads has no effect on {step.name}: no command has {{threads}}"
            yield Remark(text, (*choice.keys, "threads"), range(len(plan.cells)))
    steps: list[Any] = [*(cell.setting.step for cell in plan.cells), *others]
    for keys, step in {one.place: one for one in steps if one.wrapper}.items():
        text = (
            f"{step.name} runs {step.wrapper.name}, which may start other programs, so nothing "
            "that it made before is used again. To allow that, name those programs in binaries, or "
            "write binaries: [] if there are none"
        )
        yield Remark(text, keys, [])


def for_terminal(plan: Plan, remarks: Iterable[Remark]) -> list[str]:
    """Each remark behind its place in the file."""
    return [f"{plan.experiment.document.place(one.keys)}: {one.text}" for one in remarks]
