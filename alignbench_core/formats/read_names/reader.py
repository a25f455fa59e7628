"""Truth from read names in the styles of RNF, mapeval (see `truth_names`) and wgsim.

wgsim's `contig_left_right_0:0:0_0:0:0_id` gives a fragment, 1-based and inclusive, but not which of
its ends a read is. RNF does not promise to list mates in order. So a name yields up to two
*places*, and where it leaves the choice open, the read's bases decide.
"""

import re
from pathlib import Path

import numpy as np

from alignbench_core.formats.columns import begins, is_absent
from alignbench_core.formats.contig_names import (
    ANOTHER_REFERENCE,
    Contigs,
    ContigTable,
    find_contig,
)
from alignbench_core.formats.entries import NOWHERE, UNKNOWN
from alignbench_core.formats.read_names.writer import ORDERED
from alignbench_core.formats.text import find, parse_count
from alignbench_core.runtime.errors import InputError
from alignbench_core.runtime.jit import Array, Bytes, Record, helper, inline, kernel
from alignbench_core.sequences.alignments import ROW, UNKNOWN_MAPQ, Alignments
from alignbench_core.sequences.alphabet import orient, same_base
from alignbench_core.sequences.reads import Names, ReadBatch, bases_of, name_of
from alignbench_core.sequences.reference import Genome, Reference

_RNF, _MAPEVAL, _WGSIM = range(3)
_STYLES = {
    "RNF": re.compile(r".*__.*__\(\d+,\d+,[FRN],\d+,\d+\)"),
    "mapeval": re.compile(r".*!.*![\d_]+![\d_]+![-+]{1,2}$"),
    "wgsim": re.compile(r".+_\d+_\d+_\d+:\d+:\d+_\d+:\d+:\d+_[\da-f]+$"),
}
_OK, _MALFORMED, _NO_CONTIG, _OUTSIDE, _UNDECIDED = range(5)
_PLACE = np.dtype([("start", np.int64), ("end", np.int64), ("contig", np.int64), ("reverse", "?")])
_NO_PLACE = -2
_OPEN, _CLOSE, _COMMA, _BANG, _BAR = b"(),!_"
_RNF_FORWARD, _RNF_REVERSE, _RNF_UNKNOWN, _PLUS, _MINUS = b"FRN+-"
_LONGEST_STYLED = 1000
_PIECE, _MOST_PIECES, _DRIFT = 16, 12, 8


def style_of(name: str) -> str | None:
    """The style in which a name's stem carries the truth, if any."""
    styles = (style for style, pattern in _STYLES.items() if pattern.match(name))
    return next(styles, None) if len(name) <= _LONGEST_STYLED else None


class NameReader:
    """Reads the truth in one file's names, which must all be in the style of the `first`."""

    def __init__(
        self, path: Path | str, first: str, reference: Reference, contigs: Contigs
    ) -> None:
        style = style_of(first)
        if style is None:
            raise InputError(
                f"{path}: no truth was given, and the name '{first[:80]}' holds none in the "
                f"style of {', '.join(_STYLES)}"
            )
        self._path, self._style, self._genome, self._contigs = (
            path,
            style,
            reference.genome,
            contigs,
        )

    def truth(self, names: Names, mates: Bytes, reads: ReadBatch, known: Array) -> Alignments:
        """A row without a CIGAR for each read that has an origin. `known` reads have bases."""
        places = np.zeros((reads.size, 2), _PLACE)
        places["contig"] = _NO_PLACE
        style, rows = list(_STYLES).index(self._style), np.zeros(reads.size, ROW)
        problem, read = _parse(style, names, mates, self._contigs.table, places)
        if problem == _OK:
            oriented = np.empty(reads.longest, np.uint8)
            problem, read = _place(places, reads, known, self._genome, oriented, rows)
        if problem != _OK:
            cause = {
                _MALFORMED: f"is not a name of one or two places in the style of {self._style}",
                _NO_CONTIG: f"names a contig that is not in the reference; {ANOTHER_REFERENCE}",
                _OUTSIDE: f"names a place outside its contig; {ANOTHER_REFERENCE}",
                _UNDECIDED: "fits either end of a fragment, and only its bases can tell which; "
                "give the file of reads",
            }[problem]
            raise InputError(f"{self._path}: '{names.at(read)[:200]}' {cause}")
        rows["read"], rows["mapq"] = np.arange(reads.size), UNKNOWN_MAPQ
        rows["read_end"] = rows["read_length"] = reads.lengths
        rows["mismatches"] = rows["insertions"] = rows["deletions"] = UNKNOWN
        notes, work = np.zeros(reads.size, np.uint8), np.zeros(reads.size, np.int64)
        placed = rows.take(np.flatnonzero(rows["contig"] != NOWHERE))
        return Alignments(placed, np.empty(0, np.uint32), notes, work)


@kernel
def _parse(
    style: int, names: Names, mates: Bytes, contigs: ContigTable, places: Array
) -> tuple[int, int]:
    for read in range(len(places)):
        name, own = name_of(names, read), places[read]
        if style == _RNF:
            problem = _parse_rnf(name, len(contigs.lengths), own)
            ordered = begins(name[max(0, len(name) - len(ORDERED)) :], ORDERED)
        elif style == _MAPEVAL:
            problem, ordered = _parse_mapeval(name, contigs, own), True
        else:
            problem, ordered = _parse_wgsim(name, contigs, own), False
        if problem != _OK:
            return problem, read
        if ordered and mates[read] and own[1].contig != _NO_PLACE:
            own[2 - mates[read]].contig = _NO_PLACE
    return _OK, 0


@helper
def _set(place: Record, contig: int, start: int, end: int, reverse: bool) -> None:
    place.contig, place.start, place.end, place.reverse = contig, start, end, reverse


@helper
def _find_last(name: Bytes, end: int, byte: int) -> int:
    at = end - 1
    while at >= 0 and name[at] != byte:
        at -= 1
    return max(at, -1)


@helper
def _number_until(name: Bytes, at: int, end: int, byte: int) -> tuple[int, int]:
    """The number from `at` to the next `byte` or to `end` (or -1), and the place after that."""
    stop = find(name, min(at, end), end, byte)
    return parse_count(name, at, stop), stop + 1


@inline
def _parse_rnf(name: Bytes, contig_count: int, places: Array) -> int:
    at, size, count = 2, len(name), 0
    while at < size and not (name[at] == _OPEN and name[at - 1] == name[at - 2] == _BAR):
        at += 1
    while at < size and name[at] == _OPEN:
        genome, at = _number_until(name, at + 1, size, _COMMA)
        contig, at = _number_until(name, at, size, _COMMA)
        direction = name[at] if at < size else _OPEN
        left, at = _number_until(name, at + 2, size, _COMMA)
        right, at = _number_until(name, at, size, _CLOSE)
        strands = 2 if direction == _RNF_UNKNOWN and genome == 1 and contig else 1
        if min(genome, contig, left, right) < 0 or at > size or count + strands > 2:
            return _MALFORMED
        if direction not in (_RNF_FORWARD, _RNF_REVERSE, _RNF_UNKNOWN):
            return _MALFORMED
        if genome == 1 and contig > contig_count:
            return _NO_CONTIG
        for strand in range(strands):
            # 0 means unknown, and only genome 1 is the reference.
            reverse = direction == _RNF_REVERSE or strand == 1
            number = contig - 1 if genome == 1 else NOWHERE
            _set(places[count], number, left - 1, right if right else UNKNOWN, reverse)
            count += 1
        at += at < size and name[at] == _COMMA
    return _OK if count else _MALFORMED


@inline
def _parse_mapeval(name: Bytes, contigs: ContigTable, places: Array) -> int:
    strands = _find_last(name, len(name), _BANG)
    ends = _find_last(name, strands, _BANG)
    starts = _find_last(name, ends, _BANG)
    first, count = find(name, 0, len(name), _BANG), len(name) - strands - 1
    if first >= starts or not 1 <= count <= 2:
        return _MALFORMED
    contig = find_contig(contigs, name[first + 1 : starts])
    if contig == NOWHERE and not is_absent(name[first + 1 : starts]):
        return _NO_CONTIG
    start_at, end_at = starts + 1, ends + 1
    for mate in range(count):
        start, start_at = _number_until(name, start_at, ends, _BAR)
        end, end_at = _number_until(name, end_at, strands, _BAR)
        strand = name[strands + 1 + mate]
        if min(start, end) < 0 or strand not in (_PLUS, _MINUS):
            return _MALFORMED
        _set(places[mate], contig, start, end, strand == _MINUS)
    return _OK if start_at > ends and end_at > strands else _MALFORMED


@inline
def _parse_wgsim(name: Bytes, contigs: ContigTable, places: Array) -> int:
    at = len(name)
    for _ in range(5):
        at = _find_last(name, at, _BAR)
    left, after = _number_until(name, at + 1, len(name), _BAR)
    right, _ = _number_until(name, after, len(name), _BAR)
    if min(at, left, right) <= 0:
        return _MALFORMED
    contig = find_contig(contigs, name[:at])
    for end in range(2):
        start, stop = (UNKNOWN, right) if end else (left - 1, UNKNOWN)
        _set(places[end], contig, start, stop, end == 1)
    return _NO_CONTIG if contig == NOWHERE else _OK


@kernel
def _place(
    places: Array, reads: ReadBatch, known: Array, genome: Genome, oriented: Bytes, rows: Array
) -> tuple[int, int]:
    """Complete each read's places by its length, and copy the one that fits best to its row."""
    for read in range(len(rows)):
        row, bases, best = rows[read], bases_of(reads, read), -1
        row.contig = NOWHERE
        both = places[read, 0].contig >= 0 and places[read, 1].contig >= 0
        if both and not known[read]:
            return _UNDECIDED, read
        for place in places[read]:
            if place.contig < 0:
                continue
            contig = genome.bases[genome.starts[place.contig] : genome.starts[place.contig + 1]]
            length = max(1, len(bases))
            start = max(0, place.end - length) if place.start == UNKNOWN else place.start
            end = min(len(contig), start + length) if place.end == UNKNOWN else place.end
            if not start < end <= len(contig) or place.start == place.end:
                return _OUTSIDE, read
            matches = 0
            if both:
                orient(bases, place.reverse, oriented)
                matches = _matches(oriented[: len(bases)], contig, start)
            if matches > best:
                row.contig, row.start, row.end, row.reverse = (
                    place.contig,
                    start,
                    end,
                    place.reverse,
                )
                best = matches
    return _OK, 0


@helper
def _matches(read: Bytes, contig: Bytes, start: int) -> int:
    """The matches of the read's first pieces, each on the nearby diagonal that suits it best."""
    total = 0
    for first in range(0, min(len(read), _PIECE * _MOST_PIECES), _PIECE):
        piece, best = read[first : first + _PIECE], 0
        for at in range(max(0, start + first - _DRIFT), start + first + _DRIFT + 1):
            target, matches = contig[at : at + len(piece)], 0
            for i in range(len(target)):
                matches += same_base(piece[i], target[i])
            best = max(best, matches)
        total += best
    return total
