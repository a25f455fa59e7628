"""An experiment as a list of cells, each with a key that hashes all that decides its alignments."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from alignbench_core.errors import InputError, Problems
from alignbench_core.measures.measurements import measure_key
from alignbench_core.results.layout import FIRST_WITH_RECORDS
from alignbench_core.sequences.read_kinds import ReadKind
from alignbench_core.storage.hashes import digest, source_digest
from harness.calling.caller import Caller
from harness.experiment.anchors import anchored_point
from harness.experiment.axes import MAX_CELLS
from harness.experiment.calling import caller_of
from harness.experiment.entries import Point, Setting, points_of, settings_of
from harness.experiment.feasibility import why_lacking
from harness.experiment.recipes import Recipe, default_recipe
from harness.experiment.references import CachedReference
from harness.experiment.resemblance import resemblances
from harness.experiment.source import Experiment
from simulators.base import Sampling, Shape

CHUNK_BASES = 2_000_000
TOOL_CHUNK_BASES = 25_000_000
"""A tool's cell is made, read back and stored in pieces of this size."""
MAX_CHUNKS = 10_000_000
TIMED_IO, WITH_TRAITS = "+io", "+traits"
"""They end the key of measurements that also hold what reading and writing would cost a built-in,
and of those that also say what the reads are like."""
_MIN_COUNTED_LENGTH = 50
_JUDGING = "harness.calling.scores"


class Piece(NamedTuple):
    """Consecutive reads of a cell: the unit that is computed, stored and resumed."""

    key: str
    first: int
    reads: int


class CallKeys(NamedTuple):
    """Hashes of all that decides a cell's calls, and of all that decides how they are judged."""

    called: str
    judged: str


class Cell(NamedTuple):
    """One list of reads and one setting."""

    point: Point
    setting: Setting
    reference: CachedReference
    shape: Shape
    """Of the reads that it aligns, which `max_reads` may make fewer than the point has."""
    key: str
    """A hash of all that decides its alignments. No measure has a part in it."""
    chunk: int
    """Reads per piece. It follows from the key, never from the number of workers."""
    refusal: str | None
    kind: ReadKind
    sampling: Sampling | None = None
    """If its reads are of a sample with known variants."""
    is_limited: bool = False
    """Whether `max_reads` cuts it short."""

    @property
    def is_rna(self) -> bool:
        """Whether its reads have an annotation."""
        return self.kind.is_rna

    def pieces(self) -> list[Piece]:
        """The pieces to compute."""
        return [] if self.refusal else split(self.key, self.shape.reads, self.chunk)


def split(key: str, reads: int, chunk: int) -> list[Piece]:
    """A cell's reads in pieces."""
    return [Piece(key, first, min(chunk, reads - first)) for first in range(0, reads, chunk)]


@dataclass(frozen=True)
class Plan:
    """Everything to compute, in order: by data set, then by point, then by setting."""

    experiment: Experiment
    cells: Sequence[Cell]
    measure_key: str
    caller: Caller | None = None
    resembles: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The real data sets that each simulated one is held against."""

    def call_keys(self, cell: Cell) -> CallKeys | None:
        """Those of a cell whose variants are called. One that `max_reads` cuts lacks coverage."""
        if not (self.caller and cell.sampling) or cell.refusal or cell.is_limited:
            return None
        caller = self.callers[cell.kind]
        called = digest(cell.key, caller.key)
        return CallKeys(called, digest(called, caller.min_quality, source_digest(_JUDGING)))

    @cached_property
    def callers(self) -> dict[ReadKind, Caller]:
        """The caller as it is for each kind of reads that have a sample."""
        kinds = dict.fromkeys(cell.kind for cell in self.cells if cell.sampling)
        return {kind: self.caller.fitted(kind) for kind in kinds} if self.caller else {}

    @property
    def min_quality(self) -> float | dict[str, float]:
        """The caller's cut, or that for each technology if they differ."""
        cuts = {str(kind.technology): caller.min_quality for kind, caller in self.callers.items()}
        return cuts if len(set(cuts.values())) != 1 else next(iter(cuts.values()))

    @cached_property
    def references(self) -> list[CachedReference]:
        """Each reference once, in order of first use."""
        return list(dict.fromkeys(cell.reference for cell in self.cells))

    @cached_property
    def paired(self) -> dict[Point, bool]:
        """Whether each point's reads are pairs."""
        seed, references = self.experiment.header.seed, {c.point: c.reference for c in self.cells}
        return {
            point: point.simulator.gives_pairs(cached.reference, point.params, seed)
            for point, cached in references.items()
        }

    @cached_property
    def without_objective(self) -> dict[str, str]:
        """The data sets that cannot give the experiment's `objective`, each with the cause."""
        header, causes = self.experiment.header, {}
        for name, group in groupby(self.cells, key=lambda cell: cell.point.dataset):
            cells = list(group)
            points = {cell.point: cell.reference.reference for cell in cells}
            settings = list(dict.fromkeys(cell.setting for cell in cells))
            causes[name] = header.objective and why_lacking(
                header.objective, header, points, settings
            )
        return {name: cause for name, cause in causes.items() if cause}

    def require_objective(self) -> None:
        """Refuse an objective that no data set can give, and a caller with nothing to call."""
        if self.caller and not any(cell.sampling for cell in self.cells):
            message = (
                "calls are scored against a sample's variants, and no data set has any; give one "
                "a sample, as in sample: {snp_rate: 0.001}, or plant some for anchored reads"
            )
            raise self.experiment.document.error(("calling",), message)
        causes = self.without_objective
        if all(cell.point.dataset in causes for cell in self.cells):
            said = "; ".join(f"in the data set '{name}', {cause}" for name, cause in causes.items())
            message = f"the objective {self.experiment.header.objective} cannot be measured: {said}"
            raise self.experiment.document.error(("objective",), message)


def make_plan(experiment: Experiment) -> Plan:
    """Expand and check a whole experiment. All its errors are raised at once, before any work."""
    with Problems() as problems:
        references, points, settings = check_entries(experiment, problems)
    datasets = dict.fromkeys(point.dataset for point in points)
    by_dataset = {name: _settings_for(name, settings) for name in datasets}
    with Problems() as problems:
        for point in (point for point in points if not by_dataset[point.dataset]):
            message = f"no aligner runs on the data set '{point.dataset}'"
            problems.add(experiment.document.error(point.keys, message))
    if (size := sum(len(by_dataset[point.dataset]) for point in points)) > MAX_CELLS:
        raise experiment.document.error((), f"{size:,} cells; the limit is {MAX_CELLS:,}")
    plan = plan_cells(experiment, references, points, by_dataset)
    plan.require_objective()
    return plan


def check_entries(
    experiment: Experiment, problems: Problems
) -> tuple[dict[Recipe, CachedReference], list[Point], list[Setting]]:
    """The valid references, points and settings. All that is wrong goes to `problems`.

    Once there is a problem, no large genome and no file of reads is opened in search of more.
    """
    _, document, header = experiment
    points = points_of(header, document, experiment.folder, problems)
    settings = settings_of(header, document, experiment.folder, problems)
    with problems.noted():
        caller_of(experiment)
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
    cells = list(_cells(experiment, references, points, settings))
    if sum(cell.shape.reads // cell.chunk for cell in cells) > MAX_CHUNKS:
        reads = sum(cell.shape.reads for cell in cells)
        raise experiment.document.error((), f"{reads:,} alignments are too many for one sweep")
    has_both_kinds = len({cell.setting.aligner.external for cell in cells}) > 1
    resembles = resemblances(experiment, cells)
    key = measure_key() + TIMED_IO * has_both_kinds + WITH_TRAITS * bool(resembles)
    return Plan(experiment, cells, key, caller_of(experiment), resembles)


def _settings_for(dataset: str, settings: Sequence[Setting]) -> list[Setting]:
    chosen = (one for one in settings if one.datasets is None or dataset in one.datasets)
    return list({setting.label: setting for setting in chosen}.values())


def _cells(
    experiment: Experiment,
    references: Mapping[Recipe, CachedReference],
    points: Sequence[Point],
    settings: Mapping[str, Sequence[Setting]],
) -> Iterator[Cell]:
    header = experiment.header
    fitted: dict[tuple[Setting, str, ReadKind, str | None], Setting] = {}
    for point in points:
        cached = references[point.reference]
        reference, bases = cached.reference, len(cached.reference.genome.bases)
        common = digest(reference.digest, header.seed, header.repeats, FIRST_WITH_RECORDS)
        whole = _shape(point, references, experiment)
        sampling = point.simulator.sampling(reference, point.params)
        annotation = point.annotation(reference, header.seed)
        technology = point.simulator.technology(reference, point.params, header.seed)
        is_spliced = point.simulator.is_spliced(reference, point.params)
        kind = ReadKind.of(technology, whole.longest, annotation is not None, is_spliced)
        for planned in settings[point.dataset]:
            use = planned, reference.digest, kind, annotation.digest if annotation else None
            setting = fitted[use] = fitted.get(use) or planned.fitted(reference, kind, annotation)
            shape, named = whole, f"{common}{point.key}{setting.key}"
            if (most := setting.max_reads) and most < whole.reads:
                most += most % 2 and point.simulator.gives_pairs(
                    reference, point.params, header.seed
                )
                shape, named = whole._replace(reads=most), f"{named}{most}"
            key = hashlib.sha256(named.encode()).hexdigest()[:24]
            # Settings can take turns under the clock only if they share their chunks.
            large = setting.aligner.external or header.repeats > 1
            chunk = _chunk(TOOL_CHUNK_BASES if large else CHUNK_BASES, shape)
            refusal = setting.aligner.refusal(setting.params, shape.longest, bases)
            cell = Cell(point, setting, cached, shape, key, chunk, refusal, kind, sampling)
            yield cell._replace(is_limited=shape.reads < whole.reads)


def _chunk(bases: int, shape: Shape) -> int:
    """Equal chunks of at most about `bases`, with even numbers of reads to keep pairs whole."""
    chunks = -(-shape.reads * max(round(shape.mean_length), _MIN_COUNTED_LENGTH) // bases)
    return 2 * -(-shape.reads // (2 * chunks))
