"""The manual says what the product does. tests/installed runs its shell commands."""

import doctest
import re
import subprocess
import sys

import pandas as pd
import pytest

import harness
from alignbench_core.measures import table
from alignbench_core.measures.structural.counting import EVERY_CLASS
from aligners.external.definition import ToolDefinition
from experiments import FOLDER
from harness.domains.calls.caller import CallerDefinition, Calling
from harness.experiment.schema import Header
from tests.benchmarks import tables
from tests.harness.lab import experiment, illumina
from tests.manual import PAGES, blocks
from tests.support import ROOT

EXAMPLES = [block for page in PAGES for block in blocks(page) if block.language == "pycon"]


def undocumented(names, page):
    text = (ROOT / "docs" / page).read_text()
    return [name for name in names if not re.search(rf"`(harness\.)?{re.escape(name)}[`( ]", text)]


@pytest.mark.parametrize("block", EXAMPLES, ids=range(len(EXAMPLES)))
def test_examples_print_what_is_shown(block):
    example = doctest.DocTestParser().get_doctest(block.text, {}, "manual", None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried
    assert not failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
            assert anchor in [one.replace(",", "").replace(" ", "-") for one in headings], target


@pytest.mark.parametrize("page", PAGES[1:], ids=lambda page: page.name)
def test_every_page_is_listed(page):
    """By the README, or by the page that its folder is named after."""
    lister = PAGES[0] if page.parent.name == "docs" else page.parent.with_suffix(".md")
    assert f"({page.parent.name}/{page.name})" in lister.read_text()


def test_every_benchmark_has_its_table():
    subjects = [path.stem[5:] for path in (ROOT / "tests/benchmarks").glob("test_*.py")]
    text = "".join(page.read_text() for page in PAGES)
    assert sorted(re.findall(r"<!-- bench (\w+) -->\nMeasured on", text)) == sorted(subjects)


@pytest.mark.slow
def test_every_result_column_is_explained(tmp_path):
    cells = harness.sweep(
        experiment(tmp_path, illumina(reads=4)), tmp_path / "out", jobs=1, report=False
    )
    reads = pd.read_parquet(tmp_path / "out/reads")
    names = [re.sub(r"^.+_(low|high)$", r"NAME_\1", name) for name in cells.loc[:, "aligner":]]
    classes = [one.name for one in EVERY_CLASS]
    names = [re.sub(f"^sv_({'|'.join(classes)})_", "sv_", name) for name in names]
    assert undocumented([*names, *reads], "results.md") == []
    assert undocumented(classes, "structural.md") == []


def test_every_key_tool_experiment_and_function_is_explained():
    ready = [path.name for path in FOLDER.glob("*.yaml")]
    assert undocumented([*Header.model_fields, *ready], "experiments.md") == []
    assert undocumented([*ToolDefinition.model_fields, *ToolDefinition.bundled()], "tools.md") == []
    of_calling = [*CallerDefinition.model_fields, *Calling.model_fields]
    assert undocumented(of_calling, "variants.md") == []
    assert undocumented(harness.__all__, "commands.md") == []


def test_the_margins_are_those_of_the_code():
    text, measures = (ROOT / "docs/scoring.md").read_text(), table.shares()
    stated = re.findall(r"`(\w+)`[ a-z]* \| ([\d.]+) \|", text)
    names = [
        one.name for one in [*table.headline(), *table.headline(True)] if not one.headline.unless
    ]
    assert stated == [(name, f"{100 * measures[name].margin:g}") for name in names]


@pytest.mark.slow
def test_no_subpackage_replaces_a_public_function():
    script = """
import importlib, pkgutil, harness
for module in pkgutil.iter_modules(harness.__path__):
    if module.name != '__main__':
        importlib.import_module(f"harness.{module.name}")
assert all(callable(getattr(harness, name)) for name in harness.__all__)
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == 0


def test_filling_an_empty_table_keeps_the_rest_of_its_page(tmp_path):
    page, rest = tmp_path / "page.md", "<!-- end -->\nText.\n<!-- bench other -->\n<!-- end -->\n"
    page.write_text(f"<!-- bench one -->\n{rest}")
    tables.rewrite(page, "one", "Measured on it.", [{"job": "a"}])
    filled = "Measured on it.\n\n| job |\n|---|\n| a |\n\n"
    assert page.read_text() == f"<!-- bench one -->\n{filled}{rest}"
