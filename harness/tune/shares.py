"""A share of a point's reads, for the first rungs of a search."""

from contextlib import suppress
from typing import Any

from alignbench_core.errors import InputError
from alignbench_core.formats.bed import bed_text
from alignbench_core.parameters import Parameters
from alignbench_core.sequences.reference import Reference
from alignbench_core.storage.files import cache_folder, write_bytes
from alignbench_core.storage.hashes import digest
from harness.experiment.points import Point
from simulators.fragments.targets import territory_of
from simulators.library import Library

_FEWEST_READS, _FEWEST_BASES = 50, 20_000


def shrunk(point: Point, reference: Reference, share: float, keeps_depth: bool) -> Parameters:
    """A later step needs the sample's whole depth, so then the share is one of the genome."""
    params: Any = point.params
    if share == 1:
        return params
    if not (keeps_depth and isinstance(params, Library) and params.sample):
        return _fewer(params, point.simulator.shape(reference, params).reads, share)
    readable = territory_of(reference, params.regions, 0).readable
    part = readable.first(max(_FEWEST_BASES, round(share * readable.bases)))
    if (share := part.bases / readable.bases) < 1:
        text, sample = bed_text(reference, part), params.sample
        if not (bed := cache_folder() / "samples" / f"{digest(text.decode())}.bed").exists():
            write_bytes(bed, text)
        counts = ("structural_variants", "diverged_stretches")
        sample = sample.but(**{name: int(share * getattr(sample, name)) for name in counts})
        smaller: Parameters = params.but(regions=bed, sample=sample)
        smaller = _fewer(smaller, params.reads, share) if params.reads else smaller
        with suppress(InputError):  # the part may have no room for the reads or the sample
            point.simulator.shape(reference, smaller)
            return smaller
    return params


def _fewer(params: Parameters, reads: int, share: float) -> Parameters:
    fewer = max(_FEWEST_READS, 2 * round(reads * share / 2))  # an even number keeps pairs whole
    amount = {"reads": fewer} | ({"coverage": None} if isinstance(params, Library) else {})
    return params.but(**amount) if fewer < reads else params
