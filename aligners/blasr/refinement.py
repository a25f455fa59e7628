"""From a chain to an alignment: banded dynamic programming between its anchors and beyond them."""

import math

import numpy as np

from alignbench_core.compiled.jit import Bytes, Record, flag, helper, inline, wide
from alignbench_core.sequences import cigar as cigars
from alignbench_core.sequences.alphabet import N
from alignbench_core.sequences.cigar import MATCH, Cigar
from alignbench_core.sequences.reference import Genome, contig_of
from aligners.blasr.anchors import NONE
from aligners.blasr.chaining import MAX_SHIFT, Chaining, gaps_between, inverted_between
from aligners.blasr.parameters import Settings
from aligners.dp.banded import BandTable, align_between, extend
from aligners.dp.gaps import Realigning, left_align, may_have_slipped, realign_slips
from aligners.dp.long_gaps import gather_gaps
from aligners.dp.scoring import gap_cost

_STRIDE = 256
"""Beyond the anchors, the band is centred anew after this many read bases."""
_LEAST_ADVANCE = 32
_LEAST_FOR_A_LONG_GAP = 12
"""In differences."""

PLACEMENT = np.dtype(
    [
        ("position", np.int64),  # global, as is `end`
        ("end", np.int64),
        ("read_start", np.int64),
        ("read_end", np.int64),
        ("cigar_start", np.int64),
        ("cigar_end", np.int64),
        ("score", np.int64),
        ("merit", np.int64),  # the score, with a bonus for each end of the read that is reached
        ("chain_score", np.int64),
        ("voted", np.int64),  # as of its chain's anchors together
        ("leader", np.int64),  # this and `kind` are set by `classify`
        ("kind", np.int64),
        ("reverse", np.bool_),
    ],
    align=True,
)


def table_for(longest: int, settings: Settings) -> BandTable:
    """Scratch that is large enough for any chain of reads up to this long."""
    rows = min(longest, max(settings.max_gap, _STRIDE))
    diagonals = min(MAX_SHIFT, longest) + 2 * _margin(rows, settings) + 1
    return BandTable.for_size(rows, diagonals, settings.scoring)


@inline
def _margin(bases: int, settings: Settings) -> int:
    """Random indels carry a path sideways by about the root of its length."""
    return settings.band + int(math.sqrt(bases))


@inline
def refine(
    chaining: Chaining,
    chains: int,
    first: int,
    floor: int,
    read: Bytes,
    genome: Genome,
    settings: Settings,
    table: BandTable,
    realigning: Realigning,
    cigar: Cigar,
    out: Record,
) -> tuple[int, int]:
    """Align `read`, as it lies on the forward strand, along the chain from anchor `first` on.

    `cigar` needs room for two elements a base. Where the chain crosses a stretch that does not
    align, or that another of the `chains` shows to be inverted, the alignment ends. It begins no
    earlier in the read than `floor`. Returns the first anchor that it left out, or NONE, and the
    floor for that.
    """
    anchors = chaining.anchors
    anchor, ceiling = anchors[first], len(read)
    bases, scoring = genome.bases, settings.scoring
    contig_start, contig_end = genome.starts[anchor.contig], genome.starts[anchor.contig + 1]

    before, upstream = read[floor : anchor.start], bases[contig_start : anchor.position]
    score, used, spanned, count = _extend_far(
        before, upstream, flag(True), floor == 0, settings, table, cigar, wide(0)
    )
    cigars.flip(cigar[:count])
    out.read_start, out.position = anchor.start - used, anchor.position - spanned
    opening_bonus = settings.end_bonus * (out.read_start == 0)
    score += scoring.match * anchor.length
    count = cigars.append(cigar, count, MATCH, wide(anchor.length))

    last = peak = first
    peak_score, peak_count, peak_element = score, count, cigar[count - 1]
    while anchor.following != NONE:
        following = anchors[anchor.following]
        on_read, on_reference = gaps_between(anchor, following)
        overlap = max(0, -on_read, -on_reference)
        query = read[anchor.start + anchor.length : following.start + overlap]
        target = bases[anchor.position + anchor.length : following.position + overlap]
        margin = _margin(len(query), settings)
        link, count = align_between(query, target, margin, table, cigar, count)
        unexplained = -link - gap_cost(scoring, abs(on_read - on_reference))
        least = max(settings.min_score, -unexplained) // scoring.match
        if min(on_read, on_reference) >= least and inverted_between(
            chaining, chains, anchor, following, len(read), least
        ):
            ceiling, last = wide(following.start), NONE
            break
        if unexplained > settings.max_drop or score + link + opening_bonus < 0:
            last = NONE
            break
        score += link + scoring.match * (following.length - overlap)
        count = cigars.append(cigar, count, MATCH, following.length - overlap)
        last, anchor = wide(anchor.following), following
        if score >= peak_score:
            peak, peak_score, peak_count, peak_element = last, score, count, cigar[count - 1]

    # Anchors past the highest score stay only if, with what lies beyond them, they make up for it.
    while True:
        if last == NONE:
            last, score, count = peak, peak_score, peak_count
            cigar[count - 1] = peak_element
        anchor = anchors[last]
        read_end, end = wide(anchor.start) + anchor.length, anchor.position + anchor.length
        after, downstream = read[read_end:ceiling], bases[end:contig_end]
        gain, used, spanned, count = _extend_far(
            after, downstream, flag(False), ceiling == len(read), settings, table, cigar, count
        )
        closing_bonus = settings.end_bonus * (read_end + used == len(read))
        if last == peak or score + gain + closing_bonus >= peak_score:
            break
        last = NONE

    out.read_end, out.end, out.reverse = read_end + used, end + spanned, anchor.reverse
    out.score, out.merit = score + gain, score + gain + opening_bonus + closing_bonus
    span = out.read_end - out.read_start
    differences = (span * scoring.match - out.score) // (scoring.match - scoring.matrix[N, N])
    slipped = may_have_slipped(cigar[:count], differences)
    if slipped or differences >= _LEAST_FOR_A_LONG_GAP:
        count = _mend(read, genome, anchor.contig, slipped, realigning, cigar, count, out)
    if settings.left_align and count > 1:
        kept = left_align(cigar[:count], read[out.read_start :], bases[out.position :])
        joined, count = scoring.gap_open * ((count - kept) // 2), kept
        out.score, out.merit = out.score + joined, out.merit + joined
    out.cigar_end = out.cigar_start + count
    return wide(anchor.following), floor if ceiling == len(read) else read_end


@helper
def _mend(
    read: Bytes,
    genome: Genome,
    contig: int,
    slipped: bool,
    work: Realigning,
    cigar: Cigar,
    count: int,
    out: Record,
) -> int:
    """Mend slips, gather long gaps, and score anew.

    In a tandem array the right copy's words may be too frequent to give anchors.
    """
    target, offset = contig_of(genome, contig), genome.starts[contig]
    i, j = out.read_start, out.position - offset
    if slipped:
        i, j, count = realign_slips(cigar, count, read, i, target, j, work)
    count = gather_gaps(cigar, count, read[i:], target[j:], work)
    used, spanned, mismatches, inserted, _ = cigars.measure(cigar[:count], read[i:], target[j:])
    out.read_start, out.read_end = i, i + used
    out.position, out.end = offset + j, offset + j + spanned
    scoring = work.table.scoring
    out.score = (used - inserted - mismatches) * scoring.match + mismatches * scoring.matrix[N, N]
    for element in cigar[:count]:
        operation, length = cigars.unpack(element)
        out.score -= gap_cost(scoring, length) * (operation != MATCH)
    out.merit = out.score + work.end_bonus * ((i == 0) + (out.read_end == len(read)))
    return count


@inline
def _extend_far(
    query: Bytes,
    target: Bytes,
    backwards: bool,
    ends_read: bool,
    settings: Settings,
    table: BandTable,
    cigar: Cigar,
    count: int,
) -> tuple[int, int, int, int]:
    """`extend` stride by stride for as long as that makes headway, with the same results."""
    score = used = spanned = 0
    while used < len(query):
        rows = min(_STRIDE, len(query) - used)
        final = used + rows == len(query)
        if backwards:
            piece = query[len(query) - used - rows : len(query) - used]
            ahead = target[: len(target) - spanned]
        else:
            piece, ahead = query[used : used + rows], target[spanned:]
        margin, bonus = _margin(rows, settings), settings.end_bonus * (final and ends_read)
        gain, advance, span, count = extend(
            piece, ahead, backwards, margin, bonus, settings.end_gap_cost, table, cigar, count
        )
        score, used, spanned = score + gain, used + advance, spanned + span
        if final or advance < _LEAST_ADVANCE:
            break
    return score, used, spanned, count
