"""Which clipped ends of short reads are of the genome, and so hold errors to learn from.

A local aligner clips an end because of its errors, which would hide the worst cycles. But it also
clips UMIs, adapters and poly-G tails, which match the genome at a quarter of their bases by chance.
"""

import math

import numpy as np

from alignbench_core.compiled.jit import Bytes, inline, kernel, wide
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.alphabet import orient
from alignbench_core.sequences.cigar import is_aligned
from alignbench_core.sequences.reads import ReadBatch, bases_of, qualities_of
from alignbench_core.sequences.reference import Genome, contig_of
from simulators.error_model.alignments import AlignedReads
from simulators.sequencing.sequencer import ERROR_CHANCES

_SHORTEST_TAIL = 4
"""So many of one base are taken for a tail, which matches any run of that base by chance."""
_POOR = 0.25
"""The errors in an end that is far worse than its qualities say."""
_CHANCES = np.append(np.minimum(ERROR_CHANCES, 0.75), _POOR)
_LOG_ODDS = np.log([4 * _CHANCES / 3, 4 * (1 - _CHANCES)])
"""Of the genome against foreign bases: by whether a base matches, and by its quality."""
_EXPLAINED, _BEYOND_CHANCE = math.log(0.1), math.log(1000)
"""The least odds. The first is below 1 because most ends of reads are of the genome."""


def unclip(genome: Genome, batch: AlignedReads) -> None:
    """Align those too, without gaps."""
    _unclip(genome, batch.reads, batch.found, np.empty(batch.reads.longest, np.uint8))


@kernel
def _unclip(genome: Genome, reads: ReadBatch, found: Alignments, oriented: Bytes) -> None:
    for row in found.rows:
        left, right = wide(row.read_start), wide(row.read_length - row.read_end)
        if not left + right:
            continue
        contig, first, last = contig_of(genome, row.contig), row.cigar_start, row.cigar_end - 1
        orient(bases_of(reads, row.read), row.reverse, oriented)
        qualities = qualities_of(reads, row.read)[:: -1 if row.reverse else 1]
        before, after = contig[max(0, row.start - left) : row.start], contig[row.end :][:right]
        if _belongs(oriented[:left], qualities, before, found.cigars[first]):
            row.start, row.read_start = row.start - left, 0
            found.cigars[first] += left << 4
        end = oriented[row.read_end : row.read_length]
        if _belongs(end, qualities[row.read_end :], after, found.cigars[last]):
            row.end, row.read_end = row.end + right, row.read_length
            found.cigars[last] += right << 4


@inline
def _belongs(clipped: Bytes, qualities: Bytes, beside: Bytes, element: int) -> bool:
    """Whether its qualities explain its mismatches, or chance cannot explain its matches."""
    matches, as_rated, as_poor, is_tail = 0, 0.0, 0.0, len(clipped) >= _SHORTEST_TAIL
    for i in range(len(beside)):
        is_equal = wide(clipped[i] == beside[i])
        matches, is_tail = matches + is_equal, is_tail and clipped[i] == clipped[0]
        as_rated += _LOG_ODDS[is_equal, qualities[i]]
        as_poor += _LOG_ODDS[is_equal, -1]
    fits = len(clipped) == len(beside) and is_aligned(wide(element) & 15) == 1
    is_likely = as_rated > _EXPLAINED or as_poor > _BEYOND_CHANCE
    return fits and 2 * (matches + 1) >= len(clipped) and is_likely and not is_tail
