import math

import numpy as np
import pytest
from scipy import optimize, stats

from alignbench_core.sequences import alphabet
from contigs.gap_costs import fit_gap_costs, fit_regression
from contigs.parameters import GapCostParams, SignificanceParams
from contigs.significance import assess
from tests.contigs.cases import mutated, named
from tests.simulators.helpers import letters, random_reference, simulate
from tests.support import random_dna

REFERENCE = random_reference(400_000)


def with_gaps(rate, mean_length):
    params = {"divergence": 2 * rate, "indel_share": 0.5, "indel_length": mean_length}
    return named(letters(simulate("contigs", REFERENCE, reads=300, **params).reads))


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "mean_length"), [(0.002, 4), (0.008, 1.5)])
def test_log_odds_recover_the_model_that_made_the_gaps(rate, mean_length):
    fit = fit_gap_costs(with_gaps(rate, mean_length), REFERENCE, GapCostParams())
    unit = optimize.brentq(lambda x: math.exp(x) / 4 + 3 * math.exp(-2 * x) / 4 - 1, 0.1, 5)
    last = fit.rounds.iloc[-1]
    assert last["d"] == pytest.approx(-math.log(rate / 2 / mean_length) / unit, rel=0.05)
    assert last["e"] == pytest.approx(-math.log(1 - 1 / mean_length) / unit, rel=0.15)
    assert last["r_squared"] > 0.8
    assert fit.meaningful


def test_the_published_regression_ends_where_local_alignment_means_nothing():
    fit = fit_gap_costs(with_gaps(0.004, 2), REFERENCE, GapCostParams(method="regression"))
    assert (fit.gap_open + fit.gap_extend, fit.gap_extend, fit.meaningful) == (0.5, 0.5, False)


def test_the_regression_equals_scipys(rng):
    gaps = rng.geometric(0.4, 200)
    ours, theirs = fit_regression(gaps), stats.linregress(gaps - 1, np.log(gaps))
    assert ours[:3] == pytest.approx((theirs.intercept, theirs.slope, theirs.rvalue**2))


def test_too_few_gaps_leave_the_costs_alone():
    fit = fit_gap_costs(with_gaps(0, 2), REFERENCE, GapCostParams())
    assert (fit.gap_open, fit.gap_extend, len(fit.rounds)) == (0, 2.5, 0)


@pytest.mark.slow
@pytest.mark.parametrize("setting", [{}, {"chance": "shuffled"}, {"max_cells": 2e6}])
def test_p_values_of_unrelated_sequences_are_about_uniform(setting, rng):
    found = []
    for seed in range(200):
        contig, params = (
            alphabet.encode(random_dna(rng, 60)),
            SignificanceParams(trials=100, **setting),
        )
        found.append(assess(contig, random_reference(1000, 500, seed=seed), params)[0])
    table = dict(zip(found[0]._fields, map(np.array, zip(*found))))
    assert stats.kstest(table["p_value"], "uniform").statistic < 0.12
    assert (table["p_conservative"] >= table["p_value"]).all()
    assert (table["p_gumbel"] < 0.05).mean() < 0.08
    assert np.median(table["normality_p"]) < 0.05
    assert (table["shift"] > 0).all() == ("max_cells" in setting)


def test_a_related_contig_stands_out_and_the_normal_law_overstates_it(rng):
    genome = random_dna(rng, 5000)
    contig = alphabet.encode(mutated(rng, genome[100:160], 0.1))
    found, scores = assess(contig, named([genome]), SignificanceParams())
    assert (len(scores), found.p_value) == (200, 1 / 201)
    assert found.p_normal < found.p_gumbel < 1e-6
