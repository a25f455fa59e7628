"""The answer's rule and its error rates, on reads whose measures are drawn with known chances."""

from collections import Counter

import numpy as np
import pytest

from alignbench_core.measures import table
from alignbench_core.measures.calls.definitions import CALL_F1
from alignbench_core.measures.counts import Counts
from alignbench_core.measures.declarations import ScoredReads
from alignbench_core.measures.placement.outcomes import CORRECT, WRONG
from alignbench_core.measures.ranking import Ranking
from alignbench_core.measures.sums import UnitSums
from alignbench_core.measures.verdicts import Terms
from harness.plan.rounds import sizes_up_to

NAMES = "hit_rate", "confident_error_rate", "confident_hit_rate", "base_accuracy", "indel_recall"
HEADLINE = HITS, _, _, BASES, INDELS = [table.shares()[name] for name in NAMES]
SEEDS = 400


def scored(hit, **columns):
    size = len(hit)
    every = {"read": np.arange(size), "true_contig": np.zeros(size, int), "mapq": 60 * hit}
    every |= {
        name if name in ("mapq", "gene") else f"count.{name}": own for name, own in columns.items()
    }
    flags = np.ones(size, bool)
    return ScoredReads(every, np.where(hit, CORRECT, WRONG), flags, flags, np.zeros(size), 20)


def drawn(rng, indels, wrong=0.05, sure=0.9, clipped=0.1, recall=0.8):
    """Pairs whose mates share their fate, as a setting with these chances aligns them."""

    def by_pair(chance):
        return np.repeat(rng.random(len(indels) // 2) < chance, 2)

    hit = ~by_pair(wrong)
    return scored(
        hit,
        mapq=60 * by_pair(sure) * hit,
        true_bases=np.full(len(hit), 100),
        correct_bases=hit * (100 - by_pair(clipped) * rng.integers(1, 60, len(hit))),
        true_indels=indels,
        correct_indels=hit * rng.binomial(indels, recall),
    )


def ranked(every, sizes, deciding=HEADLINE, terms=Terms(), lacks=(), paired=True):  # noqa: B008
    sums, numbers = UnitSums(deciding, np.array(sizes)[:, None], paired), range(len(every))
    for number, reads in enumerate(every):
        sums.add(number, reads.part(0, sizes[number]))
    has = {one: np.array([(n, one) not in lacks for n in numbers]) for one in deciding}
    return Ranking(sums, numbers, deciding, has, terms)


def ranking_of(settings, reads=20_000, limits=None, **options):
    rng = np.random.default_rng(0)
    indels = rng.poisson(0.5, reads)
    every = [drawn(rng, indels, **chances) for chances in settings]
    return ranked(every, limits or [reads] * len(every), **options)


def grown(every, deciding, margins, against=None):
    """The ranking at which `reads: auto` stops."""
    rounds = sizes_up_to(most := len(every[0].outcome))
    sizes, terms = np.full(len(every), rounds[0]), Terms(margins, len(rounds))
    while True:
        found = ranked(every, sizes, deciding, terms)
        if not (kept := found.next_round(np.column_stack([sizes, sizes * 0 + most]), against)):
            return found
        sizes[kept] = min(most, 2 * sizes.max())


def test_a_later_measure_decides_among_those_that_are_as_good_and_overturns_no_lead():
    settings = [{"wrong": 0, "recall": 0.5}, {"wrong": 0.1, "recall": 1}, {"wrong": 0}]
    found = ranking_of(settings)
    assert found.order == [2, 0, 1]
    assert found.worse_on(0, 2) == found.worse_on(2, 1) == [INDELS]


def test_the_objective_goes_first():
    found = ranking_of([{}, {"wrong": 0.1, "recall": 1}], deciding=[INDELS, *HEADLINE[:-1]])
    assert found.best == 1


def test_a_leader_by_chance_stays_until_its_rival_is_shown_to_be_as_good():
    settings = [{"wrong": 0, "recall": 0.3}, {"wrong": 0.002, "recall": 1}]
    narrow, wide = (ranking_of(settings, 2000, terms=Terms({"hit_rate": m})) for m in (0.001, 0.02))
    assert (narrow.best, narrow.verdict(1, 0), wide.best) == (0, "undecided", 1)


def test_a_clear_difference_within_the_margin_is_as_good():
    found = ranking_of([{"wrong": 0, "clipped": 0}, {"wrong": 0, "clipped": 0.002}], 200_000)
    assert (found.compare(BASES, 1, 0).is_clear, found.verdict(1, 0)) == (True, "as good")


def test_luck_on_few_reads_wins_nothing_and_shows_as_no_lead():
    found = ranking_of(
        [{"wrong": 0.03}, {"wrong": 0.02}, {"wrong": 0.02}], limits=[20_000, 20_000, 20]
    )
    assert found.value(HITS, 2) == 1
    assert (found.order, found.verdict(2, 1)) == ([1, 2, 0], "undecided")
    assert found.estimate(HITS, 2)[0] == pytest.approx(found.value(HITS, 1))


def test_a_setting_with_few_reads_that_finds_nothing_is_shown_with_nothing():
    for few in range(20, 200, 20):
        assert ranking_of([{}, {"recall": 0}], limits=[20_000, few]).estimate(INDELS, 1)[0] == 0


def test_a_setting_that_lacks_a_measure_is_never_as_good():
    found = ranking_of([{"wrong": 0, "clipped": 0}] * 2, 100_000, lacks=[(0, BASES)])
    assert (found.best, found.verdict(0, 1), BASES in found.open_on(0, 1)) == (1, "undecided", True)


def bases_with(rng, size, lost, clipped=0.0):
    """Pairs that are lost whole with one chance, and lose a tenth of their bases with another."""
    hit, short = (np.repeat(rng.random(size // 2) < chance, 2) for chance in (1 - lost, clipped))
    return scored(hit, true_bases=np.full(size, 100), correct_bases=hit * (100 - 10 * short))


CASES = {  # the chances of a rival and of the setting in use, and by how much the first is behind
    "rare losses": ((0.002,), (0,), 0.002),
    "frequent losses": ((0.032,), (0.03,), 0.002),
    "rare losses that small gains hide": ((0.004,), (0, 0.02), 0.002),
    "equal": ((0.03,), (0.03,), 0),
    "equal, but one errs often and the other badly": ((0, 0.03), (0.003,), 0),
}


@pytest.mark.slow
@pytest.mark.parametrize("grows", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_a_wrong_verdict_comes_in_at_most_one_run_of_twenty_and_intervals_cover(case, grows):
    rival, own, behind = CASES[case]
    verdicts, missed, margins = Counter(), 0, {"base_accuracy": 0.002}
    for seed in range(SEEDS):
        rng = np.random.default_rng(seed)
        size = 16_000 if grows else 2 * int(rng.integers(200, 4000))
        every = [bases_with(rng, size, *chances) for chances in (rival, own)]
        found = (
            grown(every, [BASES], margins, 1)
            if grows
            else ranked(every, [size] * 2, [BASES], Terms(margins))
        )
        test = found.compare(BASES, 0, 1)
        verdicts[found.verdict(0, 1)] += 1
        missed += not test.low <= -behind <= test.high
    assert verdicts["as good" if behind else "worse"] <= 0.05 * SEEDS
    assert missed <= 0.07 * SEEDS


@pytest.mark.slow
def test_the_leader_of_many_equals_is_rarely_shown_to_be_ahead_of_any_while_reads_grow():
    wrongly = naively = 0
    for seed in range(SEEDS // 2):
        rng = np.random.default_rng(seed)
        indels = rng.poisson(0.5, 4000)
        found = grown([drawn(rng, indels) for _ in range(6)], HEADLINE, {})
        wrongly += any(found.verdict(one, found.best) == "worse" for one in found.settings)
        alone = (Terms().compare(one, found.sums.differences(one), 1) for one in HEADLINE)
        naively += any(test.worse[:, found.best].any() for test in alone)
    assert wrongly <= 0.05 * SEEDS / 2 < naively


@pytest.mark.slow
def test_growing_reads_show_what_is_so_and_give_a_worse_setting_no_more():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        every = [bases_with(rng, 128_000, lost) for lost in (0.001, 0.001, 0.1)]
        found = grown(every, [BASES], {"base_accuracy": 0.002})
        assert sorted(found.verdict(one, found.best) for one in found.order[1:]) == [
            "as good",
            "worse",
        ]
        assert found.sums.tiers[found.sums.reach[2]] == 1000 < found.sums.tiers[-1] < 128_000


@pytest.mark.slow
def test_settings_that_each_lead_on_one_measure_give_one_answer_whichever_shows_first():
    bests = set()
    for seed in range(30):
        rng = np.random.default_rng(seed)
        indels, same = rng.poisson(0.5, 64_000), {"wrong": 0, "sure": 1}
        every = [
            drawn(rng, indels, **same, clipped=0.02, recall=0.5),
            drawn(rng, indels, **same, clipped=0.04),
        ]
        bests.add(grown(every, [HITS, BASES, INDELS], {"hit_rate": 0.05}).best)
    assert bests == {0}


@pytest.mark.slow
@pytest.mark.parametrize("failing", [0.03, 0.1, 0.3])
def test_an_interval_by_gene_holds_beyond_one_draw_of_abundances(failing):
    genes, size, found = 300, 10_000, {True: [], False: []}
    recall = np.where(np.arange(genes) < failing * genes, 0.4, 0.98)
    for seed in range(SEEDS):
        rng = np.random.default_rng(seed)
        weights = rng.lognormal(0, 1.5, genes)
        gene = rng.choice(genes, size, p=weights / weights.sum())
        hits = rng.random(size) < recall[gene], rng.random(size) < 0.98
        for by_gene, own in found.items():
            every = [scored(hit, gene=gene if by_gene else gene * 0 - 1) for hit in hits]
            ranking = ranked(every, [size] * 2, [HITS], paired=False)
            own.append([*ranking.compare(HITS, 0, 1)[1:3], *ranking.estimate(HITS, 0)[1]])
    truth = np.array([recall.mean() - 0.98, recall.mean()])
    covered = {
        by_gene: ((np.array(own)[:, ::2] <= truth) & (truth <= np.array(own)[:, 1::2])).mean(axis=0)
        for by_gene, own in found.items()
    }
    assert covered[True].min() >= 0.93 > 0.5 > covered[False].max()


@pytest.mark.slow
@pytest.mark.parametrize("replicates", [1, 4, 16])
def test_calls_that_fail_in_clusters_are_rarely_as_good_when_behind_by_the_margin(replicates):
    windows, margin, as_good = 400, 0.002, 0
    for seed in range(SEEDS):
        rng = np.random.default_rng(seed)
        sums = UnitSums([CALL_F1], np.full((2, 1), 10), False, replicates)
        for replicate in range(replicates):
            true = rng.poisson(8, windows)
            for setting, lost in enumerate((2 * margin / (1 + margin), 0)):
                found = true * (rng.random(windows) >= lost)
                counts = {"call_twice_tp": 2 * found, "call_true_and_made": true + found}
                sums.add_units(setting, Counts(counts), replicate)
        as_good += (
            Terms({"call_f1": margin}).compare(CALL_F1, sums.between(CALL_F1, [0], [1]), 1).as_good
        )
    assert as_good <= 0.05 * SEEDS
