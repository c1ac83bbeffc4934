"""The overview and downloads in Chromium."""

import pytest

from meterwell_functions.console_pages import downloads, invoices
from meterwell_infra.local import LocalRuntime
from meterwell_infra.local.server import LocalServer
from tests.driver import at
from tests.functions.console import quarter
from tests.functions.console.operating import csv_rows

pytestmark = pytest.mark.api


@pytest.fixture(scope="module")
def served(browser):
    with LocalRuntime(at(quarter.BEGINS)) as runtime, LocalServer(runtime, 0) as server:
        yield quarter.trade(runtime), server.url


def sign_in(page, system, url):
    page.goto(f"{url}/console")
    page.get_by_label("API key").fill(system.runtime.api_key)
    page.keyboard.press("Enter")


def downloaded(page, link):
    with page.expect_download() as download:
        page.get_by_role("link", name=link).press("Enter")
    return download.value.suggested_filename, csv_rows(download.value.path().read_bytes())


@pytest.mark.parametrize("width", [1280, 360])
def test_the_charts_can_be_read_and_downloaded_by_keyboard(page, served, width, tmp_path):
    page.set_viewport_size({"width": width, "height": 800})
    sign_in(page, *served)
    page.get_by_role("img", name="Billed revenue by month in USD").wait_for()
    page.get_by_text("Show as a table: Recognized revenue").press("Enter")
    table = page.get_by_role("region", name="Recognized revenue by month")
    assert table.get_by_role("rowheader").all_inner_texts() == ["Mar 2026", "Feb 2026", "Jan 2026"]
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.screenshot(path=tmp_path / "overview.png", full_page=True)
    name, rows = downloaded(page, "Download CSV of the largest customers")
    assert (name, len(rows)) == ("largest.csv", 3)
    page.get_by_role("link", name="EUR", exact=True).press("Enter")
    page.get_by_role("img", name="Billed revenue by month in EUR").wait_for()


def test_a_part_of_a_long_table_is_saved_as_a_file(page, served, monkeypatch, tmp_path):
    system, url = served
    monkeypatch.setattr(invoices, "ROWS", 1)
    monkeypatch.setattr(downloads, "_PART_BYTES", 1)
    page.set_viewport_size({"width": 360, "height": 600})
    sign_in(page, system, url)
    page.get_by_role("link", name="Failed payments").press("Enter")
    page.get_by_role("link", name="Download CSV").press("Enter")
    name, rows = downloaded(page, "Download part 1")
    page.screenshot(path=tmp_path / "part.png")
    assert (name, [each["number"] for each in rows]) == ("failed-payments-part-1.csv", ["slow-0001"])
    page.get_by_role("link", name="Go on to part 2").press("Enter")
    assert downloaded(page, "Download part 2")[1][0]["number"] == "slow-0002"
