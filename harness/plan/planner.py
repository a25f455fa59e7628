"""From an experiment to its plan. Each stage's key hashes all that decides its product."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import chain
from typing import Any

from alignbench_core.errors import InputError, Problems
from alignbench_core.measures.declarations import Need
from alignbench_core.results.layout import ALIGNMENTS, READS
from alignbench_core.sequences.read_kinds import ReadKind
from alignbench_core.storage.hashes import digest
from harness.experiment.axes import MAX_CELLS
from harness.experiment.points import Point, points_of
from harness.experiment.recipes import Recipe, default_recipe
from harness.experiment.references import CachedReference
from harness.experiment.source import Experiment
from harness.plan import rounds
from harness.plan.anchors import anchored_point
from harness.plan.cells import Cell, Plan, ReadSet
from harness.plan.feasibility import require_feasible
from harness.plan.pipelines import has_later_steps, pipelines_of
from harness.plan.resemblance import resemblances
from harness.plan.settings import BASELINE, Setting, setting_named, settings_of
from harness.plan.strata import listed_strata, strata_on
from harness.steps.base import Step, Use
from harness.steps.measuring import Measuring
from harness.store.contents import Stage
from simulators.base import Shape

CHUNK_BASES = 2_000_000
TOOL_CHUNK_BASES = 25_000_000
"""A tool's cell is made, read back and stored in pieces of this size."""
MAX_CHUNKS = 10_000_000
_MIN_COUNTED_LENGTH = 50


def make_plan(experiment: Experiment, grows: bool = True) -> Plan:
    """Expand and check a whole experiment. All its errors are raised at once, before any work.

    If it `grows`, the plan is that of the first round.
    """
    with Problems() as problems:
        references, points, settings = check_entries(experiment, problems)
        if (name := experiment.header.against) is not None and not problems:
            against = setting_named(name, settings, experiment.document).label
    points = list(with_counts(experiment, references, points, grows))
    datasets = dict.fromkeys(point.dataset for point in points)
    by_dataset = {name: _settings_for(name, settings) for name in datasets}
    with Problems() as problems:
        for point in (point for point in points if not by_dataset[point.dataset]):
            message = f"no aligner runs on the data set '{point.dataset}'"
            problems.add(experiment.document.error(point.keys, message))
    if (size := sum(len(by_dataset[point.dataset]) for point in points)) > MAX_CELLS:
        raise experiment.document.error((), f"{size:,} cells; the limit is {MAX_CELLS:,}")
    plan = plan_cells(experiment, references, points, by_dataset)
    if name is not None:
        cells = (c for c in plan.cells if c.setting.label in (against, f"{against} {BASELINE}"))
        plan = replace(plan, against={cell.point.dataset: cell.setting.label for cell in cells})
    require_feasible(plan)
    return plan


def with_counts(
    experiment: Experiment,
    references: Mapping[Recipe, CachedReference],
    points: Sequence[Point],
    grows: bool,
) -> Sequence[Point]:
    """The points, of which only those still grow that may."""
    opened = {point: references[point.reference].reference for point in points}
    return rounds.fixed(opened, grows, has_later_steps(experiment))


def resized(plan: Plan, sizes: Mapping[tuple[str, str], int]) -> Plan:
    """The plan of another round. `sizes` has a cell's reads by its data set and setting."""

    def of_round(cell: Cell) -> Cell:
        size = min(cell.most, sizes.get((cell.point.dataset, cell.setting.label), cell.size))
        return cell._replace(pipeline=_pipeline(plan.experiment, cell.reads, cell.steps, size))

    return replace(plan, cells=[of_round(c) if c.point.amount else c for c in plan.cells])


def check_entries(
    experiment: Experiment, problems: Problems
) -> tuple[dict[Recipe, CachedReference], list[Point], list[Setting]]:
    """The valid references, points and settings. All that is wrong goes to `problems`.

    Once there is a problem, no large genome and no file of reads is opened in search of more.
    """
    _, document, header = experiment
    points = points_of(header, document, experiment.folder, problems)
    settings = settings_of(header, document, experiment.folder, problems)
    settings = pipelines_of(experiment, settings, problems)
    with problems.noted():
        listed_strata(experiment)
    recipes = dict.fromkeys(point.reference for point in points)
    if problems and isinstance(header.reference, str) and not recipes:
        recipes = dict.fromkeys(filter(None, [default_recipe(header, document)]))
    references: dict[Recipe, CachedReference] = {}
    for recipe in recipes:
        with problems.noted():
            if not (problems and recipe.is_large(experiment.folder)):
                references[recipe] = _opened(recipe, experiment, references)
    for number, point in enumerate(points):
        with problems.noted():
            if point.reference not in references:
                continue
            given = references[point.reference], header, document, experiment.folder
            points[number], cached = anchored_point(point, *given)
            references.setdefault(points[number].reference, cached)
            if not (problems and point.simulator.is_real):
                _shape(points[number], references, experiment)
    return references, points, settings


def _opened(
    recipe: Recipe, experiment: Experiment, others: Mapping[Recipe, CachedReference]
) -> CachedReference:
    """A reference that several data sets name is opened once."""
    same = (cached for other, cached in others.items() if other.source == recipe.source)
    cached = next(same, None) or recipe.open(experiment.document, experiment.folder)
    return cached._replace(name=recipe.name)


def _shape(
    point: Point, references: Mapping[Recipe, CachedReference], experiment: Experiment
) -> Shape:
    cached = references[point.reference]
    try:
        return point.simulator.shape(cached.reference, point.params)
    except InputError as error:
        on = f"on {cached.name}: " if len(references) > 1 else ""
        raise experiment.document.error(point.keys, f"{on}{error}") from None


def plan_cells(
    experiment: Experiment,
    references: Mapping[Recipe, CachedReference],
    points: Sequence[Point],
    settings: Mapping[str, Sequence[Setting]],
) -> Plan:
    """The plan that runs each point through its data set's settings."""
    most = rounds.most_reads({point: references[point.reference].reference for point in points})
    every = [_read_set(point, references, experiment, most.get(point)) for point in points]
    resembles = resemblances(experiment, every)
    strata = strata_on(experiment, _unchanged_references(every))
    has, pipelines = [Need.COUNTERPART] * bool(resembles), list(chain(*settings.values()))
    steps = (one.step for setting in pipelines for one in setting.choices)
    processing = [Need.PROCESSING] * any(step and step.gives == step.takes for step in steps)
    every = [reads._replace(has=[*reads.has, *has, *processing]) for reads in every]
    has_tools = any(one.step.external for one in pipelines)
    measuring = {
        is_tool: Measuring(has_tools and not is_tool, has, strata.every)
        for is_tool in (False, True)
    }
    cells = list(_cells(experiment, every, settings, measuring))
    if sum(cell.size // cell.aligning.chunk for cell in cells) > MAX_CHUNKS:
        reads = sum(cell.most for cell in cells)
        raise experiment.document.error((), f"{reads:,} alignments are too many for one sweep")
    return Plan(experiment, cells, strata, resembles, {})


def _unchanged_references(every: Sequence[ReadSet]) -> list[CachedReference]:
    """A user's positions do not hold on a reference into which variants have been planted."""
    own = (one for one in every if not one.point.simulator.changes_reference(one.point.params))
    return list(dict.fromkeys(one.reference for one in own))


def _settings_for(dataset: str, settings: Sequence[Setting]) -> list[Setting]:
    chosen = (one for one in settings if one.datasets is None or dataset in one.datasets)
    return list({setting.label: setting for setting in chosen}.values())


def _read_set(
    point: Point,
    references: Mapping[Recipe, CachedReference],
    experiment: Experiment,
    most: int | None,
) -> ReadSet:
    cached, seed = references[point.reference], point.seed
    simulator, given = point.simulator, (cached.reference, point.params)
    shape, has = _shape(point, references, experiment), point.known(cached.reference).has
    shape = shape._replace(reads=most or shape.reads)
    technology, is_spliced = simulator.technology(*given, seed), simulator.is_spliced(*given)
    kind = ReadKind.of(technology, shape.longest, Need.ANNOTATION in has, is_spliced)
    return ReadSet(point, cached, shape, kind, simulator.sampling(*given), has)


def _cells(
    experiment: Experiment,
    every: Sequence[ReadSet],
    settings: Mapping[str, Sequence[Setting]],
    measuring: Mapping[bool, Measuring],
) -> Iterator[Cell]:
    """`measuring` has the evaluator for an aligner that is `external`, and for any other."""
    fitted: dict[Any, Any] = {}

    def fit(planned: Any, use: Use) -> Any:
        reference, kind, annotation, ploidy = use
        key = planned, reference.digest, kind, annotation and annotation.digest, ploidy
        if key not in fitted:
            fitted[key] = planned.fitted(use)
        return fitted[key]

    @cache
    def evaluated(steps: tuple[Step, ...], is_tool: bool) -> list[Step]:
        """The last alignments are measured, and every evaluator has the strata."""
        last, own = [step for step in steps if step.gives == ALIGNMENTS][-1], measuring[is_tool]
        evaluators = [
            own if step is last else step.evaluator and step.evaluator.but(strata=own.strata)
            for step in steps
        ]
        return [step.but(evaluator=one) if one else step for step, one in zip(steps, evaluators)]

    for reads in every:
        point, (_, reference, _), whole = reads[:3]
        use = Use(reference, reads.kind, point.annotation(reference))
        is_paired = cache(partial(point.simulator.gives_pairs, reference, point.params, point.seed))
        for planned in settings[point.dataset]:
            setting, most = fit(planned, use), whole.reads
            if (limit := setting.max_reads) and limit < most:
                most = limit + (limit % 2 and is_paired())
            elif setting.step.is_slow and not limit and point.is_unsized:
                most = min(most, rounds.FIRST_READS)
            ploidy = reads.sampling.ploidy if reads.sampling and most == whole.reads else 0
            chosen = [one.step for one in setting.choices if one.step]
            whys = ((one, one.why_unfit(reads.kind, is_paired())) for one in chosen)
            unfit = (f"{one.name}: {why}" for one, why in whys if why)
            refusal = setting.step.refusal(whole.longest, len(reference.genome.bases))
            refusal = refusal or next(unfit, None)
            others = [] if refusal else [fit(one, use._replace(ploidy=ploidy)) for one in chosen]
            steps = sorted([setting.step, *filter(None, others)], key=lambda s: s.gives != READS)
            size = min(most, rounds.FIRST_READS) if point.amount else most
            steps = evaluated(tuple(steps), setting.step.external)
            yield Cell(reads, setting, _pipeline(experiment, reads, steps, size), refusal, most)


def _pipeline(
    experiment: Experiment, reads: ReadSet, steps: Sequence[Step], size: int
) -> dict[str, tuple[Step, Stage]]:
    repeats, shape = experiment.header.repeats, reads.shape._replace(reads=size)
    # Settings can take turns under the clock only if they share their chunks.
    is_whole = repeats > 1 or any(step.aligns and step.external for step in steps)
    chunks = {READS: _chunk(TOOL_CHUNK_BASES, shape)}
    chunks[ALIGNMENTS] = chunks[READS] if is_whole else _chunk(CHUNK_BASES, shape)
    keys = {READS: f"{reads.reference.reference.digest} {repeats} {reads.point.key} {size}"}
    pipeline, depths = {}, Counter[str]()
    for step in steps:
        keys[step.gives] = key = digest(keys[step.takes], step.key)
        depths[step.gives] += step.gives == step.takes
        product = f"{step.gives}-{depths[step.gives]}" if depths[step.gives] else step.gives
        own = step.evaluator
        name, evaluation = (own.name, f"{key}.{own.key}") if own else ("", "")
        pipeline[product] = (
            step,
            Stage(product, key, name, evaluation, size, chunks.get(step.gives, size)),
        )
    return pipeline


def _chunk(bases: int, shape: Shape) -> int:
    """Equal chunks of at most about `bases`, with even numbers of reads to keep pairs whole."""
    chunks = -(-shape.reads * max(round(shape.mean_length), _MIN_COUNTED_LENGTH) // bases)
    return 2 * -(-shape.reads // (2 * chunks))
