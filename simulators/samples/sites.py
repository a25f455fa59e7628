"""Where a random sample has its structural variants and its diverged stretches."""

from typing import NamedTuple, get_args

import numpy as np

from alignbench_core.compiled.jit import Bytes, Ints
from alignbench_core.errors import InputError
from alignbench_core.sequences.alphabet import reverse_complement
from alignbench_core.sequences.variants import STRUCTURAL_BASES
from simulators.distributions import draws, scatter
from simulators.fragments.targets import TargetRegions
from simulators.samples.parameters import Rearrangement, SampleGenome

FLANK = 1
"""Unchanged bases on either side of a structural variant, so that two never cancel out."""
_UNIFORM_LENGTH = 2000


class Site(NamedTuple):
    """A structural variant, in global positions on the regions' `part`."""

    kind: str
    """A `Rearrangement`, or `arrival`: where the transposition before it went."""
    start: int
    end: int
    """The same as `start` for an insertion and an arrival. A duplication's copy goes here."""
    allele: Bytes


def least_length(params: SampleGenome) -> int:
    """The room that every structural variant is sure of."""
    is_uniform = params.model == "uniform"
    return params.structural_length or (_UNIFORM_LENGTH if is_uniform else STRUCTURAL_BASES)


def check_sample(regions: TargetRegions, params: SampleGenome) -> None:
    """Refuse more variants than the reference has room for."""
    lengths = regions.template.wanted.lengths
    sites, size = len(site_kinds(params)), least_length(params)
    for what, count, room in [
        (f"structural variants of {size:,}", sites, lengths // (size + 2 * FLANK)),
        (
            f"diverged stretches of {params.diverged_length:,}",
            params.diverged_stretches,
            lengths // params.diverged_length,
        ),
    ]:
        if count > room.sum():
            raise InputError(
                f"sample: the {what} bases need {count:,} separate places, "
                f"and the reference has {room.sum():,}"
            )


def places(regions: TargetRegions, count: int, size: int, stream: int) -> Ints:
    """The starts of so many separate stretches that can be read, in random order."""
    wanted = regions.template.wanted
    return scatter(wanted.starts, wanted.lengths, count, size, stream)


def site_kinds(params: SampleGenome) -> list[str]:
    """Each kind in turn. A transposition has two sites: its own, and then its arrival."""
    is_mixed = params.structural_kind == "mixed"
    cycle = get_args(Rearrangement) if is_mixed else [params.structural_kind]
    if is_mixed and params.model == "natural":
        return ["mixed"] * params.structural_variants
    kinds: list[str] = []
    for number in range(params.structural_variants):
        kind = cycle[number % len(cycle)]
        kinds += [kind, "arrival"] if kind == "transposition" else [kind]
    return kinds


def plain_site(
    bases: Bytes, kind: str, start: int, size: int, earlier: list[Site], stream: int
) -> Site:
    """One that does not depend on what the reference has there. An insertion is random bases."""
    if kind == "insertion":
        return Site(kind, start, start, (draws(stream, np.arange(size)) & 3).astype(np.uint8))
    if kind == "arrival":
        return Site(kind, start, start, bases[earlier[-1].start : earlier[-1].end])
    own = bases[start : start + size]
    allele = reverse_complement(own) if kind == "inversion" else own
    return Site(kind, start, start + size, allele[: size * (kind in ("inversion", "duplication"))])
