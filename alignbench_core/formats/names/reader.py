"""Truth from read names in the styles of RNF, mapeval (see `writer.py`), wgsim and dwgsim.

wgsim's `contig_left_right_0:0:0_0:0:0_id` gives a fragment, 1-based and inclusive, but not which of
its ends a read is. dwgsim's `contig_start1_start2_strand1_strand2_random1_random2_0:0:0_0:0:0_id`
gives each mate's leftmost base, also 1-based. RNF does not promise to list mates in order. So a
name yields up to two *places*, among which `places.py` chooses.
"""

import re
from pathlib import Path

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, Record, helper, inline, kernel, wide
from alignbench_core.errors import InputError
from alignbench_core.formats.entries import NOWHERE, UNKNOWN
from alignbench_core.formats.genome.contig_names import Contigs, ContigTable, find_contig
from alignbench_core.formats.names.places import (
    OK,
    OUTSIDE,
    PLACE,
    UNDECIDED,
    UNUSED,
    choose_origins,
)
from alignbench_core.formats.names.writer import FORMERLY_ORDERED, ORDERED
from alignbench_core.formats.text.ascii import find, parse_count
from alignbench_core.formats.text.columns import begins, is_absent
from alignbench_core.formats.text.messages import ANOTHER_REFERENCE
from alignbench_core.sequences.alignments import ROW, UNKNOWN_MAPQ, Alignments
from alignbench_core.sequences.edit_distance import BitColumns
from alignbench_core.sequences.reads import Names, ReadBatch, name_of
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.resemblance import PROBE

_RNF, _MAPEVAL, _DWGSIM, _WGSIM = range(4)
_ERRORS_AND_ID = r"_\d+:\d+:\d+_\d+:\d+:\d+_[\da-f]+$"
_STYLES = {
    "RNF": re.compile(r".*__.*__\(\d+,\d+,[FRN],\d+,\d+\)"),
    "mapeval": re.compile(r".*!.*![\d_]+![\d_]+![-+]{1,2}$"),
    "dwgsim": re.compile(r".+_\d+_\d+(_[01]){4}" + _ERRORS_AND_ID),
    "wgsim": re.compile(r".+_\d+_\d+" + _ERRORS_AND_ID),
}
_MALFORMED, _NO_CONTIG, _UNSCORABLE, _OTHER_GENOME = range(UNDECIDED + 1, UNDECIDED + 5)
_OPEN, _CLOSE, _COMMA, _BANG, _BAR = b"(),!_"
_RNF_FORWARD, _RNF_REVERSE, _RNF_UNKNOWN, _PLUS, _MINUS = b"FRN+-"
_LONGEST_STYLED = 1000
_REMARKS = {
    _OTHER_GENOME: "are of RNF genomes other than 1. Genome 1 alone is taken to be the reference, "
    "so they count as contaminants",
    _UNSCORABLE: "have RNF names with over two places or none, and are left out",
}


def style_of(name: str) -> str | None:
    """The style in which a name carries the truth, if any."""
    stem = name.removesuffix("/1").removesuffix("/2")
    styles = (style for style, pattern in _STYLES.items() if pattern.match(stem))
    return next(styles, None) if len(name) <= _LONGEST_STYLED else None


class NameReader:
    """Reads the truth in one file's names, which must all be in the style of the `first`."""

    def __init__(
        self, path: Path | str, first: str, reference: Reference, contigs: Contigs
    ) -> None:
        style = style_of(first)
        if style is None:
            raise InputError(
                f"{path}: no truth is known for these reads: the name '{first[:80]}' holds none in "
                f"the style of {', '.join(_STYLES)} or Badread"
            )
        self._path, self._style = path, style
        self._genome, self._contigs = reference.genome, contigs
        self._counts = dict.fromkeys(_REMARKS, 0)

    def truth(
        self, names: Names, mates: Bytes, reads: ReadBatch, known: Array
    ) -> tuple[Alignments, Array]:
        """A row without a CIGAR for each read that has an origin, and which reads can be scored.

        `known` reads have bases.
        """
        places, rows = np.zeros((reads.size, 2), PLACE), np.zeros(reads.size, ROW)
        places["contig"] = UNUSED
        style, findings = list(_STYLES).index(self._style), np.zeros(reads.size, np.int64)
        problem, read = _parse(style, names, mates, self._contigs.table, places, findings)
        if problem == OK:
            scratch = np.empty(reads.longest, np.uint8), BitColumns.for_length(PROBE)
            problem, read = choose_origins(places, reads, known, self._genome, *scratch, rows)
        if problem != OK:
            cause = {
                _MALFORMED: f"is not a name in the style of {self._style}, as the first one is",
                _NO_CONTIG: f"names a contig that is not in the reference; {ANOTHER_REFERENCE}",
                OUTSIDE: f"names a place outside its contig; {ANOTHER_REFERENCE}",
                UNDECIDED: "fits either end of a fragment, and only its bases can tell which; "
                "give the file of reads",
            }[problem]
            raise InputError(f"{self._path}: '{names.at(read)[:200]}' {cause}")
        for finding in self._counts:
            self._counts[finding] += int((findings == finding).sum())
        rows["read"], rows["mapq"] = np.arange(reads.size), UNKNOWN_MAPQ
        rows["read_end"] = rows["read_length"] = reads.lengths
        rows["mismatches"] = rows["insertions"] = rows["deletions"] = UNKNOWN
        notes, work = np.zeros(reads.size, np.uint8), np.zeros(reads.size, np.int64)
        placed = rows.take(np.flatnonzero(rows["contig"] != NOWHERE))
        return Alignments(placed, np.empty(0, np.uint32), notes, work), findings != _UNSCORABLE

    @property
    def remarks(self) -> list[str]:
        """What had to be assumed so far."""
        name = Path(self._path).name
        return [f"{name}: {n:,} reads {_REMARKS[kind]}" for kind, n in self._counts.items() if n]


@kernel
def _parse(
    style: int, names: Names, mates: Bytes, contigs: ContigTable, places: Array, findings: Ints
) -> tuple[int, int]:
    for read in range(len(places)):
        name, own, mate = name_of(names, read), places[read], wide(mates[read])
        if style == _RNF:
            finding = _parse_rnf(name, len(contigs.lengths), own)
            ending = name[max(0, len(name) - len(ORDERED)) :]
            ordered = begins(ending, ORDERED) or begins(ending, FORMERLY_ORDERED)
        elif style == _MAPEVAL:
            finding, ordered = _parse_mapeval(name, contigs, own), True
        elif style == _DWGSIM:
            finding, ordered = _parse_dwgsim(name, contigs, own), True
            mate = mate or wide(own[1].start == 0)  # a single read's name puts its mate at base 1
        else:
            finding, ordered = _parse_wgsim(name, contigs, own), False
        if finding in (_MALFORMED, _NO_CONTIG):
            return finding, read
        findings[read] = finding
        if finding == _UNSCORABLE:
            own[0].contig = own[1].contig = UNUSED
        elif ordered and mate and own[1].contig != UNUSED:
            own[2 - mate].contig = UNUSED
    return OK, 0


@helper
def _set(place: Record, contig: int, start: int, end: int, reverse: bool) -> None:
    place.contig, place.start, place.end, place.reverse = contig, start, end, reverse
    place.room = UNKNOWN if UNKNOWN in (start, end) else end - start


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
    at, size, count, finding = 2, len(name), 0, OK
    while at < size and not (name[at] == _OPEN and name[at - 1] == name[at - 2] == _BAR):
        at += 1
    while at < size and name[at] == _OPEN:
        genome, at = _number_until(name, at + 1, size, _COMMA)
        contig, at = _number_until(name, at, size, _COMMA)
        direction = name[at] if at < size else _OPEN
        left, at = _number_until(name, at + 2, size, _COMMA)
        right, at = _number_until(name, at, size, _CLOSE)
        strands = 2 if direction == _RNF_UNKNOWN and genome == 1 and contig else 1
        if min(genome, contig, left, right) < 0 or at > size:
            return _MALFORMED
        if direction not in (_RNF_FORWARD, _RNF_REVERSE, _RNF_UNKNOWN):
            return _MALFORMED
        if genome == 1 and contig > contig_count:
            return _NO_CONTIG
        if count + strands > 2 or (genome == 1 and contig and not (left or right)):
            return _UNSCORABLE
        finding = _OTHER_GENOME if genome > 1 else finding
        for strand in range(strands):
            # 0 means unknown, and only genome 1 is the reference.
            reverse = direction == _RNF_REVERSE or strand == 1
            number = contig - 1 if genome == 1 else NOWHERE
            _set(places[count], number, left - 1, right if right else UNKNOWN, reverse)
            count += 1
        at += at < size and name[at] == _COMMA
    return finding if count else _MALFORMED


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
    return OK if start_at > ends and end_at > strands else _MALFORMED


@helper
def _before_fields(name: Bytes, fields: int) -> int:
    """Where the `_` before a name's last so many fields is, or -1."""
    at = len(name)
    for _ in range(fields):
        at = _find_last(name, at, _BAR)
    return at


@inline
def _parse_wgsim(name: Bytes, contigs: ContigTable, places: Array) -> int:
    at = _before_fields(name, 5)
    left, after = _number_until(name, at + 1, len(name), _BAR)
    right, _ = _number_until(name, after, len(name), _BAR)
    if min(at, left, right) <= 0:
        return _MALFORMED
    contig = find_contig(contigs, name[:at])
    for end in range(2):
        start, stop = (UNKNOWN, right) if end else (left - 1, UNKNOWN)
        _set(places[end], contig, start, stop, end == 1)
        places[end].room = right - left + 1
    return _NO_CONTIG if contig == NOWHERE else OK


@inline
def _parse_dwgsim(name: Bytes, contigs: ContigTable, places: Array) -> int:
    contig_end = _before_fields(name, 9)
    if contig_end <= 0:
        return _MALFORMED
    contig, prefix = NOWHERE, 0
    while contig == NOWHERE and prefix < contig_end:  # `-P` puts a prefix and `_` before the contig
        contig = find_contig(contigs, name[prefix:contig_end])
        prefix = find(name, prefix, contig_end, _BAR) + 1
    first_start, at = _number_until(name, contig_end + 1, len(name), _BAR)
    second_start, at = _number_until(name, at, len(name), _BAR)
    for mate, start in enumerate((first_start, second_start)):
        reverse, _ = _number_until(name, at + 2 * mate, len(name), _BAR)
        is_random, _ = _number_until(name, at + 4 + 2 * mate, len(name), _BAR)
        if start < 1 - is_random or not (0 <= reverse <= 1 and 0 <= is_random <= 1):
            return _MALFORMED
        if contig == NOWHERE and not is_random:
            return _NO_CONTIG
        _set(places[mate], NOWHERE if is_random else contig, start - 1, UNKNOWN, reverse == 1)
    return OK
