"""Each kind of report, from a real run, in a real browser."""

import json
import shutil

import pandas as pd
import pytest
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

import harness
from tests.harness.domains.lab import calling
from tests.harness.lab import cli, experiment, illumina
from tests.reports.browser import EVERY_CHOICE, PHONE, chromium, console_errors, visit
from tests.support import need

pytestmark = pytest.mark.peer

SMALL_LAPTOP, SMALL_PHONE = (1366, 650), (PHONE, 660)


def calls(folder):
    return calling(folder, ["blasr", "bowtie"], {"coverage": [5, 8]})


def rna(folder):
    need("hisat2")
    genome = {"synthetic": {"length": 100_000, "genes": 20, "intron_length": 300}}
    entry = {"tool": "hisat2", "annotation": [False, True]}
    few = {"tool": "hisat2", "name": "few", "max_reads": 100}
    return experiment(folder, {"simulator": "rna", "reads": 600}, [entry, few], reference=genome)


def long_reads(folder):
    data = {"simulator": "pacbio", "reads": 30, "length": 3000}
    both = [data | {"name": name, "preset": name} for name in ("hifi", "nanopore")]
    return experiment(folder, both, ["blasr", "wave"], against="wave")


def failed_cells(folder):
    broken = {"program": shutil.which("false"), "binaries": [], "align": ["{program}", "{reads}"]}
    data = [illumina(name=name, length=[50, 60]) for name in ("first", "second", "third")]
    return experiment(folder, data, ["bowtie", "bwa", "broken"], tools={"broken": broken})


@pytest.fixture(scope="module")
def driver(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("downloads")) as browser:
        yield browser


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folders = {}
    for kind in calls, rna, long_reads, failed_cells:
        folder = folders[kind.__name__] = tmp_path_factory.mktemp("kind") / "out"
        cli("sweep", kind(folder.parent), "-o", folder, "-j", 1, code=int(kind is failed_cells))
    source = folders["calls"]
    files = [harness.export(source, cell, source.parent / f"{cell}.bam") for cell in (0, 1)]
    folders["compare"] = source.parent / "compared"
    harness.compare(files, source.parent / "g.fa", folders["compare"], jobs=1)
    return folders


@pytest.mark.parametrize("screen", [SMALL_LAPTOP, SMALL_PHONE])
@pytest.mark.parametrize("kind", ["calls", "rna", "long_reads", "failed_cells", "compare"])
def test_it_draws_and_its_first_screen_has_the_answer(kind, screen, made, driver):
    visit(driver, made[kind] / "report.html", *screen)
    first, *others = json.loads((made[kind] / "answer.json").read_text())
    card = driver.find_element(By.CLASS_NAME, "card")
    parts = card.find_elements(By.XPATH, "./*")
    seen = " ".join(one.text for one in parts if one.rect["y"] + one.rect["height"] <= screen[1])
    assert first["best"] in seen
    assert ("Undecided" in seen) == (not first["settled"])
    assert all(line in seen for line in first["command"][:1])
    assert all(f"{one['dataset']}: {one['best']}" in seen for one in others)
    assert first["best"] in card.find_element(By.CSS_SELECTOR, "tr.chosen").text
    driver.execute_script(EVERY_CHOICE)
    assert driver.execute_script("return document.documentElement.scrollWidth") <= screen[0]
    assert console_errors(driver) == []


def test_charts_by_class_have_only_settings_with_the_same_reads(made, driver):
    visit(driver, made["rna"] / "report.html")
    assert "left out: hisat2" in driver.find_element(By.ID, "junctions").text
    drawn = pd.read_csv(made["rna"] / "figures/rna-junctions-by-overhang.csv")
    assert set(drawn["setting"]) == set(pd.read_csv(made["rna"] / "results.csv")["setting"][:2])


def test_false_and_missed_calls_are_listed_for_each_point(made, driver):
    visit(driver, made["calls"] / "report.html")
    section = driver.find_element(By.ID, "variant-calls")
    menus = section.find_elements(By.CSS_SELECTOR, ".filters select")
    for menu, words in zip(menus, ("blasr", "=8", "missed"), strict=False):
        next(one for one in Select(menu).options if words in one.text).click()
    missed = pd.read_parquet(made["calls"] / "calls.parquet").query("cell == 2 and outcome == 'fn'")
    missed = missed[~missed["genotype_error"]]
    text = section.find_element(By.CSS_SELECTOR, ".widget:has(.cells)").text
    assert f" of {len(missed)}\n" in text
    assert f"{missed['position'].iloc[0]}" in text.replace(",", "")
