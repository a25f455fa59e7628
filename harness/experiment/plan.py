"""An experiment as a list of cells, each with a key that hashes all that decides its result."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from alignbench_core.measures import placements
from alignbench_core.runtime.errors import InputError
from alignbench_core.runtime.hashes import digest, source_digest
from harness.experiment.axes import MAX_CELLS
from harness.experiment.entries import Point, Setting, points_of, settings_of
from harness.experiment.references import CachedReference, reference_of
from harness.experiment.source import Experiment
from simulators.base import Shape

CHUNK_BASES = 2_000_000
TOOL_CHUNK_BASES = 25_000_000
"""Larger, because a tool starts up anew for each chunk."""
MAX_CHUNKS = 10_000_000
_MIN_COUNTED_LENGTH = 50


class Piece(NamedTuple):
    """Consecutive reads of a cell: the unit that is computed, stored and resumed."""

    key: str
    first: int
    reads: int


class Cell(NamedTuple):
    """One list of reads and one setting."""

    point: Point
    setting: Setting
    shape: Shape
    key: str
    chunk: int
    """Reads per piece. It follows from the key, never from the number of workers."""
    refusal: str | None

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
    reference: CachedReference
    cells: Sequence[Cell]


def make_plan(experiment: Experiment) -> Plan:
    """Expand and check a whole experiment. Every error in it is found here, before any work."""
    header, document, folder = experiment.header, experiment.document, experiment.folder
    points = list(points_of(header, document, folder))
    datasets = list(dict.fromkeys(point.dataset for point in points))
    settings = list(settings_of(header, document, folder, datasets))
    by_dataset = {name: _settings_for(name, settings) for name in datasets}
    for point in points:
        if not by_dataset[point.dataset]:
            raise document.error(point.keys, f"no aligner runs on the data set '{point.dataset}'")
    if (size := sum(len(by_dataset[point.dataset]) for point in points)) > MAX_CELLS:
        raise document.error((), f"{size:,} cells; the limit is {MAX_CELLS:,}")
    reference = reference_of(header.reference, header.seed, document, folder)
    return plan_cells(experiment, reference, points, by_dataset)


def plan_cells(
    experiment: Experiment,
    reference: CachedReference,
    points: Sequence[Point],
    settings: Mapping[str, Sequence[Setting]],
) -> Plan:
    """The plan that runs each point through its data set's settings."""
    cells = list(_cells(experiment, reference, points, settings))
    if sum(cell.shape.reads // cell.chunk for cell in cells) > MAX_CHUNKS:
        reads = sum(cell.shape.reads for cell in cells)
        raise experiment.document.error((), f"{reads:,} alignments are too many for one sweep")
    return Plan(experiment, reference, cells)


def _settings_for(dataset: str, settings: Sequence[Setting]) -> list[Setting]:
    chosen = (one for one in settings if one.datasets is None or dataset in one.datasets)
    return list({setting.label: setting for setting in chosen}.values())


def _cells(
    experiment: Experiment,
    cached: CachedReference,
    points: Sequence[Point],
    settings: Mapping[str, Sequence[Setting]],
) -> Iterator[Cell]:
    header, reference = experiment.header, cached.reference
    common = digest(
        reference.digest, header.seed, header.repeats, source_digest(placements.__name__)
    )
    bases = len(reference.genome.bases)
    for point in points:
        try:
            shape = point.simulator.shape(reference, point.params)
        except InputError as error:
            raise experiment.document.error(point.keys, str(error)) from None
        for setting in settings[point.dataset]:
            key = hashlib.sha256(f"{common}{point.key}{setting.key}".encode()).hexdigest()[:24]
            # Settings can take turns under the clock only if they share their chunks.
            large = setting.aligner.external or header.repeats > 1
            chunk = _chunk(TOOL_CHUNK_BASES if large else CHUNK_BASES, shape)
            refusal = setting.aligner.refusal(setting.params, shape.longest, bases)
            yield Cell(point, setting, shape, key, chunk, refusal)


def _chunk(bases: int, shape: Shape) -> int:
    """Equal chunks of at most about `bases`, with even numbers of reads to keep pairs whole."""
    chunks = -(-shape.reads * max(round(shape.mean_length), _MIN_COUNTED_LENGTH) // bases)
    return 2 * -(-shape.reads // (2 * chunks))
