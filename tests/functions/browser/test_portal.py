"""The portal in Chromium, at a phone's width."""

import pytest

from meterwell_infra.local import LocalRuntime
from meterwell_infra.local.server import LocalServer
from tests.driver import Driver, at, configuration, event


@pytest.fixture(scope="module")
def link(browser):
    with LocalRuntime(at("2026-01-31T23:30:00Z"), stripe=False) as runtime, LocalServer(runtime, 0) as server:
        system = Driver(runtime)
        system.apply(configuration())
        system.send(event(1, 150), event(2, 30, "2026-02-01T00:10:00Z"))
        system.advance("2026-02-01T02:05:00Z")
        yield system.http.post(f"{server.url}/v1/customers/acme/portal_link").json()["url"]


def test_a_customer_reads_its_usage_sets_an_alert_by_keyboard_and_downloads_a_pdf(page, link):
    def fits():
        return page.evaluate("document.documentElement.scrollWidth") <= 360

    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(link)
    assert page.locator(".figure").first.inner_text() == "$30.00"
    assert [page.locator(f"svg .{bar}").bounding_box()["height"] for bar in ("bar", "past")] == [32, 160]
    assert fits()

    page.get_by_role("link", name="Alerts").press("Enter")
    page.get_by_label("Watch").focus()
    page.keyboard.press("Tab")
    page.keyboard.type("250.5\n")
    assert page.get_by_role("status").inner_text() == "Your alert is set."
    assert "At $250.50" in page.locator(".entries").first.inner_text()
    assert fits()

    page.get_by_role("link", name="Invoices").click()
    page.get_by_role("link", name="acme-0001", exact=True).click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download PDF").click()
    assert download.value.suggested_filename == "acme-0001.pdf"
    assert download.value.path().read_bytes().startswith(b"%PDF-")
    assert fits()

    page.get_by_role("link", name="Print view").click()
    assert "$140.00" in page.locator("body").inner_text()
