"""The page in a real browser."""

import re

import pandas as pd
import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

import harness
from reports.build import build_report
from tests.harness.lab import experiment, illumina
from tests.reports.browser import (
    EVERY_CHOICE,
    LAPTOP,
    PHONE,
    chromium,
    console_errors,
    requests,
    resize,
    visit,
)
from tests.reports.synthetic import Data, Setting, write_dot_plot, write_folder

pytestmark = pytest.mark.peer

HOSTILE = '</script><img src=x onerror="document.title=1"><b>bold</b>'
TOO_WIDE = """
document.querySelectorAll("details").forEach((one) => (one.open = true));
const boxes = [...document.querySelectorAll(".scroll")];
const wide = boxes.filter((one) => one.scrollWidth > one.clientWidth);
return wide.map((one) => one.closest("section").id);
"""
WIDEST_CHART = """
return Math.max(...[...document.querySelectorAll(".main-svg")].map((one) => one.clientWidth));
"""
COLOURS = """
const style = (selector) => getComputedStyle(document.querySelector(selector));
return [style("body").backgroundColor, style(".xtick text").fill];
"""


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    datasets = [
        Data("grid", {"x": [1, 2, 3], "y": [0.1, 0.2]}, paired=True, contaminants=20),
        Data("long", length=3000),
        Data("real", has_truth=False),
    ]
    settings = [Setting("a (built-in)", 0.01 * k, varied={"k": k}) for k in (1, 9)]
    write_folder(folder, datasets, [*settings, Setting(HOSTILE, 0.1, shortfall=500)])
    write_dot_plot(folder, 18)
    return build_report(folder)


@pytest.fixture(scope="module")
def driver(page):
    with chromium(page.parent / "downloads") as browser:
        yield browser


@pytest.mark.parametrize("width", [LAPTOP, PHONE])
def test_it_draws_offline_without_errors_and_fits_the_screen(width, page, driver):
    visit(driver, page, width)
    driver.execute_script(EVERY_CHOICE)
    assert len(driver.find_elements(By.CSS_SELECTOR, ".js-plotly-plot")) > 12
    assert driver.execute_script("return document.documentElement.scrollWidth") <= width
    assert console_errors(driver) == []
    assert requests(driver) == [page.as_uri()]
    assert HOSTILE in driver.find_element(By.ID, "ranking").text
    assert not driver.find_elements(By.CSS_SELECTOR, "b, img[src=x], tspan[style*=bold]")


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swept")
    reads = illumina(reads=300, paired=True, contaminants=0.05, indel_rate=[0.01, 0.02])
    bwa = {"aligner": "bwa", "differences": 3, "gaps": [False, True], "max_quality_sum": 100}
    limited = {"aligner": "blasr", "name": HOSTILE, "max_reads": 100}
    harness.sweep(experiment(folder, reads, [bwa, limited]), folder / "out", jobs=1)
    return folder / "out"


def test_every_table_of_a_real_sweep_fits_a_laptop(swept, driver):
    pages = [
        lambda: swept / "report.html",
        lambda: harness.report(swept, swept),
        lambda: harness.report(swept, between=("gaps=true", "script")),
    ]
    for page in pages:
        visit(driver, page())
        assert driver.execute_script(TOO_WIDE) == []
        driver.execute_script(EVERY_CHOICE)
        assert console_errors(driver) == []
        assert not driver.find_elements(By.CSS_SELECTOR, "b, img[src=x]")


def test_any_two_settings_can_be_chosen(swept, driver):
    visit(driver, swept / "report.html")
    menus = driver.find_elements(By.CSS_SELECTOR, "#two-settings select")
    for menu, words in zip(menus, ("gaps=false", "gaps=true")):
        next(one for one in Select(menu).options if words in one.text).click()
    reads = pd.read_parquet(swept / "reads").query("cell % 3 < 2")
    first, second = (reads[reads["cell"] % 3 == n]["outcome"].to_numpy() for n in (0, 1))
    text = driver.find_element(By.ID, "two-settings").text
    assert f"{(first != second).sum()} in outcome" in text
    assert "indel recall" in text.lower()
    wins = re.search(r"does better on (\d+), and .* on (\d+)\.", text).groups()
    for menu, words in zip(menus, ("gaps=true", "gaps=false")):
        next(one for one in Select(menu).options if words in one.text).click()
    section = driver.find_element(By.ID, "two-settings")
    assert (
        re.search(r"does better on (\d+), and .* on (\d+)\.", section.text).groups() == wins[::-1]
    )
    assert int(wins[1]) > int(wins[0])
    for table in section.find_elements(By.TAG_NAME, "table"):
        heads = table.find_element(By.TAG_NAME, "thead").text
        assert heads.index("gaps=true") < heads.index("gaps=false")


def test_pointing_at_a_heatmap_gives_the_numbers_and_so_does_the_keyboard(swept, driver):
    visit(driver, swept / "report.html")
    plot = driver.find_element(By.CSS_SELECTOR, "#heatmaps .nsewdrag")
    driver.execute_script("arguments[0].scrollIntoView({block: 'center'})", plot)
    ActionChains(driver).move_to_element_with_offset(plot, 10, 10).perform()
    label = WebDriverWait(driver, 10).until(
        lambda _: driver.find_element(By.CLASS_NAME, "hovertext")
    )
    assert "95% interval" in label.get_attribute("textContent")
    for chart in driver.find_elements(By.CSS_SELECTOR, ".js-plotly-plot"):
        readout, said = chart.find_element(By.XPATH, "following-sibling::p"), set()
        for key in (Keys.ARROW_LEFT, Keys.ARROW_RIGHT, Keys.ARROW_DOWN) * chart.is_displayed():
            chart.send_keys(key)
            said.add(readout.text)
        assert all(said)
        assert len(said) != 1 or said == {"The chart has no values."}


def test_charts_follow_the_window_and_the_theme(page, driver):
    visit(driver, page)
    resize(driver, PHONE)
    WebDriverWait(driver, 60).until(lambda _: driver.execute_script(WIDEST_CHART) <= PHONE)
    table = driver.find_element(By.CSS_SELECTOR, "#ranking .scroll")
    name = table.find_element(By.TAG_NAME, "td")
    left = name.rect["x"]
    assert driver.execute_script(
        "arguments[0].scrollLeft = 150; return arguments[0].scrollLeft", table
    )
    assert name.rect["x"] == left

    def brightness():
        return [
            sum(map(int, re.findall(r"\d+", one)[:3])) for one in driver.execute_script(COLOURS)
        ]

    paper, ink = brightness()
    dark = {"features": [{"name": "prefers-color-scheme", "value": "dark"}]}
    driver.execute_cdp_cmd("Emulation.setEmulatedMedia", dark)
    WebDriverWait(driver, 60).until(
        lambda _: brightness()[0] < ink + 100 < paper - 200 < brightness()[1]
    )
    driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": []})


def test_the_table_of_cells_filters_by_numbers_and_downloads_what_it_shows(page, driver):
    visit(driver, page)
    section, cells = (
        driver.find_element(By.ID, "all-cells"),
        pd.read_csv(page.parent / "results.csv"),
    )
    section.find_element(By.CSS_SELECTOR, "[aria-label='Filter by Cell']").send_keys(">=3 <12")
    section.find_element(By.CSS_SELECTOR, "[aria-label='Filter by Hit rate']").send_keys("<92")
    section.find_element(By.XPATH, ".//button[.='Download these rows']").click()
    saved = page.parent / "downloads/cells.csv"
    WebDriverWait(driver, 20).until(lambda _: saved.exists() and saved.stat().st_size)
    shown = [
        int(one.text) for one in section.find_elements(By.CSS_SELECTOR, "tbody td:nth-child(2)")
    ]
    expected = list(cells.query("3 <= cell < 12 and hit_rate < 0.92")["cell"])
    assert shown == list(pd.read_csv(saved)["Cell"]) == expected != []


def test_the_table_sorts_and_downloads(page, driver):
    visit(driver, page)
    table = driver.find_element(By.CSS_SELECTOR, "#ranking table")

    def rates():
        cells = table.find_elements(By.CSS_SELECTOR, "td:nth-child(2)")
        return [float(cell.get_attribute("data-order")) for cell in cells]

    orders = []
    for _ in range(2):
        table.find_elements(By.CSS_SELECTOR, "th button")[1].click()
        orders.append(rates())
    assert sorted(orders) == [sorted(rates()), sorted(rates(), reverse=True)]
    driver.find_element(By.CSS_SELECTOR, "#all-cells .download").click()
    saved = page.parent / "downloads/results.csv"
    WebDriverWait(driver, 20).until(lambda _: saved.exists() and saved.stat().st_size)
    assert saved.read_bytes() == (page.parent / "results.csv").read_bytes()
