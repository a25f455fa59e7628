"""The statistics against SciPy, against enumeration, and against their own stated error rates."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from alignbench_core.measures.statistics import intervals
from alignbench_core.measures.statistics import paired as statistics
from alignbench_core.measures.statistics.intervals import LEVEL
from alignbench_core.measures.statistics.paired import Ratio, compare_ratios, pairs_among
from alignbench_core.measures.statistics.sign_flip import sign_flip_p_value


def allowed(trials, level=LEVEL):
    """The most events that a true rate of `level` gives in 999 runs of 1,000."""
    return stats.binom.ppf(0.999, trials, level)


def compare_scores(first, second, reads, **options):
    each = np.full(len(first), reads // len(first))
    return compare_ratios(Ratio(first, each), Ratio(second, each), **options)


def compare_hits(first, second, paired=False, **options):
    """Each side has an array of hits for each cell."""
    scores = (np.sum(side, axis=0).reshape(-1, 1 + paired).sum(axis=1) for side in (first, second))
    return compare_scores(*scores, np.size(first), **options)


def discordant(ahead, behind, both=50):
    first = np.repeat([True, False, True], [ahead, behind, both])
    return [first], [np.repeat([False, True, True], [ahead, behind, both])]


@pytest.mark.parametrize(("ahead", "behind"), [(1, 0), (5, 0), (6, 0), (3, 12), (7, 7), (540, 460)])
def test_one_read_an_origin_is_mcnemars_exact_test(ahead, behind):
    found = compare_hits(*discordant(ahead, behind))
    expected = stats.binomtest(ahead, ahead + behind).pvalue
    assert found.p_value == pytest.approx(expected)
    assert found.significant == (expected <= LEVEL)
    assert found.difference == pytest.approx((ahead - behind) / (ahead + behind + 50))


def test_p_value_equals_enumeration_of_all_signs():
    rng = np.random.default_rng(1)
    signs = np.array(list(product([-1, 1], repeat=11)))
    for _ in range(100):
        differences = rng.integers(-6, 12, 11)
        expected = np.mean(np.abs(signs @ differences) >= abs(differences.sum()))
        assert sign_flip_p_value(differences) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("origins", [300, 4000])  # exact, and then approximate
def test_p_value_equals_convolution_for_many_origins(origins):
    rng = np.random.default_rng(2)
    ahead = np.arange(origins) < origins / 2 + 1.2 * origins**0.5
    differences = rng.integers(1, 4, origins) * np.where(ahead, 1, -1)
    chances = np.ones(1)
    for size in np.abs(differences):
        chances = np.convolve(chances, np.r_[0.5, np.zeros(2 * size - 1), 0.5])
    totals = np.arange(len(chances)) - len(chances) // 2
    expected = chances[np.abs(totals) >= abs(differences.sum())].sum()
    assert 1e-4 < expected < 0.3
    assert sign_flip_p_value(differences) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize(("size", "spread"), [(18, 1.5), (40, 1), (300, 2)])
def test_p_value_of_uneven_numbers_is_near_that_of_drawn_signs(size, spread):
    """Such are the differences in bases on long reads."""
    rng, checked = np.random.default_rng(size), 0
    signs = rng.choice(np.float32([-1, 1]), (40_000, size))
    for _ in range(40):
        differences = rng.lognormal(5, spread, size) * np.where(rng.random(size) < 0.7, 1, -1)
        drawn = np.mean(np.abs(signs @ differences.astype(np.float32)) >= abs(differences.sum()))
        if 0.003 < drawn < 0.1:
            checked += 1
            assert sign_flip_p_value(differences) == pytest.approx(drawn, rel=0.35)
    assert checked > 5


def test_a_precision_is_not_swayed_by_how_much_each_side_reports():
    """One side reports three times as many indels, and each is as likely to be right."""
    seeds, called, covered = 600, 0, 0
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        reported = rng.poisson([[1], [3]], (2, 300))
        test = compare_ratios(*map(Ratio, rng.binomial(reported, 0.8), reported))
        called, covered = called + test.significant, covered + (test.low <= 0 <= test.high)
    assert seeds * LEVEL / 3 < called <= allowed(seeds)
    assert seeds - covered <= allowed(seeds)


def test_comparisons_multiply_the_p_value_and_widen_the_interval():
    alone, among = (compare_hits(*discordant(8, 0), comparisons=n) for n in (1, 10))
    assert among.p_value == pytest.approx(10 * alone.p_value)
    assert alone.significant
    assert not among.significant
    assert among.low < alone.low < alone.high < among.high


def test_repeating_a_cell_or_a_mate_adds_no_evidence():
    first, second = discordant(4, 0)
    once = compare_hits(first, second)
    assert compare_hits(first * 50, second * 50).p_value == pytest.approx(once.p_value)
    mates = [first[0].repeat(2)], [second[0].repeat(2)]
    assert compare_hits(*mates, paired=True).p_value == pytest.approx(once.p_value)


def test_sides_with_different_reads_are_refused():
    with pytest.raises(ValueError, match="same reads"):
        compare_hits([np.ones(3, bool)], [np.ones(4, bool)])


def test_agreeing_everywhere_gives_no_wider_an_interval_than_disagreeing_once():
    true = np.full(200, 30)
    found = true - (np.arange(200) % 20 == 0)
    same, other = (
        compare_ratios(Ratio(found, true), Ratio(found - lost, true))
        for lost in (0, np.arange(200) == 1)
    )
    assert 0 < same.high - same.low <= other.high - other.low


def test_identical_sides_have_an_interval_of_some_width():
    found = compare_hits(*discordant(0, 0, 100))
    assert (found.p_value, found.reads_needed) == (1, None)
    assert found.low < -0.02
    assert found.high > 0.02


def equally_good(rng, settings, cells=20, origins=150):
    """Each setting has its own unlucky origins, which it then misses in nearly every cell."""
    unlucky = rng.random((settings, 1, origins)) < 0.1
    return rng.random((settings, cells, origins)) > np.where(unlucky, 0.9, 0.05)


@pytest.mark.slow
def test_equally_good_settings_are_called_different_no_more_often_than_the_level():
    seeds, ours, read_by_read = 1000, 0, 0
    for seed in range(seeds):
        first, second = equally_good(np.random.default_rng(seed), 2)
        ours += compare_hits(first, second).significant
        read_by_read += compare_hits([first.ravel()], [second.ravel()]).significant
    assert seeds * LEVEL / 2 < ours <= allowed(seeds)
    assert read_by_read > 0.3 * seeds  # what ignoring the shared origins would do


def test_the_best_of_many_equals_beats_another_no_more_often_than_the_level():
    seeds, settings, ours, uncorrected = 400, 8, 0, 0
    for seed in range(seeds):
        scores = equally_good(np.random.default_rng(seed), settings).sum(axis=1)
        worst, *_, best = scores[np.argsort(scores.sum(axis=1))]
        ours += compare_scores(best, worst, 3000, comparisons=pairs_among(settings)).significant
        uncorrected += compare_scores(best, worst, 3000).significant
    assert ours <= allowed(seeds)
    assert uncorrected > 0.3 * seeds


@pytest.mark.parametrize("most", [1, 2, 9])
def test_clear_leads_agree_with_single_comparisons(most):
    rng = np.random.default_rng(most)
    scores = rng.binomial(most, np.linspace(0.6, 0.9, 7)[:, None], (7, 200)).astype(np.uint8)
    tests = [[compare_scores(a, b, 200 * most, comparisons=21) for b in scores] for a in scores]
    expected = [[test.significant and test.difference > 0 for test in row] for row in tests]
    assert 0 < np.sum(expected) < 21
    leads = statistics.clear_leads(Ratio(scores, np.full(scores.shape, most)), 21)
    assert (leads > 0).tolist() == expected


def test_clear_leads_agree_where_the_denominators_differ():
    rng = np.random.default_rng(6)
    reported = rng.poisson(np.linspace(2, 6, 7)[:, None], (7, 300))
    right = rng.binomial(reported, np.linspace(0.6, 0.9, 7)[:, None])
    sides = [Ratio(*side) for side in zip(right, reported)]
    tests = [[compare_ratios(a, b, comparisons=21) for b in sides] for a in sides]
    expected = [[max(0, test.difference) * test.significant for test in row] for row in tests]
    assert 0 < np.count_nonzero(expected) < 21
    assert statistics.clear_leads(Ratio(right, reported), 21) == pytest.approx(np.array(expected))


@pytest.mark.parametrize(("ahead", "behind"), [(0.03, 0.01), (0.02, 0.0), (0.2, 0.15)])
def test_the_reads_said_to_be_needed_find_the_difference_four_times_in_five(ahead, behind):
    pilot = discordant(round(100 * ahead), round(100 * behind), round(100 * (1 - ahead - behind)))
    found = compare_hits(*pilot, comparisons=3)
    assert not found.significant

    def power(reads):
        draws = np.random.default_rng(3).multinomial(
            reads, [ahead, behind, 1 - ahead - behind], 400
        )
        return np.mean([compare_hits(*discordant(*d), comparisons=3).significant for d in draws])

    assert power(found.reads_needed) > 0.75 > power(found.reads_needed // 2)


@pytest.mark.parametrize(("ahead", "behind"), [(0.02, 0.0), (0.05, 0.02), (0.3, 0.1)])
def test_the_interval_of_a_difference_covers_the_truth(ahead, behind):
    draws = np.random.default_rng(4).multinomial(150, [ahead, behind, 1 - ahead - behind], 1000)
    found = [compare_hits(*discordant(*draw)) for draw in draws]
    assert sum(not one.low <= ahead - behind <= one.high for one in found) <= allowed(1000)


@pytest.mark.parametrize(("hits", "reads"), [(0, 10), (10, 10), (1, 150), (140, 150), (5, 9999)])
def test_independent_reads_get_scipys_wilson_interval(hits, reads):
    expected = tuple(stats.binomtest(hits, reads).proportion_ci(method="wilson"))
    assert intervals.wilson(hits / reads, reads) == pytest.approx(expected)
    each = np.arange(reads) < hits
    assert intervals.rate_interval(each, np.ones(reads, int)) == pytest.approx(expected)


@pytest.mark.parametrize("misplaced", [0.005, 0.05])
def test_the_interval_of_bases_covers_the_truth_though_a_read_is_wrong_as_a_whole(misplaced):
    rng, ours, base_by_base = np.random.default_rng(7), 0, 0
    for _ in range(1000):
        bases = rng.lognormal(7, 0.6, 200).astype(int)
        right = rng.binomial(bases, 0.98) * (rng.random(200) > misplaced)
        truth = 0.98 * (1 - misplaced)
        low, high = intervals.rate_interval(right, bases)
        ours += not low <= truth <= high
        low, high = intervals.wilson(right.sum() / bases.sum(), bases.sum())
        base_by_base += not low <= truth <= high
    assert ours <= allowed(1000)
    assert base_by_base > 500


@pytest.mark.parametrize("repeats", [0.01, 0.03, 0.2])
def test_a_pooled_interval_covers_the_truth_though_cells_share_origins(repeats):
    rng, cells, truth = np.random.default_rng(5), 250, repeats * 0.2 + (1 - repeats) * 0.97
    ours = read_by_read = 0
    for _ in range(1000):
        hits = rng.binomial(cells, np.where(rng.random(150) < repeats, 0.2, 0.97))
        low, high = intervals.rate_interval(hits, np.full(150, cells))
        ours += not low <= truth <= high
        low, high = intervals.wilson(hits.sum() / (150 * cells), 150 * cells)
        read_by_read += not low <= truth <= high
    assert ours <= allowed(1000)
    assert read_by_read > 500


def test_the_interval_of_two_precisions_with_the_same_errors_allows_for_one_more():
    right, wrong = np.full(200, 10), np.arange(200) % 5 == 0
    other = right + np.resize([1, -1], 200)
    found = compare_ratios(Ratio(right, right + wrong), Ratio(other, other + wrong))
    assert (found.difference, found.high > 1 / 2040) == (0, True)
