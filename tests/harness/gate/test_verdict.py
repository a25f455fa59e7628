"""The gate's rule and its words, on cells that are made up."""

import numpy as np
import pytest

from alignbench_core.measures.placement.outcomes import CORRECT, UNMAPPED
from alignbench_core.measures.statistics.paired import Ratio
from harness.experiment.schema import Gate
from harness.gate.cells import Scored
from harness.gate.summary import as_text
from harness.gate.verdict import judge

READS = 1000
GATED = ["hit_rate", "base_accuracy", "call_f1"]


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
        (0, 5, {}, "worse", True),
        (0, 6, {}, "worse", False),
        (0, 1, {"tolerance": 0}, "worse", False),
        (0, 1, {"tolerance": 0, "significance": 0.05}, "worse", True),
        (0, 50, {"tolerance": 0, "significance": 0.05}, "worse", False),
    ],
)
def test_a_drop_fails_beyond_the_tolerance(before, after, gate, kind, passed):
    verdict = judge("e", [cell(lost=before)], [cell(lost=after)], Gate(**gate), GATED)
    assert (verdict.cells[0].kind, verdict.passed) == (kind, passed)
    assert len(verdict.cells[0].reads) == abs(after - before)
    assert (f"{'ok  ' if passed else 'FAIL'} {kind}" in as_text(verdict)) == (kind != "same")


def test_the_summary_counts_only_the_cells_that_failed():
    now = [cell("a", wrong_bases=10), cell("b", wrong_bases=30)]
    gate = Gate(tolerance={"base_accuracy": 0.02})
    text = as_text(judge("e", [cell("a"), cell("b")], now, gate, GATED))
    assert (text.count("FAIL worse"), text.count("ok   worse")) == (1, 1)
    assert text.endswith("FAILED (1 worse): base_accuracy in 1 cell\n")


def test_the_units_of_a_later_step_are_not_listed_as_reads():
    (change,) = judge("e", [cell()], [cell(lost_windows=20)], Gate(), GATED).cells
    assert (change.passed, change.reads) == (False, ())
    assert "call_f1 fell from 100.00% to 98.00%" in change.detail
