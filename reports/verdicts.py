"""Verdicts in words: what was shown, what was not, and what would settle that."""

import math
from collections.abc import Sequence

from alignbench_core.measures.declarations import Measure
from alignbench_core.measures.ranking import Ranking
from alignbench_core.measures.verdicts import AS_GOOD, WORSE, Comparison
from reports.analysis.results import Dataset
from reports.text import listed, number, points
from reports.units import named


def verdict_word(test: Comparison) -> str:
    """Of the first side. It is better if the second is shown to be worse."""
    if not test.measure.direction:
        return ("higher" if test.difference > 0 else "lower") if test.is_clear else "undecided"
    return "better" if test.better else test.verdict


def change_text(test: Comparison) -> str:
    """The interval of a difference, in points."""
    return f"{points(test.low)} to {points(test.high)}"


def margin_text(margin: float) -> str:
    """In points."""
    return number(100 * margin)


def shortfall_text(test: Comparison) -> str:
    """How far behind the first side could be, in points. It is never rounded down."""
    step = 10.0 ** (math.floor(math.log10(test.shortfall)) - 1)
    return number(min(100, 100 * step * math.ceil(test.shortfall / step - 1e-9)))


def how_much_worse(tests: Sequence[Comparison]) -> str:
    """Of undecided comparisons, the first in full."""
    first, *others = tests
    return (
        f"up to {shortfall_text(first)} points worse on {first.measure.words}, "
        f"where the margin is {margin_text(first.margin)}"
        + f" (also undecided: {listed([one.measure.words for one in others], 3)})"
        * bool(others)
    )


def open_tests(ranking: Ranking, setting: int, other: int) -> list[Comparison]:
    """The undecided comparisons, on the measures that both have."""
    tests = (ranking.compare(one, setting, other) for one in ranking.open_on(setting, other))
    return [test for test in tests if test]


def reason(ranking: Ranking, setting: int, other: int) -> str:
    """Why a setting has its verdict, to follow "it"."""
    tests = {one: ranking.compare(one, setting, other) for one in ranking.deciding}
    lacking = [one for one, test in tests.items() if test is None]
    return in_words(ranking.verdict(setting, other), list(filter(None, tests.values())), lacking)


def in_words(verdict: str, tests: Sequence[Comparison], lacking: Sequence[Measure]) -> str:
    """The same from the comparisons on the deciding measures, and those that have none."""
    ahead = [test.measure for test in tests if test.better]
    if verdict == AS_GOOD:
        # So few decide only where most are lacking, or have been set aside.
        those = "every headline measure" if tests[2:] else named([one.measure for one in tests])
        return f"is as good on {those}" + f", and better on {named(ahead)}" * bool(ahead)
    but = f", though it is better on {listed([one.words for one in ahead], 3)}" * bool(ahead)
    if verdict == WORSE:
        if not (worse := [test for test in tests if test.worse]):
            return "reports none of what these reads are for"
        also = f", and on {listed([one.measure.words for one in worse[1:]], 3)}" * bool(worse[1:])
        gap = points(worse[0].difference, signed=False)
        return f"is worse on {worse[0].measure.words} by {gap} points{also}{but}"
    undecided = [test for test in tests if not test.as_good and math.isfinite(test.difference)]
    lacking = [*lacking, *(test.measure for test in tests if math.isnan(test.difference))]
    clauses = [f"could be {how_much_worse(undecided)}"] if undecided else []
    clauses += [f"cannot be compared on {named(lacking)}"] * bool(lacking)
    return "; and it ".join(clauses) + but


def hardest_test(tests: Sequence[Comparison]) -> tuple[float, Comparison]:
    """How many times the units would decide a pair, and the comparison that takes so many.

    One measure can show a setting to be worse, but it takes all to show that it is as good.
    """
    needs = [(test.times_needed(), test) for test in tests]
    behind = [need for need in needs if need[1].lead < -need[1].margin]
    return (min if behind else max)(behind or needs, key=lambda need: need[0])


def remedy(
    dataset: Dataset,
    needs: Sequence[tuple[float, Comparison]],
    reads: int,
    by_gene: bool,
    what: str = "it",
) -> str:
    """What would settle some pairs, whose cells have so many reads."""
    times, test = max(needs, key=lambda need: need[0])
    unit, wider = test.measure.by, f"margins: {{{test.measure.plain.name}: …}}"
    premise = "the differences stay as they are"
    if math.isinf(times) and not test.is_clear:
        times = test._replace(seen=test.seen._replace(estimate=0.0)).times_needed()
        premise = "the settings are in truth equal"
    if math.isinf(times):
        return f"A difference lies too near its margin for more data to settle it. See {wider}."
    has_depth = dataset.values_of("coverage")[0] != "null" or not unit.is_sampled
    if not (has_depth or by_gene):
        key = "most_reads" if dataset.most_reads else "reads"
        amount = f"{_rounded_up(times * reads):,} reads a cell"
        amount += f" (set {key})" * (not dataset.is_real)
    elif dataset.is_real:
        amount = f"{_rounded_up(times):,} times the {'genes' if unit.is_sampled else unit.more}"
    else:
        amount = f"{_rounded_up(times * dataset.replicates):,} replicates"
    margin = f"{margin_text(test.margin)} point" + "s" * (margin_text(test.margin) != "1")
    return (
        f"If {premise}, about {amount} would settle {what}. The hardest is "
        f"{test.measure.words}: if {margin} is too strict, set {wider}."
    )


def _rounded_up(count: float) -> int:
    unit = 10 ** max(0, len(str(math.ceil(count))) - 2)
    return math.ceil(count / unit) * unit
