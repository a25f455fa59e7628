"""The answer's rule, on reads whose measures are drawn with known chances."""

import numpy as np
import pytest
from scipy import stats

from alignbench_core.measures import table
from alignbench_core.measures.declarations import ScoredReads
from alignbench_core.measures.placement.outcomes import CORRECT, WRONG
from alignbench_core.measures.ranking import Ranking
from alignbench_core.measures.statistics.intervals import LEVEL
from alignbench_core.measures.sums import UnitSums


def is_of_dna_reads(measure):
    return not measure.special_needs


HEADLINE = table.deciding(None, is_of_dna_reads)


def drawn(rng, indels, wrong=0.05, sure=0.9, clipped=0.1, recall=0.8):
    """Pairs whose mates share their fate, as a setting with these chances aligns them."""
    size = len(indels)

    def by_pair(chance):
        return np.repeat(rng.random(size // 2) < chance, 2)

    hit = ~by_pair(wrong)
    columns = {
        "read": np.arange(size),
        "true_contig": np.zeros(size, int),
        "mapq": 60 * by_pair(sure),
        "count.true_bases": np.full(size, 100),
        "count.correct_bases": hit * (100 - by_pair(clipped) * rng.integers(1, 60, size)),
        "count.true_indels": indels,
        "count.correct_indels": hit * rng.binomial(indels, recall),
    }
    flags = np.ones(size, bool)
    return ScoredReads(columns, np.where(hit, CORRECT, WRONG), flags, flags, np.zeros(size), 20)


def ranking_of(settings, reads=20_000, seed=0, limits=None, deciding=HEADLINE, lacks=()):
    rng = np.random.default_rng(seed)
    indels, sizes = rng.poisson(0.5, reads), np.array(limits or [reads] * len(settings))
    sums = UnitSums(HEADLINE, sizes[:, None], paired=True)
    for number, chances in enumerate(settings):
        sums.add(number, drawn(rng, indels, **chances).part(0, sizes[number]))
    numbers = range(len(settings))
    has = {one: np.array([(n, one.name) not in lacks for n in numbers]) for one in HEADLINE}
    return Ranking(sums, numbers, deciding, has)


def order(found):
    return found.order(np.zeros(len(found.settings)))


@pytest.mark.slow
@pytest.mark.parametrize("settings", [2, 4])
def test_equally_good_settings_differ_on_any_headline_measure_no_more_often_than_stated(settings):
    seeds, ours, uncorrected = 400, 0, 0
    for seed in range(seeds):
        found = ranking_of([{}] * settings, 600, seed)
        pairs = [(one, a, b) for one in HEADLINE for a in range(settings) for b in range(a)]
        ours += any(found.compare(*pair).significant for pair in pairs)
        uncorrected += any(found.sums.compare(one, [a], [b]).significant for one, a, b in pairs)
    assert 0 < ours <= stats.binom.ppf(0.999, seeds, LEVEL) < uncorrected


def test_a_tie_is_settled_by_the_next_measure_and_no_later_one_overturns_a_lead():
    found = ranking_of([{"recall": 0.5}, {"wrong": 0.1, "recall": 1}, {}])
    assert order(found) == [2, 0, 1]
    assert [one.name for one in found.shortcomings(0, 2)] == ["indel_recall"]
    assert [one.name for one in found.shortcomings(2, 1)] == ["indel_recall"]


def test_the_objective_goes_first():
    deciding = table.deciding("indel_recall", is_of_dna_reads)
    assert order(ranking_of([{}, {"wrong": 0.1, "recall": 1}], deciding=deciding)) == [1, 0]


def test_a_significant_difference_within_the_margin_is_no_verdict():
    found = ranking_of([{"wrong": 0, "clipped": 0}, {"wrong": 0, "clipped": 0.002}], 200_000)
    assert found.compare(table.shares()["base_accuracy"], 1, 0).significant
    assert found.shortcomings(1, 0) == []


def test_luck_on_few_reads_wins_nothing_and_hides_nothing():
    settings = [{"wrong": 0.03}, {"wrong": 0.02}, {"wrong": 0}]
    found = ranking_of(settings, limits=[20_000, 20_000, 20])
    assert found.value(HEADLINE[0], 2) == 1
    assert order(found) == [1, 2, 0]


def test_a_setting_that_lacks_a_measure_is_not_offered_as_no_worse():
    found = ranking_of([{"wrong": 0}] * 2, lacks=[(0, "base_accuracy")])
    assert order(found) == [1, 0]
    assert [one.name for one in found.shortcomings(0, 1)] == ["base_accuracy"]
