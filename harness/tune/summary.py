"""A tuning's outcome in words."""

from collections import Counter
from collections.abc import Iterator

from harness.experiment.entries import describe
from harness.experiment.schema import Goal
from harness.tune.bench import Measure
from harness.tune.confirmation import Confirmation
from harness.tune.search import Search, within_limit

_MOST_REASONS = 3


def summary(search: Search, fresh: Confirmation | None) -> str:
    """The work done, the winner, its confirmation, and last its command line."""
    return "\n".join(_lines(search, fresh))


def _lines(search: Search, fresh: Confirmation | None) -> Iterator[str]:
    trials, size = search.trials.values(), search.space.size
    statuses = Counter(trial.status for trial in trials)
    yield f"Objective: {_objective(search.goal)}"
    counts = ", ".join(f"{count:,} {status}" for status, count in statuses.items())
    yield f"Trials: {len(trials):,} of {size:,} settings ({counts})"
    reasons = Counter(filter(None, (trial.measures[-1].failure for trial in trials)))
    yield from (f"  {count:,} × {reason}" for reason, count in reasons.most_common(_MOST_REASONS))
    if not (best := search.best()) or not fresh:
        yield "No winner: no trial got through all the reads."
        return
    measures = [*search.defaults, *(one for trial in trials for one in trial.measures)]
    spent = sum(one.reads for one in measures)
    share = spent / (size * best.measures[-1].reads)
    yield f"Work: {spent:,} reads aligned, {100 * share:.3g}% of what the full grid would take"
    found = within_limit(search.goal, best.measures[-1])
    title = "Winner" if found else "No setting kept the limit. Nearest"
    yield f"{title}: {describe(search.space.values(best.position))}"
    yield f"  in the search:            {_measured(best.measures[-1])}"
    yield from _confirmation(fresh)
    if found and not within_limit(search.goal, fresh.winner):
        yield "On fresh reads the winner missed the limit: tighten the limit, or use more reads."
    yield f"Command: {fresh.command}"


def _objective(goal: Goal) -> str:
    if goal.min_hit_rate is not None:
        return f"the fastest setting with a hit rate of at least {goal.min_hit_rate:.2%}"
    if goal.max_us_per_read is not None:
        return f"the best hit rate within {goal.max_us_per_read:g} µs of CPU time a read"
    return "the best hit rate"


def _confirmation(fresh: Confirmation) -> Iterator[str]:
    yield f"  on fresh reads:           {_measured(fresh.winner)}"
    yield f"  defaults, on those reads: {_measured(fresh.defaults)}"
    if test := fresh.comparison:
        side = "higher" if test.difference > 0 else "lower"
        verdict = f"{side} than" if test.significant else "not shown to differ from"
        yield (
            f"  Its hit rate is {verdict} the defaults': {100 * test.difference:+.2f} points "
            f"(95% interval {100 * test.low:+.2f} to {100 * test.high:+.2f}, "
            f"p = {test.p_value:.2g})"
        )


def _measured(measure: Measure) -> str:
    if measure.failure:
        return measure.failure
    if measure.timing_reliable:
        return f"{measure.hit_rate:.2%} correct, {measure.us_per_read:,.1f} µs a read"
    return (
        f"{measure.hit_rate:.2%} correct, up to about {measure.us_at_most:,.1f} µs a read "
        "(too short to time well: use more reads)"
    )
