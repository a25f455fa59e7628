"""What an experiment asks for to no effect, or cannot get. It is said before any work starts."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

from harness.experiment.document import Keys
from harness.experiment.entries import Point
from harness.experiment.plan import Cell, Plan
from harness.experiment.recipes import Synthetic, default_recipe
from harness.experiment.validation import shown
from reports.text import listed
from simulators.anchored import Anchored
from simulators.base import Sampling
from simulators.rna.parameters import RnaParameters

_LEAST_DEPTH = 5
"""Of each haplotype, for calling variants."""


class Remark(NamedTuple):
    """A sentence, the place in the file that it is about, and the numbers of the cells affected."""

    text: str
    keys: Keys
    cells: Sequence[int]


def remarks_on(plan: Plan) -> list[Remark]:
    """All of them, in the order of the file's parts."""
    return [
        *_on_header(plan),
        *_on_datasets(plan),
        *_on_aligners(plan),
        *_on_wrappers(plan),
        *_on_rna(plan),
        *_on_anchors(plan),
        *_on_calling(plan),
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


def _grouped(plan: Plan, by: Callable[[Cell], Hashable]) -> Iterator[tuple[list[int], list[Cell]]]:
    numbers = defaultdict(list)
    for number, cell in enumerate(plan.cells):
        numbers[by(cell)].append(number)
    return ((own, [plan.cells[number] for number in own]) for own in numbers.values())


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
    for keys, params in typed.items():
        for key, reason in params.idle().items():
            if getattr(params, key) != type(params).model_fields[key].default:
                name = ".".join(map(str, (*keys, key)))
                yield Remark(f"{name} has no effect: {reason}", (*keys, key), every)


def _on_datasets(plan: Plan) -> Iterator[Remark]:
    for numbers, cells in _grouped(plan, lambda cell: cell.point.dataset):
        points = list(dict.fromkeys(cell.point for cell in cells))
        name, keys = points[0].dataset, points[0].keys
        if cause := plan.without_objective.get(name):
            text = f"the data set '{name}' is not ranked by {plan.experiment.header.objective}"
            yield Remark(f"{text}: {cause}", ("objective",), numbers)
        for key, reason in idle_parameters(points).items():
            if any(point.given.get(key) is not None for point in points):
                text = f"{key} has no effect in the data set '{name}': {reason}"
                yield Remark(text, (*keys, *key.split(".")), numbers)
        for key in dict.fromkeys(key for point in points if point.asked for key in point.given):
            yield from _on_values(key, points, numbers, cells)


def _on_values(
    key: str, points: Sequence[Point], numbers: Sequence[int], cells: Sequence[Cell]
) -> Iterator[Remark]:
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
    affected = [number for number, cell in zip(numbers, cells) if cell.point in changed]
    yield Remark(text, (*first.keys, key), affected)


def _on_aligners(plan: Plan) -> Iterator[Remark]:
    for numbers, cells in _grouped(
        plan, lambda cell: (cell.setting.keys, cell.setting.aligner.name)
    ):
        aligner, keys = cells[0].setting.aligner, cells[0].setting.keys
        uses = dict.fromkeys((cell.setting, plan.paired[cell.point]) for cell in cells)
        idle = _common(one.aligner.idle(one.params, paired) for one, paired in uses)
        if aligner.external and not any(cell.is_rna for cell in cells):
            idle["annotation"] = "no data set that it runs on has one"
        for key, reason in idle.items():
            if any(key in setting.given for setting, _ in uses):
                text = (
                    f"{key.removeprefix('options.')} has no effect on {aligner.label()}: {reason}"
                )
                yield Remark(text, (*keys, *key.split(".", 1)), numbers)
        doubts = {one: one.aligner.doubts(one.params) for one, _ in uses}
        for text in dict.fromkeys(text for own in doubts.values() for text in own):
            affected = [n for n, cell in zip(numbers, cells) if text in doubts[cell.setting]]
            yield Remark(f"{aligner.label()}: {text}", keys, affected)
        reasons = {one: one.aligner.why_unpaired(one.params) for one, paired in uses if paired}
        for why in dict.fromkeys(filter(None, reasons.values())):
            those = [one.label for one, own in reasons.items() if own == why]
            are_all = len(those) == len(reasons)
            labels = aligner.label() if are_all else listed(list(dict.fromkeys(those)), 3)
            affected = [
                number
                for number, cell in zip(numbers, cells)
                if plan.paired[cell.point] and reasons[cell.setting] == why
            ]
            yield Remark(f"mates are aligned as single reads by {labels}: {why}", keys, affected)


def _on_wrappers(plan: Plan) -> Iterator[Remark]:
    aligners = dict.fromkeys(cell.setting.aligner for cell in plan.cells)
    found: dict[Keys, Path | None] = {("tools", one.name): one.wrapper for one in aligners}
    found |= {("callers", plan.caller.name): plan.caller.wrapper} if plan.caller else {}
    for keys, wrapper in found.items():
        if wrapper:
            text = (
                f"{keys[1]} runs {wrapper.name}, which may start other programs, so nothing that "
                "it made before is used again. To allow that, name those programs in binaries, or "
                "write binaries: [] if there are none"
            )
            yield Remark(text, keys, [])


def _on_rna(plan: Plan) -> Iterator[Remark]:
    for numbers, cells in _grouped(plan, lambda cell: cell.point.dataset):
        name, keys = cells[0].point.dataset, cells[0].point.keys
        told = {
            number: cell.point.params.hidden_junctions
            for number, cell in zip(numbers, cells)
            if isinstance(cell.point.params, RnaParameters)
            if cell.setting.aligner.has_annotation(cell.setting.params)
        }
        if set(told.values()) == {0}:
            text = (
                f"in the data set '{name}', the annotation that tools get holds every true "
                "junction, as no real one does, and that flatters them. hidden_junctions hides some"
            )
            yield Remark(text, keys, list(told))
        if unspliced := [
            n
            for n, cell in zip(numbers, cells)
            if cell.kind.is_spliced is None and cell.setting.aligner.has_dna_preset
        ]:
            text = (
                f"the reads of the data set '{name}' are taken for DNA, whose presets seek "
                "no introns. If they are of RNA, give the data set its annotation"
            )
            yield Remark(text, keys, unspliced)
        if called := [n for n, cell in zip(numbers, cells) if cell.is_rna and plan.call_keys(cell)]:
            text = (
                f"the data set '{name}' is of RNA, whose depth follows expression, and the caller "
                "is one for DNA. Its calls can compare aligners, but not show what a pipeline for "
                "RNA would find"
            )
            yield Remark(text, keys, called)


def _on_anchors(plan: Plan) -> Iterator[Remark]:
    for numbers, cells in _grouped(plan, lambda cell: cell.point.dataset):
        point = cells[0].point
        if not isinstance(point.simulator, Anchored):
            continue
        anchors = {one.method for one in point.simulator.anchors}
        own = {n: m for n, c in zip(numbers, cells) if (m := c.setting.aligner.label()) in anchors}
        if own:
            text = (
                f"the data set '{point.dataset}' favours {listed([*dict.fromkeys(own.values())])}: "
                "a read that an anchor misplaces or misses has no truth, so an anchor can hardly "
                "be wrong. To avoid that, choose anchors that are not ranked"
            )
            yield Remark(text, point.keys, list(own))


def _on_calling(plan: Plan) -> Iterator[Remark]:
    if not plan.caller:
        return
    if plan.caller.params.threads > 1 and not plan.caller.definition.uses("call", "threads"):
        text = f"threads has no effect on {plan.caller.name}: no command has {{threads}}"
        yield Remark(text, ("calling", "threads"), range(len(plan.cells)))
    for numbers, cells in _grouped(plan, lambda cell: cell.point.dataset):
        name, keys = cells[0].point.dataset, cells[0].point.keys
        if lacking := [number for number, cell in zip(numbers, cells) if not cell.sampling]:
            where = " where it has none" * (len(lacking) < len(cells))
            text = f"no variants are called in the data set '{name}'{where}: that needs a sample"
            yield Remark(text, keys, lacking)
        if low := {n: c.sampling for n, c in zip(numbers, cells) if _is_too_low(c.sampling)}:
            yield Remark(_on_coverage(name, list(filter(None, low.values()))), keys, list(low))
    for numbers, cells in _grouped(plan, lambda cell: cell.setting.label):
        if cut := [n for n, cell in zip(numbers, cells) if cell.is_limited and cell.sampling]:
            text = (
                f"no variants are called for {cells[0].setting.label}: max_reads cuts its coverage"
            )
            yield Remark(text, cells[0].setting.keys, cut)


def _is_too_low(sampling: Sampling | None) -> bool:
    return bool(sampling and round(sampling.depth, 1) < _LEAST_DEPTH * sampling.ploidy)


def _on_coverage(name: str, low: Sequence[Sampling]) -> str:
    depths = listed(
        [f"{depth:.2g}×" for depth in sorted({float(f"{one.depth:.2g}") for one in low})]
    )
    ploidy, depth, _ = min(low, key=lambda one: one.depth / one.ploidy)
    mean = depth / ploidy
    few = math.exp(-mean) * (1 + mean + mean**2 / 2)  # Poisson's
    kind = "heterozygous variants" if ploidy > 1 else "variants"
    return (
        f"a coverage of {depths} in the data set '{name}' is too low to call variants. At "
        f"{depth:.2g}×, {few:.0%} of {kind} are in fewer than three reads, so a low recall and F1 "
        "there show the coverage and not a bad aligner"
    )


def for_terminal(plan: Plan, remarks: Iterable[Remark]) -> list[str]:
    """Each remark behind its place in the file."""
    return [f"{plan.experiment.document.place(one.keys)}: {one.text}" for one in remarks]
