"""The statistics against SciPy, against enumeration, and against their own stated error rates."""

from itertools import product

import numpy as np
import pytest
from scipy import optimize, stats

from alignbench_core.measures.definitions.placement import HIT_RATE
from alignbench_core.measures.statistics import intervals
from alignbench_core.measures.statistics.intervals import LEVEL
from alignbench_core.measures.statistics.paired import Difference, Ratio, Spread
from alignbench_core.measures.statistics.sign_flip import p_value_of, sign_flip_p_value
from alignbench_core.measures.verdicts import Terms


def allowed(trials, level=LEVEL):
    """The most events that a true rate of `level` gives in 999 runs of 1,000."""
    return stats.binom.ppf(0.999, trials, level)


def compare(first, second, family=1, margin=0.001, **options):
    seen = Difference.among(Spread.of(Ratio(*np.stack([first, second], axis=1)), **options)).at(
        0, 1
    )
    return Terms({"hit_rate": margin}).compare(HIT_RATE, seen, family)


def discordant(ahead, behind, both=50):
    sides = [1, 0, 1], [0, 1, 1]
    return [Ratio(hits := np.repeat(one, [ahead, behind, both]), hits * 0 + 1) for one in sides]


@pytest.mark.parametrize(("ahead", "behind"), [(1, 0), (5, 0), (6, 0), (3, 12), (7, 7), (540, 460)])
def test_one_read_an_origin_is_mcnemars_exact_test(ahead, behind):
    expected = stats.binomtest(ahead, ahead + behind).pvalue
    assert p_value_of(*discordant(ahead, behind)) == pytest.approx(expected)


def tango(ahead, behind, reads):
    """His interval from its definition: the restricted likelihood is maximised numerically."""

    def score(delta):
        def loss(q):
            chances = [q + delta, q, 1 - 2 * q - delta]
            return -np.dot(
                [ahead, behind, reads - ahead - behind], np.log(np.maximum(chances, 1e-300))
            )

        ends = max(0, -delta), (1 - delta) / 2
        q = optimize.minimize_scalar(loss, bounds=ends, options={"xatol": 1e-12}).x
        return (ahead - behind - reads * delta) ** 2 / (
            reads * (2 * q + delta * (1 - delta))
        ) - 1.959964**2

    seen = (ahead - behind) / reads
    return [optimize.brentq(score, seen + side * 1e-6, seen + side * 0.2) for side in (-1, 1)]


@pytest.mark.parametrize(("ahead", "behind"), [(0, 0), (1, 0), (0, 6), (3, 12), (7, 7), (90, 140)])
def test_one_read_a_unit_gives_tangos_interval(ahead, behind):
    found, (low, high) = (
        compare(*discordant(ahead, behind, 5000 - ahead - behind)),
        tango(ahead, behind, 5000),
    )
    assert (found.low, found.high) == pytest.approx((low, high), abs=0.01 * (high - low))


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
    seeds, called, tested = 600, 0, 0
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        reported = rng.poisson([[1], [3]], (2, 300))
        sides = list(map(Ratio, rng.binomial(reported, 0.8), reported))
        called, tested = called + compare(*sides).is_clear, tested + (p_value_of(*sides) <= LEVEL)
    assert seeds * LEVEL / 5 < min(called, tested) <= max(called, tested) <= allowed(seeds)


def test_more_comparisons_make_worse_harder_to_show_and_leave_as_good_alone():
    alone, among = (compare(*discordant(0, 6, 500), family) for family in (1, 10))
    assert (alone.verdict, among.verdict) == ("worse", "undecided")
    assert among.low == pytest.approx(alone.low)


def test_repeating_a_cell_or_a_mate_adds_no_evidence():
    sides = discordant(4, 1)
    assert compare(*np.multiply(sides, 50))[1:3] == pytest.approx(compare(*sides)[1:3])


@pytest.mark.parametrize("share", [1, 0.3, 0.01])
def test_units_that_share_a_column_weigh_as_much_as_they_would_apart(share, rng):
    pairs = 2 * (rng.random(80_000) < share)
    apart, pooled = (np.array([own, own]) for own in (pairs, pairs.reshape(8, -1).sum(axis=0)))
    assert compare(pooled, pooled, pooled=8).low == pytest.approx(
        compare(apart, apart).low, rel=0.06
    )


@pytest.mark.parametrize(("ahead", "behind"), [(0, 0), (3, 1), (1, 3), (20, 25)])
def test_the_reads_said_to_be_needed_decide_it_if_the_difference_stays(ahead, behind):
    def on(times):
        return compare(*discordant(*(round(times * n) for n in (ahead, behind, 1000))), 5, 0.0005)

    needed = on(1).times_needed()
    assert on(needed * 1.1).verdict != "undecided"
    assert on(max(1, needed / 2)).verdict == "undecided"


@pytest.mark.parametrize(("ahead", "behind"), [(0.02, 0.0), (0.05, 0.02), (0.3, 0.1)])
def test_the_interval_of_a_difference_covers_the_truth(ahead, behind):
    draws = np.random.default_rng(4).multinomial(150, [ahead, behind, 1 - ahead - behind], 1000)
    found = [compare(*discordant(*draw)) for draw in draws]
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
    found = compare(Ratio(right, right + wrong), Ratio(other, other + wrong))
    assert (found.difference, found.high > 1 / 2040) == (0, True)
