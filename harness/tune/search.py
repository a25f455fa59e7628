"""The search: Optuna's TPE proposes settings, and successive halving drops the poor ones early.

Proposals depend only on the seed and on earlier measures, and the store keeps those. So a search
resumes by running again from its start, which costs no alignment.
"""

import random
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from alignbench_core.errors import InputError
from alignbench_core.measures import table
from alignbench_core.measures.declarations import Measure
from alignbench_core.measures.definitions.placement import HIT_RATE
from harness.experiment.schema import Goal
from harness.plan.settings import Setting
from harness.tune.bench import Performance
from harness.tune.space import Position, Space

RUNGS = (1, 4, 16)
"""The reads that a trial gets in turn, in sixteenths. About one in four goes on to the next."""
_AT_ONCE = 4
"""Fixed, since proposals must not depend on the number of workers."""

Measurer = Callable[[Sequence[Setting], float], list[Performance]]
Judge = Callable[[Sequence[Setting], Sequence[Performance]], int]


@dataclass
class Trial:
    """One setting, and how it did on each rung that it reached."""

    position: Position
    handle: Any
    """Optuna's."""
    setting: Setting | None = None
    measures: list[Performance] = field(default_factory=list)

    @property
    def status(self) -> str:
        """`complete`, `dropped` or `failed`."""
        if self.measures[-1].failure:
            return "failed"
        return "complete" if len(self.measures) == len(RUNGS) else "dropped"


class Aim(NamedTuple):
    """An experiment's `tune` and `objective`."""

    goal: Goal
    objective: Measure

    @property
    def measure(self) -> Measure:
        """The one that the search is for."""
        return self.objective if self.goal.min_hit_rate is None else HIT_RATE

    @property
    def guide(self) -> Measure:
        """The one that it goes by. Luck among repeats may keep a limit, but wins no search."""
        fair = table.fair_form(self.objective)
        return fair if self.goal.min_hit_rate is None else HIT_RATE

    def merit(self, result: Performance, correction: float = 0.0, share: float = 1) -> float:
        """Higher is better. A setting that misses the limit is negative by how far it misses.

        A time too short to measure counts as the most that it can be. A trial on a `share` of the
        reads is held to the limit by what would remain of that once all reads divide its start-up.
        """
        goal, time = self.goal, result.us_at_most
        value = (result.goodness(self.guide) or 0) + correction
        if goal.min_hit_rate is not None:
            return value - goal.min_hit_rate if value < goal.min_hit_rate else 1 / (1 + time)
        time = max(result.us_per_read or 0, share * time)
        if goal.max_us_per_read is not None and time > goal.max_us_per_read:
            return goal.max_us_per_read / time - 1
        return max(0.0, value)

    def within_limit(self, result: Performance) -> bool:
        """Whether a setting ran, and kept the goal's limit on time or hit rate."""
        return not result.failure and self.merit(result) >= 0


class TrialSearch:
    """The trials so far."""

    def __init__(self, space: Space, aim: Aim, seed: int) -> None:
        try:
            import optuna
        except ImportError:
            raise InputError("tune needs Optuna: pip install 'alignbench[tune]'") from None
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            sampler = optuna.samplers.TPESampler(seed=seed % 2**32, multivariate=True)
        pruner = optuna.pruners.SuccessiveHalvingPruner(RUNGS[0], RUNGS[1] // RUNGS[0])
        self._study = optuna.create_study(direction="maximize", sampler=sampler, pruner=pruner)
        self._states = optuna.trial.TrialState
        self.space, self.aim, self._random = space, aim, random.Random(seed)
        self.budget = min(aim.goal.trials, space.size)
        self.trials: dict[Position, Trial] = {}
        self.defaults: list[Performance] = []

    def run(self, measure: Measurer, advance: Callable[[float], None]) -> None:
        """Spend the budget of trials."""
        self.defaults = [measure([self.space.defaults], rung / RUNGS[-1])[0] for rung in RUNGS]
        while (left := self.budget - len(self.trials)) > 0:
            alive = [self._propose() for _ in range(min(_AT_ONCE, left))]
            advance(len(alive))
            alive = [trial for trial in alive if trial.setting]
            for number, rung in enumerate(RUNGS):
                settings = [trial.setting for trial in alive if trial.setting]
                for trial, one in zip(alive, measure(settings, rung / RUNGS[-1]) if alive else []):
                    trial.measures.append(one)
                alive = self._survivors(alive, number)

    def best(self, judge: Judge) -> Trial | None:
        """Of the trials that saw all reads, the one of most merit; then the fastest.

        Where the most accurate is sought, `judge` chooses among those that kept the limit.
        """
        complete = [trial for trial in self.trials.values() if trial.status == "complete"]
        kept = [trial for trial in complete if self.aim.within_limit(trial.measures[-1])]
        if len(kept) > 1 and self.aim.goal.min_hit_rate is None:
            settings = [trial.setting for trial in kept if trial.setting]
            return kept[judge(settings, [trial.measures[-1] for trial in kept])]
        return max(
            complete,
            key=lambda t: (self.aim.merit(t.measures[-1]), -t.measures[-1].us_at_most),
            default=None,
        )

    def _survivors(self, alive: list[Trial], rung: int) -> list[Trial]:
        # A few reads are by chance easier or harder than all, and the defaults show by how much.
        whole, part = (self.defaults[at].goodness(self.aim.guide) for at in (-1, rung))
        correction = 0.0 if whole is None or part is None else whole - part

        def merit(trial: Trial) -> float:
            return self.aim.merit(trial.measures[-1], correction, RUNGS[rung] / RUNGS[-1])

        survivors = []
        # The best go first, so that a poor trial never goes on for want of rivals.
        for trial in sorted(alive, key=merit, reverse=True):
            if trial.status != "failed":
                trial.handle.report(merit(trial), RUNGS[rung])
            if trial.status == "complete":
                self._study.tell(trial.handle, merit(trial))
            elif trial.status == "failed" or trial.handle.should_prune():
                self._study.tell(trial.handle, state=self._states.PRUNED)  # TPE shuns its like
            else:
                survivors.append(trial)
        return survivors

    def _propose(self) -> Trial:
        """A trial at a new position."""
        trial = self._ask()
        if trial.position in self.trials:
            self._study.tell(trial.handle, state=self._states.FAIL)  # which Optuna disregards
            names = [axis.name for axis in self.space.axes]
            self._study.enqueue_trial(dict(zip(names, self._nearest_untried(trial.position))))
            trial = self._ask()
        self.trials[trial.position] = trial
        try:
            trial.setting = self.space.setting(trial.position)
        except InputError as error:
            trial.measures.append(Performance(failure=str(error)))
            self._study.tell(trial.handle, state=self._states.PRUNED)
        return trial

    def _ask(self) -> Trial:
        handle = self._study.ask()
        position = tuple(
            handle.suggest_int(axis.name, 0, len(axis.values) - 1)
            if axis.ordered
            else handle.suggest_categorical(axis.name, range(len(axis.values)))
            for axis in self.space.axes
        )
        return Trial(position, handle)

    def _nearest_untried(self, start: Position) -> Position:
        queue, seen = deque([start]), {start}
        while (position := queue.popleft()) in self.trials:
            new = [one for one in self.space.neighbours(position) if one not in seen]
            self._random.shuffle(new)
            seen.update(new)
            queue.extend(new)
        return position
