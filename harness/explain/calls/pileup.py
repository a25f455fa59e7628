"""The reads over one place: those that were aligned there, and those that should have been."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Record
from alignbench_core.measures.declarations import Aligned
from alignbench_core.sequences import alphabet, cigar
from alignbench_core.sequences.alignments import SECONDARY, UNKNOWN_MAPQ, Alignments
from harness.explain.cells import Chosen, ExplainedSweep
from reports.text import listed

_FLANK, _LONGEST_SHOWN = 25, 100
_LOW_MAPQ, _MOST_READS = 20, 100
_WORDS = {
    "alternate": "with the alternate allele",
    "reference": "with the reference's",
    "other": "with something else",
    "clipped": "clipped",
    "": "that end within it",
}
_ORDER = "alternate", "other", "clipped", "reference", ""
_LEGEND = (
    "A dot is the reference's base, * a deleted base, - no base where another read inserts one, "
    "and lower case is clipped."
)


class _Shown(NamedTuple):
    """A read over the window."""

    read: int
    columns: dict[int, str]
    """By position: the base there, with any that are inserted behind it."""
    mapq: int | None
    reverse: bool
    note: str


class CallPileup:
    """Positions count from 0 along one contig. The reads are made again, a piece at a time."""

    def __init__(
        self, sweep: ExplainedSweep, chosen: Chosen, name: str, start: int, ref: str, alt: str
    ) -> None:
        self._reference = chosen.reference
        self._contig, self._start = self._reference.names.index(name), start
        self._letters = self._reference.contig(self._contig)
        self._end, self._alt = start + max(1, len(ref)), alt
        self._reach = self._repeat_end(ref, alt)
        last = min(self._reach + _FLANK, start + _LONGEST_SHOWN, len(self._letters))
        self._window = range(max(0, start - _FLANK), last)
        self._aligned: list[_Shown] = []
        self._lost: list[_Shown] = []
        for first, batch in sweep.aligned(chosen):
            self._add(first, batch)

    def _add(self, first: int, batch: Aligned) -> None:
        truth, found = batch.truth, batch.found

        def shown(row: Record, alignments: Alignments, mapq: int | None, note: str) -> _Shown:
            bases = batch.reads.part(row["read"], row["read"] + 1).bases
            columns = self._columns(bases, row, alignments)
            return _Shown(first + row["read"], columns, mapq, row["reverse"], note)

        for row in (here := self._over(found, clips=True)):
            mapq = None if row["mapq"] == UNKNOWN_MAPQ else int(row["mapq"])
            self._aligned.append(shown(row, found, mapq, self._origin(truth, row) if truth else ""))
        if truth is not None:
            from_here = self._over(truth)
            for row in from_here[~np.isin(from_here["read"], here["read"])]:
                places = found.rows[found.rows["read"] == row["read"]]
                note = f"placed at {self._place(places[0])}" if len(places) else "unmapped"
                self._lost.append(shown(row, truth, None, note))

    def lines(self) -> Iterator[str]:
        """The counts, and then the reads with the alternate allele first."""
        yield from self._counts()
        every = [*self._aligned, *self._lost]
        widths = {
            at: max([1, *(len(one.columns.get(at, "")) for one in every)]) for at in self._window
        }
        letters = {at: self._base(at) for at in self._window}
        marks = dict.fromkeys(range(self._start, self._end), "v")
        head = f"{'read':>10} {'MAPQ':>4}   "
        pointers = "".join(marks.get(at, "").ljust(widths[at]) for at in widths)
        yield "\n" + " " * len(head) + pointers.rstrip()
        yield head + self._line(letters, widths, False) + f"  reference from {self._window[0] + 1}"
        yield from self._reads(self._aligned, widths)
        if self._lost:
            yield "\nFrom here, but not aligned here. These are their true alignments:"
            yield from self._reads(self._lost, widths)
        yield f"\n{_LEGEND}"

    def _reads(self, reads: list[_Shown], widths: dict[int, int]) -> Iterator[str]:
        def order(one: _Shown) -> tuple[int, int]:
            return _ORDER.index(self._allele(one)), min(one.columns, default=0)

        for one in sorted(reads, key=order)[:_MOST_READS]:
            mapq, line = "" if one.mapq is None else one.mapq, self._line(one.columns, widths)
            strand = "-" if one.reverse else "+"
            yield f"{one.read:>10} {mapq:>4} {strand} {line}  {one.note}".rstrip()
        if len(reads) > _MOST_READS:
            yield f"{'':10} and {len(reads) - _MOST_READS:,} more"

    def _counts(self) -> Iterator[str]:
        def counted(reads: list[_Shown]) -> str:
            alleles = Counter(map(self._allele, reads))
            parts = [f"{alleles[key]:,} {text}" for key, text in _WORDS.items() if alleles[key]]
            return listed(parts) or "no read"

        yield f"\nAligned here: {counted(self._aligned)}."
        if self._lost:
            yield f"From here, but not aligned here: {counted(self._lost)}."
        low = sum(one.mapq is not None and one.mapq < _LOW_MAPQ for one in self._aligned)
        foreign = sum(bool(one.note) for one in self._aligned)
        if low or foreign:
            parts = [f"{low:,} have a MAPQ under {_LOW_MAPQ}"] * bool(low)
            parts += [f"{foreign:,} come from elsewhere"] * bool(foreign)
            yield f"Of those aligned, {listed(parts)}."

    def _repeat_end(self, ref: str, alt: str) -> int:
        """Behind the last place where an indel could be written, and one base more."""
        if len(ref) == len(alt):
            return self._end
        gap, shift = max(ref, alt, key=len)[1:] * (min(len(ref), len(alt)) == 1), 0
        while gap and self._base(self._end + shift) == gap[shift % len(gap)]:
            shift += 1
        return min(self._end + shift + 1, len(self._letters))

    def _allele(self, one: _Shown) -> str:
        end = min(self._reach, self._window.stop)
        columns = [one.columns.get(at, "") for at in range(self._start, end)]
        if any(own.islower() for own in columns):
            return "clipped"
        if not all(columns):
            return ""
        spelled = "".join(columns).replace("*", "")
        reference = alphabet.decode(self._letters[self._start : self._start + len(columns)])
        alternate = self._alt + reference[self._end - self._start :]
        if spelled == reference:
            return "reference"
        return "alternate" if spelled == alternate else "other"

    def _over(self, alignments: Alignments, clips: bool = False) -> Array:
        """With `clips`, also the rows that would be over the place but for their clipping."""
        rows = alignments.rows
        rows = rows[(rows["contig"] == self._contig) & (rows["kind"] != SECONDARY)]
        before = np.minimum(rows["read_start"], _LONGEST_SHOWN) * clips
        after = np.minimum(rows["read_length"] - rows["read_end"], _LONGEST_SHOWN) * clips
        return rows[(rows["start"] - before < self._end) & (rows["end"] + after > self._start)]

    def _origin(self, truth: Alignments, row: Record) -> str:
        """Words for a read that does not come from where it is aligned."""
        origins = truth.rows[truth.rows["read"] == row["read"]]
        near = (origins["start"] < row["end"]) & (origins["end"] > row["start"])
        if (near & (origins["contig"] == self._contig)).any():
            return ""
        if len(origins):
            return f"from {self._place(origins[0])}"
        return "has no origin" if truth.notes[row["read"]] else "a contaminant"

    def _place(self, row: Record) -> str:
        return f"{self._reference.names[row['contig']]}:{row['start'] + 1}"

    def _base(self, at: int) -> str:
        return alphabet.decode(self._letters[at : at + 1])

    def _columns(self, bases: Bytes, row: Record, alignments: Alignments) -> dict[int, str]:
        read = alphabet.decode(alphabet.reverse_complement(bases) if row["reverse"] else bases)
        i, at, window = int(row["read_start"]), int(row["start"]), self._window
        columns = dict(zip(range(at - 1, window.start - 1, -1), read[:i][::-1].lower()))
        for element in alignments.cigar(row).tolist():
            operation, length = element & 15, element >> 4
            if operation == cigar.INSERTION:
                columns[at - 1] = columns.get(at - 1, "") + read[i : i + length]
            elif cigar.on_reference(operation):
                for position in range(max(at, window.start), min(at + length, window.stop)):
                    columns[position] = read[i + position - at] if cigar.on_read(operation) else "*"
            i += length * cigar.on_read(operation)
            at += length * cigar.on_reference(operation)
        columns |= zip(range(at, window.stop), read[i:].lower())
        return {at: own for at, own in columns.items() if at in window}

    def _line(self, columns: dict[int, str], widths: dict[int, int], dots: bool = True) -> str:
        parts = []
        for at, width in widths.items():
            own = columns.get(at, "")
            own = "." + own[1:] if dots and own[:1] == self._base(at) else own
            parts.append(own.ljust(width, "-" if own else " "))
        return "".join(parts)
