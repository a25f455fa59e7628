"""How the reads over a structural variant were aligned, which is all that a caller sees of it."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array
from alignbench_core.measures.structural.matching import LEAST_SIZE_RATIO, REACH
from alignbench_core.sequences.alignments import SECONDARY, UNKNOWN_MAPQ, Alignments
from alignbench_core.sequences.cigar import DELETION, INSERTION, on_reference
from harness.explain.cells import Chosen, ExplainedSweep

_SHORTEST_GAP, _SHORTEST_CLIP, _LOW_MAPQ = 10, 25, 20
_MOST_READS, _MOST_GAPS = 40, 6
_WAYS = _WHOLE, _SPLIT, _CLIPPED, _OTHER_GAPS, _NOTHING, _ELSEWHERE = (
    "have a gap of about its size",
    "are split here",
    "are clipped here",
    "have only other gaps",
    "show nothing, as those of another haplotype do",
    "come from here, but are not aligned here",
)
_ON_REFERENCE = np.array(list(map(on_reference, range(16))))


class _Read(NamedTuple):
    way: str
    number: int
    mapq: int
    detail: str


def evidence(
    sweep: ExplainedSweep, chosen: Chosen, name: str, start: int, end: int, kind: str, size: int
) -> Iterator[str]:
    """The reads by the way in which they show it, and then those that show anything."""
    contig, reads = chosen.reference.names.index(name), []
    growth = {"deletion": -size, "insertion": size, "duplication": size}.get(kind, 0)
    low, high = start - REACH, end + REACH

    def over(alignments: Alignments) -> Array:
        rows = alignments.rows
        is_near = (rows["contig"] == contig) & (rows["start"] <= end) & (rows["end"] >= start)
        return np.unique(rows["read"][is_near & (rows["kind"] != SECONDARY)])

    for first, batch in sweep.aligned(chosen):
        for read in (here := over(batch.found)).tolist():
            way, mapq, detail = _seen(batch.found, read, contig, low, high, growth, chosen)
            reads.append(_Read(way, first + read, mapq, detail))
        for read in np.setdiff1d(over(batch.truth), here).tolist() if batch.truth else ():
            places = [_place(row, chosen) for row in _pieces(batch.found, read)]
            reads.append(
                _Read(_ELSEWHERE, first + read, UNKNOWN_MAPQ, ", ".join(places) or "unmapped")
            )

    counts = Counter(one.way for one in reads)
    yield f"\nOf {len(reads):,} reads:"
    yield from (f"{counts[way]:>10,}  {way}" for way in _WAYS if counts[way])
    if doubtful := sum(one.mapq < _LOW_MAPQ for one in reads):
        yield f"Callers may skip the {doubtful:,} whose MAPQ is under {_LOW_MAPQ}."
    shown = sorted((one for one in reads if one.detail), key=lambda one: _WAYS.index(one.way))
    yield from [f"\n{'read':>10} MAPQ"] * bool(shown)
    for one in shown[:_MOST_READS]:
        yield f"{one.number:>10} {'' if one.mapq == UNKNOWN_MAPQ else one.mapq:>4}  {one.detail}"
    yield from [f"{'':10} and {len(shown) - _MOST_READS:,} more"] * (len(shown) > _MOST_READS)


def _pieces(found: Alignments, read: int) -> Array:
    first, end = np.searchsorted(found.rows["read"], [read, read + 1])
    return found.rows[first:end][found.rows["kind"][first:end] != SECONDARY]


def _place(row: Array, chosen: Chosen) -> str:
    contig, strand = chosen.reference.names[row["contig"]], "-" if row["reverse"] else "+"
    return f"{contig}:{row['start'] + 1}-{row['end']} ({strand})"


def _seen(
    found: Alignments, read: int, contig: int, low: int, high: int, growth: int, chosen: Chosen
) -> tuple[str, int, str]:
    """One read's way, its least MAPQ here, and what it has."""
    pieces = _pieces(found, read)
    here = pieces[(pieces["contig"] == contig) & (pieces["start"] <= high) & (pieces["end"] >= low)]
    gaps = [gap for row in here for gap in _gaps(found, row) if low <= gap[0] <= high]
    clips = np.append(
        here["read_start"][here["start"] >= low],
        (here["read_length"] - here["read_end"])[here["end"] <= high],
    )
    words = [f"{abs(n):,} {'inserted' if n > 0 else 'deleted'} at {at}" for at, n in gaps]
    words[_MOST_GAPS:] = ["…"] * (len(words) > _MOST_GAPS)
    way, clip = _OTHER_GAPS if gaps else _NOTHING, clips.max(initial=0)
    if clip >= _SHORTEST_CLIP and len(pieces) > 1:
        places = (_place(row, chosen) for row in pieces[pieces["start"].argsort()])
        way, words = _SPLIT, [f"split into {', '.join(places)}", *words]
    elif clip >= _SHORTEST_CLIP:
        way, words = _CLIPPED, [f"{clip:,} clipped", *words]
    if growth and any(LEAST_SIZE_RATIO <= n / growth <= 1 / LEAST_SIZE_RATIO for _, n in gaps):
        way = _WHOLE
    return way, int(here["mapq"].min()), "; ".join(words)


def _gaps(found: Alignments, row: Array) -> Iterator[tuple[int, int]]:
    """The position before each long one, and the bases that it adds."""
    operations, lengths = found.cigar(row) & 15, (found.cigar(row) >> 4).astype(np.int64)
    passed = lengths * _ON_REFERENCE[operations]
    is_long = np.isin(operations, (INSERTION, DELETION)) & (lengths >= _SHORTEST_GAP)
    positions = row["start"] + passed.cumsum() - passed
    return zip(positions[is_long].tolist(), (lengths - 2 * passed)[is_long].tolist())
