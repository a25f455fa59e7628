"""The search of Langmead et al. (2009) on two strings, written to be read.

It is the plain twin of `aligners.bowtie.search`, on one strand. The index is left out: where the
kernel holds an interval of rows, this holds the list of places that those rows stand for.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from aligners.bowtie.cases import CASES


class ValidAlignment(NamedTuple):
    """A valid alignment. The best one sorts first."""

    seed_mismatches: int
    quality_sum: int
    start: int


class Backtracking:
    """Every place where `read` has so many `mismatches` or fewer in its first `seed_length` bases.

    The qualities at all its mismatches may add up to `max_quality_sum`.
    """

    def __init__(
        self,
        reference: str,
        read: str,
        qualities: Sequence[int],
        mismatches: int = 2,
        seed_length: int = 28,
        max_quality_sum: int = 70,
    ) -> None:
        self._reference, self._read, self._qualities = reference, read, qualities
        self._mismatches, self._max_quality_sum = mismatches, max_quality_sum
        self._seed_length = min(seed_length, len(read))
        self.steps = 0
        """How many partial alignments have been looked at."""

    def alignments(self) -> list[ValidAlignment]:
        """All that are valid, the best first."""
        return sorted(
            found for case in CASES[: self._mismatches + 1] for found in self._case(*case.tolist())
        )

    def _case(
        self, leftwards: int, in_first: int, fewest: int, most: int
    ) -> Iterator[ValidAlignment]:
        """Those with `in_first` mismatches in one half of the seed, and the rest in the other."""
        middle = self._seed_length // 2
        left, right = range(middle), range(middle, self._seed_length)
        first, second = (right[::-1], left[::-1]) if leftwards else (left, right)
        tail = range(self._seed_length, len(self._read))
        most = min(most, self._mismatches - in_first)

        everywhere = list(range(len(self._reference) - len(self._read) + 1))
        for places, _, so_far in self._backtrack(everywhere, first, in_first, in_first, 0):
            for fewer, in_second, in_seed in self._backtrack(places, second, fewest, most, so_far):
                for starts, _, total in self._backtrack(fewer, tail, 0, len(tail), in_seed):
                    for start in starts:
                        yield ValidAlignment(in_first + in_second, total, start)

    def _backtrack(
        self, places: list[int], positions: range, fewest: int, most: int, quality_sum: int
    ) -> Iterator[tuple[list[int], int, int]]:
        """Each way to align these positions of the read with `fewest` to `most` mismatches.

        A way is the places that spell it, its mismatches, and the quality sum with them.
        """
        stack = [(places, 0, 0, quality_sum)]
        while stack:
            places, depth, mismatches, quality_sum = stack.pop()
            self.steps += 1
            if mismatches > most or quality_sum > self._max_quality_sum:
                continue
            if depth == len(positions):
                if mismatches >= fewest:
                    yield places, mismatches, quality_sum
                continue
            at = positions[depth]
            for base in sorted({self._reference[start + at] for start in places}):
                spelling_it = [start for start in places if self._reference[start + at] == base]
                differs = base != self._read[at] or base == "N"
                raised = quality_sum + differs * self._qualities[at]
                stack.append((spelling_it, depth + 1, mismatches + differs, raised))
