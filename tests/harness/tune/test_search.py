"""The search and its warnings, on performances that are made up."""

import pytest

from alignbench_core.measures import table
from harness.experiment.schema import Goal
from harness.plan.reading import read_experiment
from harness.tune.bench import Bench, Performance
from harness.tune.confirmation import Confirmation
from harness.tune.search import Aim, TrialSearch
from harness.tune.space import Space
from harness.tune.summary import warnings
from tests.harness.lab import experiment, illumina


def searched(folder, entry, performance, objective="hit_rate", **goal):
    """The winner's values and the warnings, where `performance` follows from the parameters."""
    space = Space(read_experiment(experiment(folder, aligners=[entry]), {}))
    search = TrialSearch(space, Aim(Goal(**goal), table.shares()[objective]), 1)
    search.run(lambda settings, _: [performance(one.step.params) for one in settings], int)
    best = search.best(lambda _, results: results.index(max(results, key=search.aim.merit)))
    fresh = Confirmation(best.measures[-1], Performance(), {}, "", [])
    return space.values(best.position), " ".join(warnings(search, best, fresh))


def hits(rate, luck=0):
    return {"hit_rate": rate + luck, "fair_hit_rate": rate}


def slower_and_better(params):
    time = 1 + params.differences
    return Performance(hits(params.differences / 10), time, us_at_most=time)


@pytest.mark.parametrize(
    ("goal", "winner"), [({}, 5), ({"min_hit_rate": 0.25}, 3), ({"max_us_per_read": 3}, 2)]
)
def test_the_goal_decides_the_winner(goal, winner, tmp_path):
    entry = {"aligner": "bwa", "differences": {"from": 0, "to": 5}}
    values, said = searched(tmp_path, entry, slower_and_better, **goal)
    assert values == {"differences": winner}
    assert ("5 is the highest value of differences" in said) == (winner == 5)


def test_a_winner_at_a_limit_of_the_aligner_is_not_at_an_edge(tmp_path):
    entry = {"aligner": "bowtie", "mismatches": [0, 3]}
    found = searched(tmp_path, entry, lambda own: Performance(hits(own.mismatches / 4)))
    assert found == ({"mismatches": 3}, "")


def test_luck_among_repeats_wins_no_search(tmp_path):
    def lucky_or_better(params):
        return Performance(hits(0.8) if params.gaps else hits(0.7, luck=0.2))

    entry = {"aligner": "bwa", "gaps": [False, True]}
    assert searched(tmp_path, entry, lucky_or_better)[0] == {"gaps": True}


@pytest.mark.parametrize("f1", [0, 0.5])
def test_a_winner_that_finds_no_junction_is_told_of(f1, tmp_path):
    result = Performance(hits(0.9) | {"junction_f1": f1})
    said = searched(tmp_path, {"aligner": "bwa", "gaps": [False, True]}, lambda _: result)[1]
    assert said == "The winner's junction F1 is 0, and these reads need it." * (f1 == 0)


@pytest.mark.parametrize("amount", [{"reads": 4000}, {"reads": None, "coverage": 4}])
def test_a_first_rung_gets_its_share_of_the_reads(amount, tmp_path):
    entry = {"aligner": "bwa", "gaps": [False, True]}
    read = read_experiment(experiment(tmp_path, illumina(**amount), [entry]), {})
    whole, part = (Bench(read).plan([Space(read).defaults], share) for share in (1, 1 / 16))
    assert part.cells[0].size == pytest.approx(whole.cells[0].size / 16, abs=1)
