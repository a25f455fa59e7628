"""Whether the truth can be believed: each read against the origin that it is given."""

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, kernel
from alignbench_core.measures.declarations import Aligned, AlignmentCount, Need
from alignbench_core.sequences.alignments import PRIMARY, aligned_bases
from alignbench_core.sequences.alphabet import orient
from alignbench_core.sequences.edit_distance import BitColumns
from alignbench_core.sequences.reads import ReadBatch, bases_of
from alignbench_core.sequences.reference import Genome, contig_of
from alignbench_core.sequences.resemblance import PROBE, resembles

_FEW_READS, _FEW_SHARE, _LARGE_SHARE = 2, 0.005, 0.1


def _is_unlike(batch: Aligned) -> Array:
    """A true CIGAR with mostly matches settles it. Any other read is fitted to its origin."""
    assert batch.truth is not None
    rows, unlike = batch.truth.rows, np.zeros(batch.reads.size, bool)
    settled = (rows["mismatches"] >= 0) & (2 * rows["mismatches"] <= aligned_bases(rows))
    if len(doubtful := rows[~settled & (rows["kind"] == PRIMARY)]):
        scratch = np.empty(batch.reads.longest, np.uint8), BitColumns.for_length(PROBE)
        _fit(batch.genome, batch.reads, doubtful, *scratch, unlike)
    return unlike


@kernel
def _fit(
    genome: Genome,
    reads: ReadBatch,
    origins: Array,
    oriented: Bytes,
    columns: BitColumns,
    unlike: Array,
) -> None:
    for origin in origins:
        bases, contig = bases_of(reads, origin.read), contig_of(genome, origin.contig)
        orient(bases, origin.reverse, oriented)
        unlike[origin.read] = not resembles(oriented[: len(bases)], contig, origin, columns)


def remark_on_origins(unlike: int | None, reads: int) -> str | None:
    """What to say if more than a few reads do not resemble their origin."""
    if not unlike or unlike <= _FEW_SHARE * reads:
        return None
    if unlike <= _FEW_READS and unlike < _LARGE_SHARE * reads:
        return None
    return (
        f"{unlike:,} of {reads:,} reads do not resemble their stated origin, so they count as "
        "misses wherever else they are placed, and never as repeats. Unless they are too noisy to "
        "align, the truth is wrong for them: check its coordinates and strands, and that it is of "
        "these reads and this reference"
    )


UNLIKE_ORIGIN = AlignmentCount(
    "reads_unlike_origin", _is_unlike, (Need.TRUTH, Need.BASES, Need.OUTSIDE_TRUTH)
)

COLUMNS = [UNLIKE_ORIGIN]
