"""The gate's rule and its words, on cells that are made up."""

import numpy as np
import pytest

from alignbench_core.measures.placement.outcomes import CORRECT, EQUIVALENT, UNMAPPED
from alignbench_core.measures.statistics.paired import Ratio
from harness.experiment.schema import Header
from harness.gate.cells import Scored
from harness.gate.summary import as_text
from harness.gate.verdict import judge

READS = 1000
GATED = ["hit_rate", "base_accuracy", "call_f1"]


def header(margins=None, **gate):
    return Header(datasets=[{}], aligners=[{}], check=gate, margins=margins or {})


def cell(name="a", lost=0, wrong_bases=0, lost_windows=0):
    def lacking(first):
        return Ratio(10 * (np.arange(READS) >= first), np.full(READS, 10))

    outcomes = np.where(np.arange(READS) < lost, UNMAPPED, CORRECT)
    ratios = {"base_accuracy": lacking(wrong_bases), "call_f1": lacking(lost_windows)}
    return Scored("reads", name, outcomes, ratios)


@pytest.mark.parametrize(
    ("before", "after", "gate", "kind", "passed"),
    [
        (0, 0, {}, "same", True),
        (50, 0, {}, "better", True),
        (0, 1, {}, "worse", True),
        (0, 2, {}, "worse", False),
        (0, 2, {"tolerance": {"base_accuracy": 0.5}}, "worse", False),
        (0, 5, {"tolerance": 0.005}, "worse", True),
        (0, 5, {"margins": {"hit_rate": 0.005}}, "worse", True),
        (0, 6, {"margins": {"hit_rate": 0.005}}, "worse", False),
        (0, 5, {"margins": {"hit_rate": 0.005}, "tolerance": 0}, "worse", False),
        (0, 1, {"tolerance": 0}, "worse", False),
        (0, 1, {"tolerance": 0, "significance": 0.05}, "worse", True),
        (0, 50, {"tolerance": 0, "significance": 0.05}, "worse", False),
    ],
)
def test_a_drop_fails_beyond_the_tolerance(before, after, gate, kind, passed):
    verdict = judge("e", [cell(lost=before)], [cell(lost=after)], header(**gate), GATED)
    assert (verdict.cells[0].kind, verdict.passed) == (kind, passed)
    assert len(verdict.cells[0].reads) == abs(after - before)
    assert (f"{'ok  ' if passed else 'FAIL'} {kind}" in as_text(verdict)) == (kind != "same")


@pytest.mark.parametrize(("errors", "passed"), [(86, True), (96, False), (2100, False)])
def test_confident_errors_may_rise_by_their_margin_and_no_more(errors, passed):
    def with_errors(count, reads=420_000):
        ratio = Ratio(1 * (np.arange(reads) < count), np.ones(reads, int))
        return [Scored("reads", "a", np.zeros(reads, int), {"confident_error_rate": ratio})]

    verdict = judge("e", with_errors(46), with_errors(errors), header(), ["confident_error_rate"])
    assert verdict.passed == passed


def test_other_luck_among_repeats_fails_no_gate():
    fair = {"fair_hit_rate": Ratio(np.ones(READS, int), np.ones(READS, int))}
    lucky, unlucky = (
        Scored("reads", "a", np.where(np.arange(READS) < lost, EQUIVALENT, CORRECT), fair)
        for lost in (0, 50)
    )
    (change,) = judge("e", [lucky], [unlucky], header(), GATED).cells
    assert (change.passed, change.kind) == (True, "changed")
    assert "fell from 100.00% to 95.00% (0.00 points without luck" in change.detail


@pytest.mark.parametrize(("was_sure", "passed"), [(True, True), (False, False)])
def test_another_confident_guess_is_no_drop_but_new_confidence_in_a_guess_is(was_sure, passed):
    def guessing(is_lucky, is_sure):
        outcomes, every = np.where(is_lucky, CORRECT, EQUIVALENT), np.ones(READS, int)
        hits, errors = (Ratio(is_sure * own * every, every) for own in (is_lucky, ~is_lucky))
        return Scored("reads", "a", outcomes, dict(zip(gated, (hits, errors))))

    gated, number = ["confident_hit_rate", "confident_error_rate"], np.arange(READS)
    old, new = (
        guessing(number % 2 == 0, was_sure),
        guessing(number < 0 if was_sure else number >= 0, True),
    )
    assert judge("e", [old], [new], header(), gated).passed == passed


def test_the_summary_counts_only_the_cells_that_failed():
    now = [cell("a", wrong_bases=10), cell("b", wrong_bases=30)]
    gate = header(tolerance={"base_accuracy": 0.02})
    text = as_text(judge("e", [cell("a"), cell("b")], now, gate, GATED))
    assert (text.count("FAIL worse"), text.count("ok   worse")) == (1, 1)
    assert text.endswith("FAILED (1 worse): base_accuracy in 1 cell\n")


def test_the_units_of_a_later_step_are_not_listed_as_reads():
    (change,) = judge("e", [cell()], [cell(lost_windows=20)], header(), GATED).cells
    assert (change.passed, change.reads) == (False, ())
    assert "call_f1 fell from 100.00% to 98.00%" in change.detail
