"""A domain reaches the report through its line in the registry, and in no other way."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from reports import output, sweep
from reports.analysis.differences import parts
from reports.analysis.findings import analyse
from reports.analysis.results import Results
from reports.build import build_report
from reports.domain import DOMAINS, DomainReport
from reports.page.blocks import Section, Text
from tests.reports.synthetic import Data, write_folder
from tests.reports.test_report import RIVALS, text_of

EVERY_DOMAIN = Path(__file__).parents[1] / "stored/v4/sweep"


class ToyReport(DomainReport):
    def caveats(self, findings):
        yield f"Beware of {findings.labels[0]}."

    def sections(self, found):
        yield Section("Toys", [Text("A section of its own.")])

    def methods(self, results):
        yield "Toys were counted."


@pytest.mark.slow
def test_a_new_domain_reaches_the_answer_and_the_page_of_a_finished_report(tmp_path, monkeypatch):
    monkeypatch.setattr(sweep, "_figures", lambda found: ())
    write_folder(tmp_path, [Data("d")], RIVALS[:1])
    assert "Toys" not in text_of(build_report(tmp_path))
    monkeypatch.setattr(DOMAINS, "loaded", [*DOMAINS.loaded, ToyReport()])
    text = text_of(build_report(tmp_path))
    assert all(words in text for words in ["A section of its own.", "Toys were counted."])
    (answer,) = json.loads((tmp_path / "answer.json").read_text())
    assert "Beware of slow 1.0." in answer["caveats"]


def test_the_fingerprint_covers_each_domain(monkeypatch):
    digested = []
    monkeypatch.setattr(output, "source_digest", lambda module: digested.append(module) or "")
    output.fingerprint([], True, DOMAINS.loaded)
    assert {f"reports.domains.{name}" for name in DOMAINS.own} <= set(digested)


def test_only_spliced_reads_are_compared_by_their_junctions():
    by_name = {dataset.name: parts(dataset) for dataset in Results(EVERY_DOMAIN).datasets}
    assert by_name["dna"] == ["bases", "indels"]
    assert by_name["rna"] == ["bases", "indels", "junctions"]


@pytest.mark.slow
def test_an_earlier_folder_keeps_the_objective_that_it_was_ranked_by():
    found = analyse(Results(EVERY_DOMAIN))
    assert {findings.objective.plain.name for findings in found if findings.dataset.has_truth} == {
        "hit_rate"
    }


@pytest.mark.slow
def test_the_answer_alone_loads_no_drawing_library(tmp_path):
    folder = shutil.copytree(EVERY_DOMAIN, tmp_path / "sweep", ignore=lambda *_: ["answer.json"])
    script = (
        "import sys, pathlib, reports.build;"
        "reports.build.write_answer(pathlib.Path(sys.argv[1]));"
        "assert not {'matplotlib', 'plotly', 'seaborn'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, folder], check=True)
    assert "junctions" in (folder / "answer.json").read_text()
