"""Seeds and furthest-reaching waves (Myers 1986, 2014) on two strings, written to be read.

It is the plain twin of `aligners.dp.waves` and of the first two steps of `wave`, on one strand. A
point carries its whole alignment as a string of columns: M, X, I or D.
"""

from collections.abc import Iterator
from typing import NamedTuple

from aligners.dp.waves import DIFFERENCE_COST, Rules


class Endpoint(NamedTuple):
    """An alignment of the first i bases of the query with the first j of the target."""

    i: int
    j: int
    columns: str

    @property
    def antidiagonal(self) -> int:
        """How far it has come."""
        return self.i + self.j

    @property
    def score(self) -> int:
        """2 for a match, −3 for a mismatch and −4 for each base of a gap."""
        return self.antidiagonal - DIFFERENCE_COST * (len(self.columns) - self.columns.count("M"))


Wave = dict[int, Endpoint]
"""For each diagonal j − i, the furthest point that so many differences reach."""


class LocalAlignment(NamedTuple):
    """A local alignment."""

    score: int
    start: int
    read_start: int
    columns: str


def align(reference: str, read: str, k: int, rules: Rules) -> LocalAlignment | None:
    """The best piece that grows from any k-mer which the two share."""
    pieces = []
    for i in range(len(read) - k + 1):
        if (j := reference.find(read[i : i + k])) >= 0:
            left = extend(read[:i][::-1], reference[:j][::-1], rules)
            right = extend(read[i:], reference[j:], rules)
            columns = left.columns[::-1] + right.columns
            pieces.append(LocalAlignment(left.score + right.score, j - left.j, i - left.i, columns))
    return max(pieces, default=None)


def extend(query: str, target: str, rules: Rules) -> Endpoint:
    """The point at which an extension from the start of both strings ends."""
    best = Endpoint(0, 0, "")
    for wave in waves(query, target, rules):
        leader = _furthest(list(wave.values()))
        if leader.score > best.score:
            best = leader
        if finishers := [p for p in wave.values() if p.i == len(query) or p.j == len(target)]:
            finisher = _furthest(finishers)
            return finisher if finisher.score + rules.end_bonus >= best.score else best
        if leader.score < best.score - rules.drop:
            break
    return best


def waves(query: str, target: str, rules: Rules) -> Iterator[Wave]:
    """Wave 0, wave 1 and so on, until one has no point left."""
    wave = {0: _slide(query, target, Endpoint(0, 0, ""))}
    while True:
        yield wave
        if not (wave := _trimmed(wave, rules)):
            return
        wave = {
            diagonal: _slide(query, target, _one_difference_on(wave, diagonal))
            for diagonal in range(min(wave) - 1, max(wave) + 2)
        }


def _one_difference_on(wave: Wave, diagonal: int) -> Endpoint:
    """From the diagonal itself or a neighbour, whichever leads furthest."""
    moves = [(diagonal, 1, 1, "X"), (diagonal + 1, 1, 0, "I"), (diagonal - 1, 0, 1, "D")]
    reached = [
        Endpoint(point.i + down, point.j + across, point.columns + column)
        for source, down, across, column in moves
        if (point := wave.get(source))
    ]
    return max(reached, key=lambda point: point.i)


def _slide(query: str, target: str, point: Endpoint) -> Endpoint:
    """Along the snake of matches, which cost nothing."""
    i, j, columns = point
    while i < len(query) and j < len(target) and query[i] == target[j] != "N":
        i, j, columns = i + 1, j + 1, columns + "M"
    return Endpoint(i, j, columns)


def _trimmed(wave: Wave, rules: Rules) -> Wave:
    """Without the points at its edges that lag, or whose last columns hold too many differences."""
    rearmost = _furthest(list(wave.values())).antidiagonal - rules.lag

    def passes(point: Endpoint) -> bool:
        remembered = ("X" + point.columns)[-rules.history :]  # the start counts as a difference
        differences = len(remembered) - remembered.count("M")
        return differences <= rules.max_differences and point.antidiagonal >= rearmost

    passing = [diagonal for diagonal, point in wave.items() if passes(point)]
    return {d: wave[d] for d in range(min(passing), max(passing) + 1)} if passing else {}


def _furthest(points: list[Endpoint]) -> Endpoint:
    return max(points, key=lambda point: (point.antidiagonal, point.j))
