"""Headless Chromium, for pages opened from a file."""

import json
import shutil
from contextlib import contextmanager

from selenium import webdriver
from selenium.webdriver.support.wait import WebDriverWait

from tests.support import need

LAPTOP, PHONE = 1280, 390
EVERY_CHOICE = """
for (const menu of document.querySelectorAll("select"))
  for (const choice of [menu.length - 1, 0]) {
    menu.selectedIndex = choice;
    menu.dispatchEvent(new Event("change"));
  }
"""


@contextmanager
def chromium(downloads):
    need("chromium", "chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in (
        "--headless=new",
        "--no-sandbox",  # containers have no user namespaces
        "--disable-dev-shm-usage",
        "--disable-gpu",
        "--host-resolver-rules=MAP * ~NOTFOUND",  # offline, wherever the test runs
    ):
        options.add_argument(flag)
    options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    service = webdriver.ChromeService(shutil.which("chromedriver"))
    with webdriver.Chrome(options, service) as driver:
        yield driver


def resize(driver, width, height=800):
    screen = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)


def visit(driver, path, width=LAPTOP, height=800):
    """Open a page on a screen so wide, and wait until all its charts are drawn."""
    resize(driver, width, height)
    driver.get("about:blank")
    driver.get_log("performance")
    driver.get(path.as_uri())
    errors = []

    def settled(_):
        errors.extend(console_errors(driver))
        return errors or driver.execute_script("return document.body.classList.contains('ready')")

    WebDriverWait(driver, 120, 0.1).until(settled)
    assert errors == []


def console_errors(driver):
    return [entry["message"] for entry in driver.get_log("browser") if entry["level"] != "INFO"]


def requests(driver):
    """Every address asked for since the visit began, but those of data held in the page."""
    events = [json.loads(entry["message"])["message"] for entry in driver.get_log("performance")]
    sent = [e["params"] for e in events if e["method"] == "Network.requestWillBeSent"]
    addresses = [one["request"]["url"] for one in sent]
    return [address for address in addresses if not address.startswith(("data:", "blob:"))]
