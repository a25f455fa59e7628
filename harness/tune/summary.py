"""A tuning's outcome in words."""

import math
from collections import Counter
from collections.abc import Iterator

from alignbench_core.measures import table
from alignbench_core.measures.verdicts import UNDECIDED, WORSE
from harness.experiment.entries import describe
from harness.experiment.validation import shown
from harness.tune.bench import Performance
from harness.tune.confirmation import Confirmation
from harness.tune.search import Aim, Trial, TrialSearch
from reports.analysis.findings import Findings
from reports.text import percent, points
from reports.verdicts import (
    change_text,
    hardest_test,
    how_much_worse,
    margin_text,
    open_tests,
    remedy,
    verdict_word,
)

_MOST_REASONS = 3


def summary(search: TrialSearch, best: Trial | None, fresh: Confirmation | None) -> Iterator[str]:
    """The work done, the winner, its confirmation, and last its command line."""
    trials, size, aim = search.trials.values(), search.space.size, search.aim
    statuses = Counter(trial.status for trial in trials)
    yield f"Objective: {sought(aim)}"
    counts = ", ".join(f"{count:,} {status}" for status, count in statuses.items())
    yield f"Trials: {len(trials):,} of {size:,} settings ({counts})"
    reasons = Counter(filter(None, (trial.measures[-1].failure for trial in trials)))
    yield from (f"  {count:,} × {reason}" for reason, count in reasons.most_common(_MOST_REASONS))
    if not best or not fresh:
        yield "No winner: no trial got through all the reads."
        return
    measures = [*search.defaults, *(one for trial in trials for one in trial.measures)]
    spent = sum(one.reads for one in measures)
    share = spent / (size * best.measures[-1].reads)
    yield f"Work: {spent:,} reads aligned, {100 * share:.3g}% of what the full grid would take"
    title = (
        "Winner" if aim.within_limit(best.measures[-1]) else "No setting kept the limit. Nearest"
    )
    yield f"{title}: {describe(search.space.values(best.position))}"
    yield f"  in the search:            {_measured(aim, best.measures[-1])}"
    yield f"  on fresh reads:           {_measured(aim, fresh.winner)}"
    yield f"  defaults, on those reads: {_measured(aim, fresh.defaults)}"
    for findings in fresh.found:
        yield from _verdicts(findings, f", on {findings.dataset.name}" * (len(fresh.found) > 1))
    yield from warnings(search, best, fresh)
    yield f"Command: {fresh.command}"


def _verdicts(findings: Findings, where: str) -> Iterator[str]:
    """Both ways: the defaults may be shown to be worse before the winner is shown to be as good."""
    ranking = findings.ranking
    own, theirs = ranking.verdict(0, 1), ranking.verdict(1, 0)
    yield f"Against the winner{where}, the defaults are {theirs}. Against them, it is {own}:"
    for measure in ranking.deciding:
        if test := ranking.compare(measure, 0, 1):
            yield (
                f"  {measure.words}: {verdict_word(test)}, {points(test.difference)} points "
                f"({change_text(test)}; margin {margin_text(test.margin)})"
            )
    if own == UNDECIDED and (tests := open_tests(ranking, 0, 1)):
        reads, by_gene = int(ranking.sums.tiers[-1]), ranking.sums.by_gene
        yield f"  It could be {how_much_worse(tests)}."
        if theirs != WORSE:
            yield f"  {remedy(findings.dataset, [hardest_test(tests)], reads, by_gene)}"


def sought(aim: Aim) -> str:
    """What the search is for."""
    goal, measure = aim.goal, aim.objective
    if goal.min_hit_rate is not None:
        return f"the fastest setting with a hit rate of at least {goal.min_hit_rate:.2%}"
    text = f"the best {measure.words}"
    if goal.max_us_per_read is not None:
        text += f" within {goal.max_us_per_read:g} µs of CPU time a read"
    return text


def warnings(search: TrialSearch, best: Trial, fresh: Confirmation) -> Iterator[str]:
    """Reasons to search again."""
    aim, values = search.aim, search.space.values(best.position)
    if aim.measure.name not in best.measures[-1].values:
        yield f"The aligner gives no {aim.measure.name}, so the search had nothing to go by."
    purposes = (one for one in table.headline() if one.special_needs and one.direction > 0)
    if lost := [one for one in purposes if best.measures[-1].values.get(one.name) == 0]:
        yield f"The winner's {lost[0].words} is 0, and these reads need it."
    if aim.within_limit(best.measures[-1]) and not aim.within_limit(fresh.winner):
        yield "On fresh reads the winner missed the limit: tighten the limit, or use more reads."
    for axis, end in search.space.edges(best.position):
        yield (
            f"The winner is at the edge of its range: {shown(values[axis.name])} is the {end} "
            f"value of {axis.name.removeprefix('options.')} on offer, and a better may lie beyond."
        )


def _measured(aim: Aim, result: Performance) -> str:
    if result.failure:
        return result.failure
    value = percent(result.values.get(aim.measure.name, math.nan))
    text = f"{aim.measure.words} {value}"
    if result.timing_reliable:
        return f"{text}, {result.us_per_read:,.1f} µs a read"
    return (
        f"{text}, up to about {result.us_at_most:,.1f} µs a read "
        "(too short to time well: use more reads)"
    )
