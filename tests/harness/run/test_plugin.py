import shutil
import tomllib

import pandas as pd
import pytest

from alignbench_core.sequences.alignments import check_alignments
from aligners.plugin import Hit, ReadBatch, Reference, from_hits
from tests.harness.lab import environment, experiment, illumina, process
from tests.support import ROOT, replay_all

SIMULATOR = """
from simulators.plugin import *

class Source(ReadSource):
    size = 10
    def __init__(self, reference):
        self.reference = reference
    def batch(self, first, count):
        starts = range(50 * first, 50 * (first + count), 50)
        letters = ["".join("ACGT"[b] for b in self.reference.contig(0)[s : s + 50]) for s in starts]
        reads = ReadBatch.from_strings(letters)
        hits = [Hit(read, 0, start, False, "50M") for read, start in enumerate(starts)]
        return Batch(reads, from_hits(self.reference, reads, hits))

class Tiles(Simulator):
    name, summary, parameters = "tiles", "Perfect reads, end to end", Parameters
    def shape(self, reference, params):
        return Shape(10, 50, 50)
    def open(self, reference, params, seed):
        return Source(reference)
"""


@pytest.mark.slow
def test_plug_ins_join_a_sweep_and_their_source_is_part_of_the_key(tmp_path):
    site, example = tmp_path / "site", ROOT / "docs/plugin"
    (site / "example-1.dist-info").mkdir(parents=True)
    source = shutil.copy(example / "prefix_aligner.py", site / "prefix_aligner.py")
    (site / "tiles.py").write_text(SIMULATOR)
    groups = tomllib.loads((example / "pyproject.toml").read_text())["project"]["entry-points"]
    groups["alignbench.simulators"] = {"tiles": "tiles:Tiles"}
    lines = [f"[{group}]\n{k} = {v}\n" for group, own in groups.items() for k, v in own.items()]
    (site / "example-1.dist-info/entry_points.txt").write_text("".join(lines))
    (site / "example-1.dist-info/METADATA").write_text("Name: example\nVersion: 1\n")
    env = environment(PYTHONPATH=f"{ROOT}:{site}")
    data = [illumina(), {"simulator": "tiles"}]
    path = experiment(tmp_path, data, [{"aligner": "prefix", "prefix": [12, 40]}])

    def hit_rates(jobs):
        process("sweep", path, "-o", tmp_path / "out", "-j", jobs, "--no-report", env=env)
        cells = pd.read_parquet(tmp_path / "out/results.parquet")
        assert cells["setting"][0] == "prefix (plug-in) prefix=12"
        return list(cells["fair_hit_rate"])

    short, long, *perfect = hit_rates(2)
    assert 1 > short > long > 0
    assert perfect == [1, 1]
    assert "Must match exactly" in process("list", "prefix", env=env).out
    source.write_text(source.read_text().replace("<= params.mismatches", "< 0"))
    assert hit_rates(1) == [0, 0, 0, 0]


REFERENCE = Reference.from_strings({"a": "ACGTACGTAA", "b": "GGGTTTCCCA"})
READS = ReadBatch.from_strings(["ACGTT", "", "GAAAC"])


def test_hits_become_rows_with_measured_edits():
    hits = [Hit(2, 1, 2, True, "5M"), *[Hit(0, 0, 1, False, "2M1D2M", read_start=1)] * 40]
    found = from_hits(REFERENCE, READS, hits)
    assert [one.matches for one in replay_all(REFERENCE, READS, found)] == [2] * 40 + [5]


@pytest.mark.parametrize(
    "change", [{"read": 3}, {"contig": -1}, {"start": 6}, {"cigar": "6M"}, {"cigar": "1S4M"}]
)
def test_an_impossible_hit_is_refused(change):
    with pytest.raises(ValueError, match="Hit"):
        from_hits(REFERENCE, READS, [Hit(0, 0, 0, False, "5M")._replace(**change)])


@pytest.mark.parametrize("past", ["contig", "read", "CIGAR"])
def test_rows_that_a_plug_in_makes_itself_are_checked(past):
    found = from_hits(REFERENCE, READS, [Hit(0, 0, 5, False, "5M")])
    check_alignments(REFERENCE.genome, READS, found)
    fields = {"contig": ["start", "end"], "read": ["read_start", "read_end"], "CIGAR": ["start"]}
    for field in fields[past]:
        found.rows[field] += 1
    with pytest.raises(ValueError, match="row 0"):
        check_alignments(REFERENCE.genome, READS, found)
