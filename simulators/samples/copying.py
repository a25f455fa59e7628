"""Copying a reference with random SNPs and small indels."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from alignbench_core.compiled.jit import Array, Ints, Record, inline, kernel, wide
from alignbench_core.compiled.random_streams import draw, uniform
from alignbench_core.sequences.alphabet import N
from alignbench_core.sequences.reference import Reference
from simulators.distributions import failures_before, other_base, substream
from simulators.genomes.haplotype import OWN, Haplotype, put_tile
from simulators.genomes.liftover import Blocks
from simulators.samples.natural import RANDOM, natural_changes
from simulators.samples.parameters import SampleGenome
from simulators.samples.sample import AlignedHaplotype

_INDEL_SHARE_OF_DIVERGENCE = 0.1
_PART = np.dtype(
    [(name, np.int64) for name in ("contig", "origin", "length")]
    + [("snp_rate", np.float64), ("indel_rate", np.float64)]
)
"""A part of a contig that changes at one rate."""


def mutated_copy(
    reference: Reference, diverged: Ints, params: SampleGenome, stream: int
) -> AlignedHaplotype:
    """A haploid genome, with a piece for each contig. `diverged` has the stretches' starts."""
    bounds = np.column_stack([diverged, diverged + params.diverged_length]).ravel()
    parts = np.array(list(_parts(reference.genome.starts, bounds, params)), _PART)
    if not params.is_natural:
        copy = partial(_copy_parts, parts, params.indel_length, stream)
    else:
        placing = substream(stream, len(parts))  # the lower numbers are the parts' own
        changes = natural_changes(reference.genome.bases, parts, params.indel_length, placing)
        copy = partial(_copy_changed, parts, *changes, stream)
    return _assemble(reference, copy)


def _parts(
    contig_starts: Ints, diverged_bounds: Ints, params: SampleGenome
) -> Iterator[tuple[float, ...]]:
    indels = params.divergence * _INDEL_SHARE_OF_DIVERGENCE
    rates = [(params.snp_rate, params.indel_rate), (params.divergence - indels, indels)]
    for contig, (start, end) in enumerate(pairwise(contig_starts.tolist())):
        first, last = np.searchsorted(diverged_bounds, [start, end], side="right").tolist()
        cuts = pairwise([start, *diverged_bounds[first:last].tolist(), end])
        for passed, (left, right) in enumerate(cuts, first):
            yield contig, left, right - left, *rates[passed % 2]


def _assemble(
    reference: Reference, copy: Callable[[Haplotype, Ints, Blocks], tuple[int, int, int]]
) -> AlignedHaplotype:
    """Copy twice with the same random numbers: to learn the sizes, then to fill them."""
    starts, (tiles, own, count) = np.zeros_like(reference.genome.starts), (0, 0, 0)
    for _ in range(2):
        bases = Haplotype.with_room(reference.genome.bases, tiles, own)
        blocks = Blocks(*np.empty((len(Blocks._fields), count), np.int64))
        tiles, own, count = copy(bases, starts, blocks)
    return AlignedHaplotype(bases.finished(), starts, blocks)


@kernel
def _copy_parts(
    parts: Array, indel_length: float, stream: int, sample: Haplotype, starts: Ints, blocks: Blocks
) -> tuple[int, int, int]:
    """Returns the numbers of tiles, of new bases and of blocks. Empty arrays are left alone."""
    size = tiles = own = count = wide(0)
    for number in range(len(parts)):
        part, choices = parts[number], draw(stream, number)
        rate, done, turn = part.snp_rate + part.indel_rate, wide(0), wide(0)
        block_start, block_origin = size, part.origin
        while done < part.length:
            # Copy up to and including the next base that changes, if the part has one.
            event, turn = draw(choices, turn), turn + 1
            quiet = failures_before(draw(event, 0), rate)
            length = min(quiet + 1, part.length - done)
            origin = part.origin + done
            size, done = size + length, done + length
            base = sample.reference[origin + length - 1]
            changes = quiet < length and base != N
            snp = changes and uniform(draw(event, 1)) * rate < part.snp_rate
            tiles = put_tile(sample, tiles, size - snp, origin, 1)
            if snp:
                if len(sample.own):
                    sample.own[own] = other_base(draw(event, 2), base)
                tiles, own = put_tile(sample, tiles, size, own, OWN), own + 1
            indel = changes and not snp
            if indel or done == part.length:
                count = _put_block(blocks, count, block_start, size, block_origin, part)
            if indel:
                length = 1 + failures_before(draw(event, 2), 1 / indel_length)
                if draw(event, 3) & 1:
                    size += length
                    tiles, own = _put_random(sample, tiles, size, own, length, draw(event, 4))
                else:
                    done += length
                block_start, block_origin = size, part.origin + done
        starts[part.contig + 1] = size
    return tiles, own, count


@kernel
def _copy_changed(
    parts: Array,
    changes: Array,
    offsets: Ints,
    stream: int,
    sample: Haplotype,
    starts: Ints,
    blocks: Blocks,
) -> tuple[int, int, int]:
    """As `_copy_parts`, with changes that have their places on the reference already."""
    size = tiles = own = count = wide(0)
    for number in range(len(parts)):
        part, choices = parts[number], draw(stream, number)
        block_start, block_origin, origin = size, part.origin, part.origin
        for turn, change in enumerate(changes[offsets[number] : offsets[number + 1]]):
            size += change.start - origin
            tiles = put_tile(sample, tiles, size, origin, 1)
            origin = change.start + change.removed
            if change.removed != change.added:
                count = _put_block(blocks, count, block_start, size, block_origin, part)
                block_start, block_origin = size + change.added, origin
            size += change.added
            if change.added:
                tiles = put_tile(sample, tiles, size, own, OWN)
            for i in range(change.added if len(sample.own) else 0):
                base = sample.reference[change.start + i] ^ change.flip
                is_random = change.flip == RANDOM
                sample.own[own + i] = draw(draw(choices, turn), i) & 3 if is_random else base
            own += change.added
        if part.length:
            size += part.length - (origin - part.origin)
            tiles = put_tile(sample, tiles, size, origin, 1)
            count = _put_block(blocks, count, block_start, size, block_origin, part)
        starts[part.contig + 1] = size
    return tiles, own, count


@inline
def _put_random(
    sample: Haplotype, tiles: int, end: int, own: int, length: int, stream: int
) -> tuple[int, int]:
    """Add a tile of new bases. Returns the new numbers of tiles and of such bases."""
    out = sample.own[own : own + length]
    for i in range(len(out)):
        out[i] = draw(stream, i) & 3
    return put_tile(sample, tiles, end, own, OWN), own + length


@inline
def _put_block(blocks: Blocks, count: int, start: int, end: int, origin: int, part: Record) -> int:
    if count < len(blocks.starts):
        blocks.starts[count], blocks.ends[count], blocks.origins[count] = start, end, origin
        blocks.steps[count], blocks.pieces[count] = 1, part.contig
    return count + 1
