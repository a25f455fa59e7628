"""Whether a variant lies in a repeat: in sequence that occurs again, or in a tandem repeat."""

from pathlib import Path

import numpy as np

from alignbench_core import cache
from alignbench_core.compiled.jit import Array, Bytes, Ints, inline, kernel, wide
from alignbench_core.sequences.alphabet import N
from alignbench_core.sequences.reference import Genome, Reference
from alignbench_core.sequences.regions import Regions
from alignbench_core.sequences.variants import Variants
from alignbench_core.storage.files import cache_folder
from alignbench_core.storage.hashes import array_digest, digest, source_digest

TILE = 31
"""The reference is cut into tiles of so many bases. One that occurs twice is a repeat."""
LONGEST_UNIT, SHORTEST_TANDEM = 6, 12
"""A tandem repeat also has at least three units."""
_FORMAT_VERSION = 1
_EMPTY = -1
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


def in_repeats(reference: Reference, assessed: Regions, variants: Variants) -> Array:
    """For left-aligned variants within the regions. The genome is scanned once for those."""
    starts = np.ascontiguousarray(variants.rows["start"])
    found = np.isin(starts // TILE, _repeated_tiles(reference, assessed))
    _mark_tandems(reference.genome.bases, starts, found)
    return found


def _repeated_tiles(reference: Reference, regions: Regions) -> Ints:
    def build(folder: Path) -> None:
        starts, ends = Regions.covered(regions.starts // TILE, regions.ends // TILE + 1)
        sizes = ends - starts
        tiles = np.repeat(ends - np.cumsum(sizes), sizes) + np.arange(sizes.sum())
        codes = np.full(1 << (3 * len(tiles) + 1).bit_length(), _EMPTY)
        repeated = np.zeros(len(tiles), bool)
        _find_repeated(reference.genome, tiles, codes, np.zeros(len(codes), np.uint8), repeated)
        cache.save_arrays(folder, {"tiles": tiles[repeated]})

    key = digest(reference.digest, array_digest(*regions), source_digest(__name__))
    stored = cache.ensure(cache_folder() / "samples" / f"repeats-{key}", _FORMAT_VERSION, build)
    return cache.load_arrays(stored.folder)["tiles"]


@kernel
def _find_repeated(genome: Genome, tiles: Ints, codes: Ints, seen: Bytes, repeated: Array) -> None:
    """`codes` is a hash table of the tiles' bases on either strand, and `seen` counts each."""
    for tile in tiles:
        code = _code_of(genome.bases, tile)
        if code != _EMPTY:
            codes[_slot(codes, code)] = code
    for contig in range(len(genome.starts) - 1):
        forward = backward = known = wide(0)
        for base in genome.bases[genome.starts[contig] : genome.starts[contig + 1]]:
            forward, backward = _rolled(forward, backward, base)
            known = 0 if base == N else known + 1
            if known >= TILE:
                slot = _slot(codes, min(forward, backward))
                if codes[slot] != _EMPTY and seen[slot] < 2:
                    seen[slot] += 1
    for number in range(len(tiles)):
        code = _code_of(genome.bases, tiles[number])
        repeated[number] = code != _EMPTY and seen[_slot(codes, code)] > 1


@inline
def _rolled(forward: int, backward: int, base: int) -> tuple[int, int]:
    bits = wide(base) & 3
    return (forward << 2 | bits) & (1 << 2 * TILE) - 1, backward >> 2 | 3 - bits << 2 * TILE - 2


@inline
def _code_of(bases: Bytes, tile: int) -> int:
    forward = backward = known = wide(0)
    for base in bases[tile * TILE : (tile + 1) * TILE]:
        forward, backward = _rolled(forward, backward, base)
        known += base != N
    return min(forward, backward) if known == TILE else _EMPTY


@inline
def _slot(codes: Ints, code: int) -> int:
    """Where a code is in the table, or would go."""
    slot = wide(np.uint64(code) * _MULTIPLIER >> np.uint64(32)) & len(codes) - 1
    while codes[slot] != code and codes[slot] != _EMPTY:
        slot = slot + 1 & len(codes) - 1
    return slot


@kernel
def _mark_tandems(bases: Bytes, positions: Ints, found: Array) -> None:
    """Mark the positions that lie in a stretch which repeats a short unit."""
    for number in range(len(positions)):
        at = positions[number]
        for unit in range(1, LONGEST_UNIT + 1):
            needed, run = max(SHORTEST_TANDEM, 3 * unit), unit
            for i in range(max(0, at - needed + 1) + unit, min(at + needed, len(bases))):
                run = run + 1 if bases[i] == bases[i - unit] and bases[i] != N else unit
                found[number] |= run >= needed
