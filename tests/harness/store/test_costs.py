"""The arithmetic of times, with clocks whose readings are known."""

import math

import pytest

from aligners.external.startup import Cost
from harness.plan import planner as plan
from harness.steps.tool import Tool
from harness.tables.costs import cost_of
from tests.harness.lab import cli, experiment, illumina, sweep
from tests.reports.test_report import text_of
from tests.support import need


def piece(cpu, **more):
    facts = {"cpu_seconds": cpu, "wall_seconds": [2 * one for one in cpu], "startup_seconds": None}
    facts |= {
        "peak_bytes": None,
        "startup_watched": None,
        "index_seconds": 3.0,
        "index_load_seconds": 0.1,
    }
    return facts | {"index_bytes": 99, "host": "a", "hardware": "abacus"} | more


def test_each_repeat_is_summed_over_its_pieces_before_the_median_is_taken():
    pieces = [piece([1, 9, 2], peak_bytes=5), piece([8, 1, 2], peak_bytes=7, host="b")]
    cost = cost_of(pieces, 100)
    expected = {"cpu_seconds": 9, "cpu_seconds_min": 4, "cpu_seconds_max": 10, "wall_seconds": 18}
    expected |= {"cpu_seconds_per_read": 0.09, "repeats": 3, "peak_bytes": 7, "host": "a, b"}
    assert {key: cost[key] for key in expected} == expected


@pytest.mark.parametrize(
    ("cpu", "startup", "seconds", "reliable"),
    [
        (0.003, None, 0.006, True),
        (0.002, None, 0.004, False),
        (1.0, 1.0, 2.0, True),
        (0.9, 1.0, 1.8, False),
        (-0.1, 1.0, None, False),
    ],
)
def test_a_time_below_5_ms_or_its_start_ups_is_unreliable(cpu, startup, seconds, reliable):
    cost = cost_of([piece([cpu], startup_seconds=startup)] * 2, 10)
    assert (cost["cpu_seconds"], cost["timing_reliable"]) == (seconds, reliable)


@pytest.mark.slow
def test_each_data_set_has_its_own_start_up_taken_off_each_piece(tmp_path, monkeypatch):
    """The tool starts in 1 s, or in 3 s for pairs, and then takes 0.1 s a read."""
    need("bwa")
    start = Tool.start

    def clocked(self, index, pieces, paired):
        start(self, index, pieces, paired)
        reads = pieces.reads(0)
        seconds = (3 if paired else 1) + 0.1 * reads.size * (reads.size > 2)
        return Cost(seconds, seconds, 9)

    monkeypatch.setattr(Tool, "start", clocked)
    monkeypatch.setattr(plan, "CHUNK_BASES", 2000)
    data = [illumina(contaminants=0.2), illumina(name="pairs", paired=True)]
    cells, _, _ = sweep(experiment(tmp_path, data, ["bwa-mem"], repeats=2))
    assert list(cells["startup_seconds"]) == [1, 3]
    assert list(cells["cpu_seconds"]) == pytest.approx([10, 10])
    assert list(cells["cpu_seconds_per_read"]) == pytest.approx([0.1, 0.1])


@pytest.mark.slow
def test_no_index_has_no_size_and_no_cigar_has_no_optimal_rate(tmp_path):
    need("minimap2")
    paf = {"program": "minimap2", "output": "paf"}
    paf["align"] = ["{program}", "{options}", "{reference}", "{reads}"]
    aligners = ["sw", {"tool": "paf", "options": ["-x sr", "-x sr -c"]}]
    path = experiment(
        tmp_path, illumina(length=100, mismatch_shift=9), aligners, tools={"paf": paf}
    )
    cli("sweep", path, "-o", tmp_path / "out", "-j", 1)
    _, without, with_cigars = sweep(path)[0].itertuples()
    assert math.isnan(without.optimal_rate)
    assert with_cigars.optimal_rate > 0.8
    assert math.isnan(without.index_bytes)
    assert " 0 B" not in text_of(tmp_path / "out/report.html")


@pytest.mark.slow
def test_threads_that_were_not_asked_for_are_remarked_on(tmp_path, monkeypatch):
    need("minimap2")
    start = Tool.start

    def clocked(self, index, pieces, paired):
        start(self, index, pieces, paired)
        return Cost(9 * self.params.options["-t"], 9, 9, startup=(1, 1), is_watched=True)

    monkeypatch.setattr(Tool, "start", clocked)
    cells = sweep(experiment(tmp_path, None, [{"tool": "minimap2", "options": {"-t": [1, 4]}}]))[0]
    assert ["more cores busy" in str(remarks) for remarks in cells["remarks"]] == [False, True]
    assert list(cells["cpu_seconds"]) == [8, 35]
