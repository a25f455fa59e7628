"""Joining: carry an alignment across the bad stretches at which its waves died.

The best piece goes first. At each of its ends, waves with a higher tolerance are sent towards the
nearest piece that follows on a near diagonal, and the two become one if that scores more than
either. Where none is left, the same waves try the loose end, as what lies beyond may hold no seed.

No wave is sent across an *obstacle*: a piece that lies in the way on both the read and the
reference, and that cannot be joined. It is an inversion, or the stretch between two long indels.
"""

from alignbench_core.compiled.jit import Array, Ints, Record, helper, inline
from alignbench_core.compiled.sort import item_of
from alignbench_core.sequences.cigar import DELETION, INSERTION, MATCH, Cigar, unpack
from alignbench_core.sequences.reference import Genome
from alignbench_core.sequences.split_reads import competes, span_of
from aligners.dp.waves import bases_in
from aligners.wave.parameters import Settings
from aligners.wave.pieces import (
    ELEMENTS,
    FINISHED,
    LOOSE,
    PIECES,
    REMOVED,
    PieceSet,
    grow,
    merit,
    move_end,
    points_left,
    room_ahead,
    script_of,
    turn,
)

_HOPELESS = 4
"""A piece is not worth the work beside one that scores this many times more."""
_LOOSE_END_REACH = 500, 500
"""A loose end's waves cross no obstacle whose middle is further ahead than this."""


@helper
def join_pieces(
    space: PieceSet, genome: Genome, length: int, ranking: Ints, settings: Settings
) -> None:
    """Grow each piece as far as it goes, in the order of `ranking`."""
    pieces = space.pieces[: space.counts[PIECES]]
    for key in ranking:
        piece = pieces[item_of(key)]
        if piece.state != LOOSE or _is_hopeless(piece, pieces, length):
            continue
        piece.state = FINISHED
        script = script_of(space.scripts, piece)
        piece.script_start = space.counts[ELEMENTS]
        piece.script_end = piece.script_start + len(script)
        for i in range(len(script)):
            space.scripts[piece.script_start + i] = script[i]
        for _ in range(2):
            turn(space.scripts, piece)
            _join_ahead(space, genome, length, piece, settings)
        space.counts[ELEMENTS] = piece.script_end
        for other in pieces:
            if other.state == LOOSE and covers(piece, other):
                other.state = REMOVED


@inline
def covers(piece: Record, other: Record) -> bool:
    """Whether another piece is the same placement: it lies within this one, or shares an end."""
    return piece.reverse == other.reverse and (
        (piece.start, piece.read_start) == (other.start, other.read_start)
        or (piece.end, piece.read_end) == (other.end, other.read_end)
        or (
            piece.start <= other.start
            and other.end <= piece.end
            and piece.read_start <= other.read_start
            and other.read_end <= piece.read_end
        )
    )


@helper
def _is_hopeless(piece: Record, pieces: Array, length: int) -> bool:
    for other in pieces:
        better = other.state == FINISHED and merit(other) > _HOPELESS * piece.score
        if better and competes(span_of(piece, length), span_of(other, length), True):
            return True
    return False


@helper
def _join_ahead(
    space: PieceSet, genome: Genome, length: int, piece: Record, settings: Settings
) -> None:
    pieces = space.pieces[: space.counts[PIECES]]
    tried = -1
    while points_left(space) > 0:
        tried, number = _nearest_ahead(piece, pieces, tried, settings)
        if number < 0:
            room = _up_to_obstacle(piece, pieces, length, _LOOSE_END_REACH, settings.max_drift)
            if room == _LOOSE_END_REACH:
                room = room_ahead(genome, length, piece)
            piece.end_limit = piece.read_end + piece.step * room[0]
            grow(space, genome, length, piece, room, settings.loose_end_rules)
            return
        other, before = pieces[number], (piece.read_end, piece.end, piece.score, piece.script_end)
        gap = _distances(piece, other)
        if _up_to_obstacle(piece, pieces, length, gap, settings.max_drift) != gap:
            continue
        apart, unbridged = max(merit(piece), other.score), piece.score + other.score
        toll = _toll(piece, other)
        if _bridge(space, genome, length, piece, other, settings):
            waived = max(unbridged - toll - piece.score, 0)
            if merit(piece) + waived > apart:
                piece.waived, other.state, tried = piece.waived + waived, REMOVED, -1
                continue
        piece.read_end, piece.end, piece.score, piece.script_end = before


@inline
def _distances(piece: Record, other: Record) -> tuple[int, int]:
    """From the growing end to the facing end of a finished piece: on the read and the reference."""
    if piece.step > 0:
        return other.read_start - piece.read_end, other.start - piece.end
    return piece.read_end - other.read_end, piece.end - other.end


@helper
def _up_to_obstacle(
    piece: Record, pieces: Array, length: int, room: tuple[int, int], max_drift: int
) -> tuple[int, int]:
    """So many bases ahead on the read and the reference, or fewer: to the middle of an obstacle."""
    for other in pieces:
        if other.state == REMOVED or other.contig != piece.contig:
            continue
        is_inverted, middle = (
            other.reverse != piece.reverse,
            (other.read_start + other.read_end) // 2,
        )
        along = piece.step * ((length - middle if is_inverted else middle) - piece.read_end)
        across = piece.step * ((other.start + other.end) // 2 - piece.end)
        if 0 < along < room[0] and 0 < across < room[1]:
            fills = 2 * (other.end - other.start) > min(room)
            if is_inverted or (fills and abs(along - across) > max_drift):
                return along, across
    return room


@inline
def _toll(piece: Record, other: Record) -> int:
    """The most that a bridge is held against the two."""
    on_read, on_reference = _distances(piece, other)
    overlap = max(-on_read, -on_reference, 0)
    drift, gap = abs(on_read - on_reference), max(min(on_read, on_reference), 0)
    return 30 + drift // 4 + gap // 8 + 2 * overlap


@inline
def _nearest_ahead(piece: Record, pieces: Array, tried: int, settings: Settings) -> tuple[int, int]:
    """The distance and number of the nearest piece to join that is further than `tried`."""
    least, nearest = 0, -1
    for number in range(len(pieces)):
        other = pieces[number]
        if other.state != LOOSE or other.reverse != piece.reverse or other.contig != piece.contig:
            continue
        on_read, on_reference = _distances(piece, other)
        gap, drift = max(on_read, on_reference, 0), abs(on_read - on_reference)
        if (
            on_read + other.read_end - other.read_start > 0
            and on_reference + other.end - other.start > 0
            and gap <= settings.max_gap
            and drift <= settings.max_drift
            and gap + drift > tried
            and (nearest < 0 or gap + drift < least)
        ):
            least, nearest = gap + drift, number
    return least, nearest


@helper
def _bridge(
    space: PieceSet, genome: Genome, length: int, piece: Record, other: Record, settings: Settings
) -> bool:
    """Align up to the other piece and take over its script. False if the waves die on the way."""
    script = script_of(space.scripts, other)
    first = 0 if piece.step > 0 else len(script) - 1

    # The two may overlap, so enter the other at its first match that lies ahead on both axes.
    on_read, on_reference = _distances(piece, other)
    while 0 <= first < len(script):
        operation, size = unpack(script[first])
        behind = max(-on_read, -on_reference, 0)
        if operation == MATCH and behind < size:
            break
        read_bases, reference_bases, _ = bases_in(operation, size)
        on_read, on_reference = on_read + read_bases, on_reference + reference_bases
        first += piece.step
    else:
        return False

    room = on_read + behind, on_reference + behind
    end = grow(space, genome, length, piece, room, settings.bridge_rules)
    inserted, deleted = room[0] - end.query_bases, room[1] - end.target_bases
    if inserted and deleted:
        return False
    if inserted or deleted:
        _add(space.scripts, piece, INSERTION if inserted else DELETION, inserted + deleted)
    for number in range(first, len(script) if piece.step > 0 else -1, piece.step):
        operation, size = unpack(script[number])
        _add(space.scripts, piece, operation, size - behind * (number == first))
    return True


@inline
def _add(scripts: Cigar, piece: Record, operation: int, size: int) -> None:
    scripts[piece.script_end] = size << 4 | operation
    piece.script_end += 1
    read_bases, reference_bases, differences = bases_in(operation, size)
    move_end(piece, read_bases, reference_bases, differences)
