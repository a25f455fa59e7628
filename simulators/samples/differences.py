"""A sample's variants, read off the blocks that it shares with the reference."""

import numpy as np

from alignbench_core.compiled.jit import Bytes, helper, kernel, wide
from alignbench_core.sequences.alphabet import N, complement
from alignbench_core.sequences.reference import Genome, contig_at
from alignbench_core.sequences.variants import Variants, trimmed
from simulators.genomes.haplotype import Haplotype, spell, tile_at
from simulators.genomes.liftover import Blocks

_BASES_AT_ONCE = 1 << 16


def differences(reference: Genome, sample: Haplotype, blocks: Blocks) -> Variants:
    """Each mismatch within a block, and whatever lies between two blocks of one piece."""
    count = size = 0
    scratch = np.empty(_BASES_AT_ONCE, np.uint8)
    for _ in range(2):  # to learn the sizes, then to fill them
        none = np.zeros(count, np.int64)
        found = Variants.of(none, none, none, (np.empty(size, np.uint8), np.append(none, 0)))
        count, size = _find(reference, sample, blocks, scratch, found)
    return trimmed(reference, found).in_order()


@kernel
def _find(
    reference: Genome, sample: Haplotype, blocks: Blocks, scratch: Bytes, out: Variants
) -> tuple[int, int]:
    count = size = wide(0)
    for block in range(len(blocks.starts)):
        start, end = blocks.starts[block], blocks.ends[block]
        origin, step = blocks.origins[block], blocks.steps[block]
        contig, at, tile = contig_at(reference, origin), start, tile_at(sample, start)
        while at < end:
            first, stop = origin + (at - start) * step, min(end, sample.starts[tile + 1])
            copied = sample.origins[tile] + (at - sample.starts[tile]) * step
            if sample.steps[tile] != step or copied != first:  # or it cannot differ
                stop = min(stop, at + len(scratch))
                spell(sample, tile, at, scratch[: stop - at])
                for i in range(stop - at):
                    own, position = scratch[i], first + i * step
                    theirs = reference.bases[position]
                    if own != (theirs if step > 0 else complement(theirs)) and max(own, theirs) < N:
                        edges = position, position + 1
                        size = _put(out, count, size, contig, edges, sample, at + i, 1, step)
                        count += 1
            at, tile = stop, tile + (stop == sample.starts[tile + 1])
        if block + 1 < len(blocks.starts) and blocks.pieces[block + 1] == blocks.pieces[block]:
            length = max(0, blocks.starts[block + 1] - end)
            passed, coming = origin + (end - start) * step, blocks.origins[block + 1]
            edges = (passed, coming) if step > 0 else (coming + 1, passed + 1)
            size = _put(out, count, size, contig, edges, sample, end, length, step)
            count += 1
    return count, size


@helper
def _put(
    out: Variants,
    number: int,
    size: int,
    contig: int,
    edges: tuple[int, int],
    sample: Haplotype,
    start: int,
    length: int,
    step: int,
) -> int:
    """A variant whose allele is these bases of the sample. Returns the new size of the alleles.

    Arrays that are empty are left alone.
    """
    if number < len(out.rows):
        row, allele = out.rows[number], out.bases[size : size + length]
        row.contig, (row.start, row.end) = contig, edges
        row.allele_start, row.allele_end = size, size + length
        spell(sample, tile_at(sample, start), start, allele)
        for i in range((length + 1) // 2 if step < 0 else 0):
            allele[i], allele[-1 - i] = complement(allele[-1 - i]), complement(allele[i])
    return size + length
