"""From the places that a name gives to its read's origin.

A name may leave open which of two places a read is from, and may give only one of its edges. The
read may also have been trimmed since. Its bases settle both.
"""

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Record, helper, inline, kernel, view
from alignbench_core.formats.entries import NOWHERE, UNKNOWN
from alignbench_core.sequences.alphabet import orient, same_base
from alignbench_core.sequences.edit_distance import BitColumns
from alignbench_core.sequences.reads import ReadBatch, bases_of
from alignbench_core.sequences.reference import Genome, contig_of
from alignbench_core.sequences.resemblance import PROBE, locate, most_edits

PLACE = np.dtype(
    [
        ("start", np.int64),  # or UNKNOWN
        ("end", np.int64),  # or UNKNOWN
        ("room", np.int64),  # how far from its known edge the read may reach, or UNKNOWN
        ("contig", np.int64),  # or NOWHERE for a contaminant, or UNUSED
        ("reverse", np.bool_),
    ]
)
UNUSED = -2
OK, OUTSIDE, UNDECIDED = range(3)

_BASES_PER_MISMATCH = 8
"""A probe with fewer mismatches than this at the edge that its name gives is not looked for."""
_LONGEST_TRIM = 300


@kernel
def choose_origins(
    places: Array,
    reads: ReadBatch,
    known: Array,
    genome: Genome,
    oriented: Bytes,
    columns: BitColumns,
    rows: Array,
) -> tuple[int, int]:
    """Give each read's row the better of its two places. Returns a problem, and its read."""
    for read in range(len(rows)):
        row, own, bases = rows[read], places[read], bases_of(reads, read)
        row.contig = NOWHERE
        if min(own[0].contig, own[1].contig) >= 0 and not known[read]:
            return UNDECIDED, read
        fewest, length = PROBE + 1, max(1, len(bases))
        for search in (False, True):
            for place in own:
                if place.contig < 0:
                    continue
                contig = contig_of(genome, place.contig)
                if not _lies_within(place, len(contig)):
                    return OUTSIDE, read
                orient(bases, place.reverse, oriented)
                edits, shift = _fit(oriented[: len(bases)], contig, place, search, columns)
                if edits < fewest:
                    fewest = edits
                    _note(row, place, shift, length, len(contig))
            if not known[read] or fewest * _BASES_PER_MISMATCH <= min(length, PROBE):
                break
    return OK, 0


@inline
def _lies_within(place: Record, length: int) -> bool:
    if place.end == UNKNOWN:
        return place.start < length
    return place.start < place.end <= length


@view
def _probe(oriented: Bytes, place: Record) -> Bytes:
    """The end of the read that lies at the place's known edge."""
    first = max(0, len(oriented) - PROBE) if place.start == UNKNOWN else 0
    return oriented[first : first + PROBE]


@helper
def _fit(
    oriented: Bytes, contig: Bytes, place: Record, search: bool, columns: BitColumns
) -> tuple[int, int]:
    """The edits of the read's probe, and how far it lies from the known edge.

    Unless told to `search`, it is laid right at the edge and without gaps.
    """
    probe = _probe(oriented, place)
    at_edge = place.end - len(probe) if place.start == UNKNOWN else place.start
    if not search:
        target, matches = contig[max(0, at_edge) : at_edge + len(probe)], 0
        for i in range(len(target)):
            matches += same_base(probe[i], target[i])
        return len(probe) - matches, 0
    room = len(oriented) + _LONGEST_TRIM if place.room == UNKNOWN else place.room
    start = place.end - room if place.start == UNKNOWN else place.start
    edits, found = locate(probe, contig, start, start + room, columns)
    # An indel in the probe moves it by no more than its edits.
    has_moved = edits <= most_edits(probe) and abs(found - at_edge) > edits
    return edits, (found - at_edge) * has_moved


@inline
def _note(row: Record, place: Record, shift: int, length: int, contig_length: int) -> None:
    row.contig, row.reverse = place.contig, place.reverse
    row.start, row.end = place.start, place.end
    if place.start == UNKNOWN:
        row.end = place.end + shift
        row.start = max(0, row.end - length)
    elif place.end == UNKNOWN:
        row.start = place.start + shift
        row.end = min(contig_length, row.start + length)
