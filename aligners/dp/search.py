"""Exhaustive search of many targets: cut them into pieces, and give each the narrowest lanes.

Pieces overlap by the longest stretch that an alignment can cover, so the results are exact, and
the same however the targets were cut.
"""

from typing import Literal

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Floats, Ints
from alignbench_core.compiled.simd import REGISTER_BYTES
from alignbench_core.errors import InputError
from alignbench_core.sequences.alphabet import N, reverse_complement
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Genome
from aligners.dp.rows import Rows
from aligners.dp.scalar import FIT, LOCAL, MODES
from aligners.dp.scan import PEAK, PIECE, QUERY, Scan, Tile, scan_in_lanes, scan_in_rows
from aligners.dp.scoring import ScoreScheme, gap_cost
from aligners.dp.traceback import longest_span

_PIECE_LENGTH = 1 << 14
_PIECE_PER_OVERLAP = 8
_QUERIES_AT_ONCE = 256
_ROW_COST = 3
"""The instructions for one vector of cells when sweeping rows, over those when scanning lanes."""
_NARROW_MATCH = 8
"""With a higher match score, even chance alignments overflow 8 bits."""


def best_scores(
    queries: ReadBatch,
    targets: Genome,
    scoring: ScoreScheme,
    mode: Literal["local", "fit"] = "local",
    both_strands: bool = False,
) -> Floats:
    """`scores[query, target]`: the best alignment's score, in the user's units."""
    if mode not in ("local", "fit"):
        raise InputError(f"a search is 'local' or 'fit', not '{mode}'")
    best = np.zeros((queries.size, len(targets.starts) - 1), np.int64)
    if mode == "fit":
        best -= np.array([gap_cost(scoring, m) for m in queries.lengths], np.int64)[:, None]
    bases, records = _strands(queries, np.zeros(queries.size, np.int64), both_strands)
    peaks = np.zeros((queries.size, 0), PEAK)
    _search(
        Scan(bases, checked(targets.bases), scoring, MODES[mode], best, peaks), records, targets
    )
    return best / scoring.scale


def best_peaks(
    queries: ReadBatch,
    targets: Genome,
    scoring: ScoreScheme,
    mode: int,
    min_score: int,
    count: int,
    streams: Ints,
) -> Array:
    """`peaks[query]`: the `count` best `PEAK`s on both strands, with ties in random order.

    Scores are in kernel units. Those below `min_score` only fill the row.
    """
    peaks = np.zeros((queries.size, count), PEAK)
    peaks["score"], peaks["luck"] = min_score - 1, np.iinfo(np.int64).max
    bases, records = _strands(queries, streams, both=True)
    best = np.zeros((queries.size, 0), np.int64)
    _search(Scan(bases, targets.bases, scoring, mode, best, peaks), records, targets)
    return peaks


def checked(bases: Bytes) -> Bytes:
    """Base codes that kernels can trust. They are read-only, so that kernels compile only once."""
    if bases.dtype != np.uint8 or bases.ndim != 1 or bases.max(initial=0) > N:
        raise InputError("a sequence must be a row of uint8 codes from 0 to 4, for ACGTN")
    bases = np.ascontiguousarray(bases).view()
    bases.flags.writeable = False
    return bases


def _strands(reads: ReadBatch, streams: Ints, both: bool) -> tuple[Bytes, Array]:
    """The bases of the strands to search, and a `QUERY` for each that is not empty."""
    bases, queries = checked(reads.bases), np.zeros(reads.size, QUERY)
    queries["start"], queries["end"] = reads.offsets[:-1], reads.offsets[1:]
    queries["owner"], queries["stream"] = np.arange(reads.size), streams
    if both:
        bases, others = checked(np.concatenate([bases, reverse_complement(bases)])), queries.copy()
        others["start"], others["end"] = len(bases) - queries["end"], len(bases) - queries["start"]
        others["reverse"] = True
        queries = np.concatenate([queries, others])
    return bases, queries[queries["end"] > queries["start"]]


def _search(scan: Scan, queries: Array, targets: Genome) -> None:
    """Search with queries of like length together, as the overlap depends on the longest."""
    if targets.starts[-1] == targets.starts[0]:
        return
    sizes = np.frexp(queries["end"] - queries["start"])[1]
    for size in np.unique(sizes):
        alike = queries[sizes == size]
        length = _longest(alike)
        least = -gap_cost(scan.scoring, length) if scan.mode == FIT else 0
        radius = (length + 1) // 2
        lead = longest_span(length, least, scan.scoring) + radius
        widths = _widths(length, scan.scoring, scan.mode)
        few = _cut(targets.starts, lead, radius, 1)
        pieces = _cut(targets.starts, lead, radius, _lanes(widths[0])) if widths else few
        if widths and not _fills_lanes(pieces, widths[0], few):
            pieces, widths = few, []
        for first in range(0, len(alike), _QUERIES_AT_ONCE):
            _scan(scan, alike[first : first + _QUERIES_AT_ONCE], pieces, widths)


def _scan(scan: Scan, queries: Array, pieces: Array, widths: list[type]) -> None:
    """Scan with the first of `widths`, and what overflows with the next. Rows never overflow."""
    if not widths:
        rows = Rows.sized(_longest(queries), _longest(pieces), scan.scoring, scan.mode)
        scan_in_rows(scan, queries, pieces, rows)
        return
    overflowed = np.zeros((len(queries), len(pieces)), np.bool_)
    tile = Tile.sized(_longest(queries), _longest(pieces), widths[0])
    scan_in_lanes(scan, queries, pieces, tile, overflowed)
    for number in np.flatnonzero(overflowed.any(axis=1)):
        again = pieces[overflowed[number]]
        wider = [width for width in widths[1:] if _fills_lanes(again, width, again)]
        _scan(scan, queries[number : number + 1], again, wider)


def _widths(length: int, scoring: ScoreScheme, mode: int) -> list[type]:
    """The lane types worth trying, narrowest first."""
    worst = max(-int(scoring.matrix.min()), gap_cost(scoring, 1))
    if mode == LOCAL:
        narrow = scoring.match <= _NARROW_MATCH and worst <= np.iinfo(np.int8).max
        return [np.int8, np.int16] if narrow else [np.int16]
    # A fit has no floor, and so saturating downward would go unnoticed.
    reach = length * scoring.match + gap_cost(scoring, length) + worst
    return [np.int16] if reach < np.iinfo(np.int16).max else []


def _cut(starts: Ints, lead: int, trail: int, lanes: int) -> Array:
    """`PIECE`s that cover the targets, longest first, and about a multiple of `lanes` in number."""
    lengths = np.diff(starts)
    total, overlap = int(lengths.sum()), lead + trail
    groups = -(-total // (lanes * max(_PIECE_LENGTH, _PIECE_PER_OVERLAP * overlap)))
    # Each target may leave one short piece, so allow for those, unless they are most pieces.
    own = -(-total // max(groups * lanes - len(lengths) + 1, (groups * lanes + 1) // 2))
    counts = np.where(lengths <= own + overlap, lengths > 0, -(-lengths // own))
    target = np.repeat(np.arange(len(lengths)), counts)
    nth = np.arange(len(target)) - np.repeat(np.cumsum(counts) - counts, counts)

    pieces = np.empty(len(target), PIECE)
    pieces["target"], each = target, -(-lengths[target] // counts[target])
    pieces["own_start"] = starts[target] + nth * each
    pieces["own_end"] = np.minimum(pieces["own_start"] + each, starts[target + 1])
    pieces["start"] = np.maximum(pieces["own_start"] - lead, starts[target])
    pieces["end"] = np.minimum(pieces["own_end"] + trail, starts[target + 1])
    return pieces[np.argsort(pieces["start"] - pieces["end"], kind="stable")]


def _fills_lanes(pieces: Array, width: type, for_rows: Array) -> bool:
    """Whether scanning `pieces` in lanes is less work than sweeping `for_rows`."""
    in_lanes = (pieces["end"] - pieces["start"])[:: _lanes(width)].sum()
    in_rows = (for_rows["end"] - for_rows["start"]).sum()
    return bool(in_lanes * _lanes(np.int32) <= _ROW_COST * in_rows)


def _lanes(width: type) -> int:
    return REGISTER_BYTES // np.dtype(width).itemsize


def _longest(spans: Array) -> int:
    return int((spans["end"] - spans["start"]).max())
