"""The time that a stage has left, from the pace at which each setting has gone so far."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass

from harness.run.work import Work
from harness.workers.channel import Spent


@dataclass
class _Tally:
    starts: float = 0
    bases: float = 0
    starting: float = 0
    going: float = 0

    def seconds_for(self, left: "_Tally", with_starts: bool) -> float:
        starting = left.starts * self.starting / self.starts
        return with_starts * starting + left.bases * self.going / self.bases


class Pace:
    """Work is judged by its setting on its data set, or else by its setting, or else by all.

    Only an installed program is charged for starting.
    """

    def __init__(self, works: Iterable[Work], at_once: Callable[[Work], int]) -> None:
        self._at_once, self._examples = at_once, dict[Hashable, Work]()
        self._left, self._seen = (defaultdict[Hashable, _Tally](_Tally) for _ in range(2))
        self._under_way: dict[Work, tuple[float, Spent]] = {}
        for work in works:
            self._examples.setdefault(_keys(work)[0], work)
            self._count(self._left[_keys(work)[0]], work, 1, Spent(0, 0))

    def under_way(self, work: Work, share: float, spent: Spent) -> None:
        """So much of a long piece of work is done."""
        self._under_way[work] = share, spent

    def done(self, work: Work, spent: Spent | None) -> None:
        """It is finished, or it has failed and tells nothing of the pace."""
        self._under_way.pop(work, None)
        self._count(self._left[_keys(work)[0]], work, -1, Spent(0, 0))
        for key in _keys(work) if spent else ():
            self._count(self._seen[key], work, 1, spent or Spent(0, 0))

    @property
    def bases_left(self) -> float:
        """Those of all settings together."""
        begun = sum(share * work.bases for work, (share, _) in self._under_way.items())
        return sum(one.bases for one in self._left.values()) - begun

    def seconds_left(self) -> float | None:
        """None until anything has been timed."""
        seen, left = dict(self._seen), {key: _Tally(**vars(one)) for key, one in self._left.items()}
        for work, (share, spent) in self._under_way.items():
            left[_keys(work)[0]].starts -= 1
            left[_keys(work)[0]].bases -= share * work.bases
            for key in _keys(work):
                seen.setdefault(key, _Tally(1, share * work.bases, *spent))
        if not seen:
            return None
        shared = longest = 0.0
        for key, own in left.items():
            if own.bases > 0:
                work = self._examples[key]
                known = next(seen[one] for one in _keys(work) if one in seen)
                seconds = known.seconds_for(own, work.step.external)
                shared += seconds / self._at_once(work)
                longest = max(longest, seconds / max(1, self._left[key].starts))
        return max(shared, longest)

    @staticmethod
    def _count(tally: _Tally, work: Work, times: int, spent: Spent) -> None:
        tally.starts, tally.bases = tally.starts + times, tally.bases + times * work.bases
        tally.starting, tally.going = tally.starting + spent.starting, tally.going + spent.going


def _keys(work: Work) -> list[Hashable]:
    return [(work.kind, work.point.dataset), work.kind, None]
