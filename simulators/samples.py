"""Sample genomes: the reference with the differences that a real individual or strain would have.

Structural variants cut the reference into pieces and rearrange them. The pieces are then copied
with SNPs and small indels, which are denser inside the diverged stretches.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Literal, NamedTuple, get_args

import numpy as np
from pydantic import Field

from alignbench_core.runtime.errors import InputError
from alignbench_core.runtime.jit import Array, Bytes, Ints, Record, inline, kernel, wide
from alignbench_core.runtime.parameters import Parameters, Real, Whole, idle_if
from alignbench_core.runtime.random_streams import draw, uniform
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.alphabet import N, complement
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Genome, Reference
from simulators.distributions import Purpose, failures_before, other_base, scatter, substream
from simulators.liftover import Blocks, lift
from simulators.origins import Template, prepare, template_of

Rearrangement = Literal["deletion", "insertion", "inversion", "duplication", "transposition"]

_MAX_VARIANTS = 10**6
_INDEL_SHARE_OF_DIVERGENCE = 0.1
_FLANK = 1
"""Unchanged bases on either side of a structural variant, so that two never cancel out."""


class SampleGenome(Parameters):
    """How a sample differs from the reference."""

    snp_rate: Real = Field(
        0.0, ge=0, le=0.75, title="SNP rate (per base)", description="Substitutions per base."
    )
    indel_rate: Real = Field(
        0.0,
        ge=0,
        le=0.25,
        title="Sample indel rate (per base)",
        description="Small indels per base: half insertions, half deletions.",
    )
    indel_length: Real = Field(
        2.0,
        ge=1,
        le=1000,
        title="Mean indel length (bases)",
        description="The mean of a small indel's geometric length.",
    )
    structural_variants: Whole = Field(
        0,
        ge=0,
        le=_MAX_VARIANTS,
        title="Structural variants",
        description="How many large rearrangements there are.",
    )
    structural_kind: Literal["mixed", Rearrangement] = Field(
        "mixed",
        title="Kind of structural variant",
        description="What the rearrangements are; mixed takes each kind in turn.",
    )
    structural_length: Whole = Field(
        2000,
        ge=1,
        le=10**9,
        title="Structural variant length (bases)",
        description="The length of each rearrangement.",
    )
    diverged_stretches: Whole = Field(
        0,
        ge=0,
        le=_MAX_VARIANTS,
        title="Diverged stretches",
        description="How many stretches differ far more than the rest.",
    )
    diverged_length: Whole = Field(
        2000,
        ge=1,
        le=10**9,
        title="Diverged stretch length (bases)",
        description="The length of each diverged stretch.",
    )
    divergence: Real = Field(
        0.3,
        ge=0,
        le=0.8,
        title="Divergence (per base)",
        description="Changes per base inside a diverged stretch; a tenth are indels.",
    )

    def idle(self) -> dict[str, str]:
        no_stretches = "it applies inside diverged_stretches, and there are none"
        no_indels = not (self.indel_rate or (self.diverged_stretches and self.divergence))
        whole_genome = f"{no_stretches}. For the whole genome, use snp_rate and indel_rate"
        structural = "structural_kind structural_length"
        return (
            idle_if(not self.diverged_stretches, "divergence", whole_genome)
            | idle_if(not self.diverged_stretches, "diverged_length", no_stretches)
            | idle_if(not self.structural_variants, structural, "it needs structural_variants")
            | idle_if(no_indels, "indel_length", "it needs the sample's indel_rate")
        )


class Variant(NamedTuple):
    """A large difference, in global positions on the reference."""

    kind: str
    """A `Rearrangement`, `diverged`, or `arrival`: where a transposed stretch went."""
    start: int
    end: int
    """The same as `start` for an insertion and an arrival."""


@dataclass(frozen=True, eq=False)
class Sample:
    """A genome that was made from a reference, contig by contig, and the way back."""

    reference: Reference
    template: Template
    blocks: Blocks
    variants: list[Variant]

    def to_reference(self, reads: ReadBatch, on_sample: Alignments) -> Alignments:
        """The truth in reference coordinates, from each read's one row on the sample."""
        return lift(self.reference.genome, self.template.genome, self.blocks, reads, on_sample)


@lru_cache(maxsize=256)
def check_sample(reference: Reference, params: SampleGenome) -> None:
    """Refuse more variants than the reference has room for."""
    lengths = template_of(reference).stretches.lengths
    sites, size = len(_site_kinds(params)), params.structural_length
    for what, count, room in [
        (f"structural variants of {size:,}", sites, lengths // (size + 2 * _FLANK)),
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


@lru_cache(maxsize=2)
def sample_of(reference: Reference, params: SampleGenome, seed: int) -> Sample:
    """The sample genome. Data sets with the same seed and `params` share it."""
    check_sample(reference, params)
    stream, stretches = substream(seed, Purpose.SAMPLE), template_of(reference).stretches

    def places(count: int, size: int, number: int) -> Ints:
        return scatter(stretches.starts, stretches.lengths, count, size, substream(stream, number))

    kinds, size = _site_kinds(params), params.structural_length
    sites = places(len(kinds), size + 2 * _FLANK, 0) + _FLANK
    variants = [
        Variant(kind, start, start if kind in ("insertion", "arrival") else start + size)
        for kind, start in zip(kinds, sites.tolist())
    ]
    diverged = np.sort(places(params.diverged_stretches, params.diverged_length, 1))
    bounds = np.column_stack([diverged, diverged + params.diverged_length])
    pieces = _rearranged(reference.genome.starts, variants, size)
    parts = np.array(list(_parts(pieces, bounds.ravel(), params)), _PART)
    genome, blocks = _assemble(reference, parts, params.indel_length, substream(stream, 2))
    variants += [Variant("diverged", start, end) for start, end in bounds.tolist()]
    return Sample(reference, prepare(genome), blocks, sorted(variants, key=lambda v: v.start))


def _site_kinds(params: SampleGenome) -> list[str]:
    """What happens at each site. A transposition has two: its own, and then its arrival."""
    cycle = (
        get_args(Rearrangement) if params.structural_kind == "mixed" else [params.structural_kind]
    )
    kinds: list[str] = []
    for number in range(params.structural_variants):
        kind = cycle[number % len(cycle)]
        kinds += [kind, "arrival"] if kind == "transposition" else [kind]
    return kinds


_NEW = 0
"""In place of a step: the bases come from nowhere on the reference."""


class _Piece(NamedTuple):
    contig: int
    start: int
    end: int
    step: int


def _rearranged(contig_starts: Ints, variants: list[Variant], size: int) -> Iterator[_Piece]:
    """The pieces of the reference that make the sample, in its order."""
    pending = sorted(range(len(variants)), key=lambda number: -variants[number].start)
    for contig, (at, contig_end) in enumerate(pairwise(contig_starts.tolist())):
        while pending and variants[pending[-1]].start < contig_end:
            number = pending.pop()
            kind, start, end = variants[number]
            yield _Piece(contig, at, end if kind == "duplication" else start, 1)
            if kind == "insertion":
                yield _Piece(contig, 0, size, _NEW)
            elif kind == "inversion":
                yield _Piece(contig, start, end, -1)
            elif kind == "arrival":
                yield _Piece(contig, variants[number - 1].start, variants[number - 1].end, 1)
            at = start if kind == "duplication" else end
        yield _Piece(contig, at, contig_end, 1)


_PART = np.dtype(
    [(name, np.int64) for name in ("contig", "piece", "origin", "length", "step")]
    + [("snp_rate", np.float64), ("indel_rate", np.float64)]
)
"""A part of a piece that changes at one rate."""


def _parts(
    pieces: Iterator[_Piece], diverged_bounds: Ints, params: SampleGenome
) -> Iterator[tuple[float, ...]]:
    indels = params.divergence * _INDEL_SHARE_OF_DIVERGENCE
    rates = [(params.snp_rate, params.indel_rate), (params.divergence - indels, indels)]
    for number, (contig, start, end, step) in enumerate(pieces):
        if step == _NEW:
            yield contig, number, 0, end - start, step, 0, 0
            continue
        first, last = np.searchsorted(diverged_bounds, [start, end], side="right").tolist()
        cuts = enumerate(pairwise([start, *diverged_bounds[first:last].tolist(), end]), first)
        for passed, (left, right) in list(cuts)[::step]:
            origin = left if step > 0 else right - 1
            yield contig, number, origin, right - left, step, *rates[passed % 2]


def _assemble(
    reference: Reference, parts: Array, indel_length: float, stream: int
) -> tuple[Genome, Blocks]:
    """Copy twice with the same random numbers: to learn the sizes, then to fill them."""
    starts, size, count = np.zeros_like(reference.genome.starts), 0, 0
    for _ in range(2):
        genome = Genome(np.empty(size, np.uint8), starts)
        blocks = Blocks(*np.empty((len(Blocks._fields), count), np.int64))
        size, count = _copy_parts(
            reference.genome.bases, parts, indel_length, stream, genome, blocks
        )
    for array in genome:
        array.flags.writeable = False  # like a reference's, so that kernels compile only once
    return genome, blocks


@kernel
def _copy_parts(
    source: Bytes, parts: Array, indel_length: float, stream: int, sample: Genome, blocks: Blocks
) -> tuple[int, int]:
    """Returns the number of bases and of blocks. Empty arrays are left alone."""
    size = count = wide(0)
    for number in range(len(parts)):
        part, choices = parts[number], draw(stream, number)
        if part.step == _NEW:
            size = _put_random(sample.bases, size, part.length, choices)
            continue
        rate, done, turn = part.snp_rate + part.indel_rate, wide(0), wide(0)
        block_start, block_origin = size, part.origin
        while done < part.length:
            # Copy up to and including the next base that changes, if the part has one.
            event, turn = draw(choices, turn), turn + 1
            quiet = failures_before(draw(event, 0), rate)
            length = min(quiet + 1, part.length - done)
            origin = part.origin + done * part.step
            size = _put_copy(sample.bases, size, source, origin, part.step, length)
            done += length
            changes = quiet < length and source[origin + quiet * part.step] != N
            snp = changes and uniform(draw(event, 1)) * rate < part.snp_rate
            if snp and len(sample.bases):
                sample.bases[size - 1] = other_base(draw(event, 2), sample.bases[size - 1])
            indel = changes and not snp
            if indel or done == part.length:
                count = _put_block(blocks, count, block_start, size, block_origin, part)
            if indel:
                length = 1 + failures_before(draw(event, 2), 1 / indel_length)
                if draw(event, 3) & 1:
                    size = _put_random(sample.bases, size, length, draw(event, 4))
                else:
                    done += length
                block_start, block_origin = size, part.origin + done * part.step
        sample.starts[part.contig + 1] = size
    return size, count


@inline
def _put_copy(bases: Bytes, size: int, source: Bytes, origin: int, step: int, length: int) -> int:
    out = bases[size : size + length]
    for i in range(len(out)):
        base = source[origin + i * step]
        out[i] = base if step > 0 else complement(base)
    return size + length


@inline
def _put_random(bases: Bytes, size: int, length: int, stream: int) -> int:
    out = bases[size : size + length]
    for i in range(len(out)):
        out[i] = draw(stream, i) & 3
    return size + length


@inline
def _put_block(blocks: Blocks, count: int, start: int, end: int, origin: int, part: Record) -> int:
    if count < len(blocks.starts):
        blocks.starts[count], blocks.ends[count], blocks.origins[count] = start, end, origin
        blocks.steps[count], blocks.pieces[count] = part.step, part.piece
    return count + 1
