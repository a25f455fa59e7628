"""The recursion of Li and Durbin (2009, figure 3), step by step, on two strings of any alphabet.

It is the plain twin of `aligners.bwa.search`: depth first, on one strand, and with no costs.
"""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from alignbench_core.errors import InputError
from aligners.indexes.fm_build import suffix_array

FOUND, PRUNED = "found", "pruned"
_MAX_SYMBOLS = 255


class TraceStep(NamedTuple):
    """One call of the recursion."""

    depth: int
    operation: str
    """How it was reached: start, match, mismatch, insertion or deletion."""
    base: str
    """The reference's symbol, or the read's for an insertion."""
    i: int
    """`read[: i + 1]` is still to be aligned."""
    differences_left: int
    low: int
    high: int
    outcome: str = ""
    """`FOUND` if the read is used up, `PRUNED` if fewer differences are left than D[i]."""


class Trace:
    """A search for `read` in `reference`. Iterating over it gives the steps as they are taken.

    `unknown` names symbols that match nothing, not even themselves: "N" for DNA.
    """

    def __init__(
        self,
        reference: str,
        read: str,
        differences: int = 1,
        *,
        gaps: bool = True,
        lower_bound: bool = True,
        unknown: str = "",
    ) -> None:
        alphabet = sorted(set(reference))
        if not reference or not read:
            raise InputError("a trace needs a reference and a read that are not empty")
        if len(alphabet) > _MAX_SYMBOLS:
            raise InputError(f"a trace's reference may hold {_MAX_SYMBOLS} different symbols")
        if differences < 0:
            raise InputError(f"differences must be at least 0, not {differences}")
        self._read, self._differences, self._gaps, self._unknown = read, differences, gaps, unknown
        codes = {symbol: code for code, symbol in enumerate(alphabet, 1)}
        text = np.array([*(codes[symbol] for symbol in reference), 0], np.uint8)
        suffixes = suffix_array(text)
        self.suffixes: list[int] = suffixes.tolist()
        self._first_rows = {symbol: int((text < code).sum()) for symbol, code in codes.items()}
        self._bwt_rows = {
            symbol: np.flatnonzero(text[suffixes - 1] == code).tolist()
            for symbol, code in codes.items()
        }
        self.bound = self._lower_bound(reference) if lower_bound else [0] * len(read)
        """D: `read[: i + 1]` has at least `bound[i]` differences."""

    def __iter__(self) -> Iterator[TraceStep]:
        last = len(self._read) - 1
        stack = [TraceStep(0, "start", "", last, self._differences, 0, len(self.suffixes))]
        while stack:
            step = stack.pop()
            if step.i < 0:
                yield step._replace(outcome=FOUND)
            elif step.differences_left < self.bound[step.i]:
                yield step._replace(outcome=PRUNED)
            else:
                yield step
                children = sorted(self._children(step), key=lambda one: -one.differences_left)
                stack.extend(reversed(children))  # a match is followed first

    def positions(self, max_steps: int | None = None) -> list[int]:
        """Where the alignments start that are found in the first `max_steps` steps, or in all."""
        found = {(s.low, s.high) for s in islice(self, max_steps) if s.outcome == FOUND}
        return sorted({start for low, high in found for start in self.suffixes[low:high]})

    def lines(self, max_steps: int = 1000, offset: int = 0) -> Iterator[str]:
        """D, a line for each step, and the positions found, to which `offset` is added."""
        yield f"D = {' '.join(map(str, self.bound))}"
        for number, step in enumerate(self):
            if number == max_steps:
                yield f"stopped after {max_steps:,} steps"
                break
            line = "  " * step.depth + f"{step.operation} {step.base}".strip()
            line += f"  i={step.i} left={step.differences_left} rows [{step.low}, {step.high})"
            if step.outcome == FOUND:
                starts = sorted(self.suffixes[step.low : step.high])
                line += f"  found at {_listed(starts, offset)}"
            elif step.outcome == PRUNED:
                line += f"  pruned: D[{step.i}] = {self.bound[step.i]}"
            yield line
        yield f"positions: {_listed(self.positions(max_steps), offset) or 'none'}"

    def _lower_bound(self, reference: str) -> list[int]:
        bound, pieces, start = [], 0, 0
        for i, symbol in enumerate(self._read):
            if symbol in self._unknown or self._read[start : i + 1] not in reference:
                pieces, start = pieces + 1, i + 1
            bound.append(pieces)
        return bound

    def _children(self, step: TraceStep) -> Iterator[TraceStep]:
        depth, i, left, wanted = step.depth + 1, step.i, step.differences_left, self._read[step.i]
        at_root = step.high - step.low == len(self.suffixes)
        may_gap = self._gaps and left > 0
        if may_gap and (i > 0 or not at_root):  # a read that is all insertion aligns nowhere
            yield TraceStep(depth, "insertion", wanted, i - 1, left - 1, step.low, step.high)
        for symbol, rows in self._bwt_rows.items():
            low = self._first_rows[symbol] + bisect_left(rows, step.low)
            high = self._first_rows[symbol] + bisect_left(rows, step.high)
            if low == high:
                continue
            if may_gap and not at_root:  # a deletion beyond the read's end would add nothing
                yield TraceStep(depth, "deletion", symbol, i, left - 1, low, high)
            if symbol == wanted and symbol not in self._unknown:
                yield TraceStep(depth, "match", symbol, i - 1, left, low, high)
            elif left > 0:
                yield TraceStep(depth, "mismatch", symbol, i - 1, left - 1, low, high)


def _listed(positions: list[int], offset: int) -> str:
    return ", ".join(str(offset + position) for position in positions)
