"""The bounds that let the walk drop cells. They change no result.

From below: a quick first alignment, where the read has its longest unique match, shows a score
that the best must reach.

From above: `reach[i]` is the most that the first i bases can score. Pieces that the reference does
not hold give a loose one. Small walks then tighten it from left to right, each pruned by what the
earlier ones proved, as in Russian doll search (Verfaillie, Lemaître and Schiex 1996).
"""

from alignbench_core.compiled.jit import Bytes, Ints, flag, helper, inline, wide
from alignbench_core.sequences.alphabet import same_base
from alignbench_core.sequences.cigar import MATCH, on_read, on_reference, unpack
from aligners.bwtsw.graph import ROOT, build
from aligners.bwtsw.state import Scratch, Settings
from aligners.bwtsw.walk import walk
from aligners.dp.scalar import LOCAL, Band, fits, gotoh
from aligners.dp.scoring import gap_cost
from aligners.fm_search.pieces import count_absent_pieces
from aligners.indexes.fm import SEPARATOR, FmIndex

_MARGIN = 12
"""The diagonals on each side of the match that the quick alignment may use."""
_WORTH_TIGHTENING = 0.3
"""Below this share of a perfect score, the small walks cost more than they save."""
_SLOPE = 0.6
"""The reach is let grow by this share of the quick alignment's score per base, without proof."""


@helper
def set_bounds(
    index: FmIndex, bases: Bytes, settings: Settings, scratch: Scratch
) -> tuple[int, int]:
    """Fill `scratch.reach`. Returns the least score that is of use, and the steps taken."""
    _, locus = count_absent_pieces(index, bases, scratch.pieces)
    _reach_by_pieces(scratch.pieces[: len(bases) + 1], settings, scratch.reach)
    if locus < 0 or not settings.prune:
        return settings.min_score, 0
    least = _align_quickly(index.text, locus, bases, settings, scratch) - settings.window
    if least <= settings.min_score:
        return settings.min_score, 0
    is_good = least > _WORTH_TIGHTENING * settings.scoring.match * len(bases)
    return least, _tighten(index, bases, settings, scratch) if is_good else 0


@inline
def _reach_by_pieces(pieces: Ints, settings: Settings, reach: Ints) -> None:
    """A match for every base, less a difference for each piece; or the matches up to the first."""
    scoring = settings.scoring
    match, extend = scoring.match, scoring.gap_extend
    least_loss = min(match + settings.mismatch, match + extend, scoring.gap_open + extend)
    reach[0] = gain = piece_start = 0
    for i in range(1, len(pieces)):
        gain += match
        if pieces[i] > pieces[i - 1]:
            gain, piece_start = max(gain - least_loss, match * (i - 1 - piece_start)), i
        reach[i] = max(reach[i - 1], gain)  # ascending, so it holds for all of a node's positions


@inline
def _align_quickly(
    text: Bytes, locus: int, bases: Bytes, settings: Settings, scratch: Scratch
) -> int:
    """Fill `scratch.attained` from a banded alignment at a place in the text. Returns its score."""
    start, end = max(locus - _MARGIN, 0), min(locus + len(bases) + _MARGIN, len(text))
    middle, scoring, attained = locus + len(bases) // 2, settings.scoring, scratch.attained
    for at in range(start, end):
        if text[at] == SEPARATOR:
            start, end = (at + 1, end) if at < middle else (start, min(at, end))
    target, band = text[start:end], Band(locus - start - _MARGIN, locus - start + _MARGIN)
    if start > locus or not fits(scratch.table, len(bases), len(target), band):
        return 0
    path = gotoh(bases, target, scoring, LOCAL, band, scratch.table)

    for i in range(len(bases) + 1):
        attained[i] = 0
    i, j, score = path.query_start, path.target_start, 0
    for element in scratch.table.cigar[: path.elements]:
        operation, length = unpack(element)
        score -= gap_cost(scoring, length * (operation != MATCH))
        for k in range(length * (operation == MATCH)):
            score += scoring.match if same_base(bases[i + k], target[j + k]) else -settings.mismatch
            attained[i + k + 1] = score
        i, j = i + length * on_read(operation), j + length * on_reference(operation)
    return path.score


@inline
def _tighten(index: FmIndex, bases: Bytes, settings: Settings, scratch: Scratch) -> int:
    """Returns the steps taken.

    A prefix scores more than the one before only by an alignment that ends in its last base. So
    each walk starts at one base, and must beat a bound that is already tight behind it.
    """
    length, reach, match = len(bases), scratch.reach, settings.scoring.match
    size, nodes, best, steps = build(scratch.graph, bases, flag(False)), scratch.graph.nodes, 0, 0
    for i in range(length + 1):
        best = max(best, scratch.attained[i])
    slope, root = _SLOPE * best / length, nodes[ROOT]
    for i in range(1, length + 1):
        first = length - i + 1  # the node of base i - 1
        nodes[first].reach, most = reach[i - 1], min(reach[i], reach[i - 1] + match)
        hoped = max(scratch.attained[i], reach[i - 1] + int(slope * i) - int(slope * (i - 1)))
        reach[i] = most
        if hoped < most and steps < settings.max_steps:
            root.first_edge, root.end_edge, root.reach = first - 1, first, most
            count, taken, beyond = walk(
                index, settings, scratch, size, flag(True), hoped + 1, wide(-1)
            )
            reach[i], steps = beyond - 1 if count >= 0 else most, steps + taken
    return steps
