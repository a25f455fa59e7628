"""A sample's variants, read off the blocks that it shares with the reference."""

import numpy as np

from alignbench_core.runtime.jit import Bytes, inline, kernel, wide
from alignbench_core.sequences.alphabet import N, complement
from alignbench_core.sequences.reference import Genome, contig_at
from alignbench_core.sequences.variants import Variants, trimmed
from simulators.liftover import Blocks


def differences(reference: Genome, sample: Bytes, blocks: Blocks) -> Variants:
    """Each mismatch within a block, and whatever lies between two blocks of one piece."""
    count = size = 0
    for _ in range(2):  # to learn the sizes, then to fill them
        none = np.zeros(count, np.int64)
        found = Variants.of(none, none, none, (np.empty(size, np.uint8), np.append(none, 0)))
        count, size = _find(reference, sample, blocks, found)
    return trimmed(reference, found).in_order()


@kernel
def _find(reference: Genome, sample: Bytes, blocks: Blocks, out: Variants) -> tuple[int, int]:
    count = size = wide(0)
    for block in range(len(blocks.starts)):
        start, end = blocks.starts[block], blocks.ends[block]
        origin, step = blocks.origins[block], blocks.steps[block]
        contig = contig_at(reference, origin)
        for at in range(start, end):
            position = origin + (at - start) * step
            own, theirs = (
                sample[at] if step > 0 else complement(sample[at]),
                reference.bases[position],
            )
            if own != theirs and own != N and theirs != N:
                size = _put(
                    out, count, size, contig, position, position + 1, sample[at : at + 1], step
                )
                count += 1
        if block + 1 < len(blocks.starts) and blocks.pieces[block + 1] == blocks.pieces[block]:
            allele = sample[end : blocks.starts[block + 1]]
            passed, coming = origin + (end - start) * step, blocks.origins[block + 1]
            left, right = (passed, coming) if step > 0 else (coming + 1, passed + 1)
            size, count = _put(out, count, size, contig, left, right, allele, step), count + 1
    return count, size


@inline
def _put(
    out: Variants,
    number: int,
    size: int,
    contig: int,
    start: int,
    end: int,
    bases: Bytes,
    step: int,
) -> int:
    """Returns the new size of the alleles. Arrays that are empty are left alone."""
    if number < len(out.rows):
        row = out.rows[number]
        row.contig, row.start, row.end = contig, start, end
        row.allele_start, row.allele_end = size, size + len(bases)
        for i in range(len(bases)):
            out.bases[size + i] = bases[i] if step > 0 else complement(bases[len(bases) - 1 - i])
    return size + len(bases)
