"""Finding things in the console in Chromium, by keyboard, at a desk's and a phone's width."""

import pytest

from meterwell_infra.local import LocalRuntime
from meterwell_infra.local.server import LocalServer
from tests.driver import at
from tests.functions.console.business import START, run_business
from tests.messaging.webhooks.receiving import Receiver

pytestmark = pytest.mark.api


@pytest.fixture(scope="module")
def served(browser):
    with Receiver() as app, LocalRuntime(at(START)) as runtime, LocalServer(runtime, 0) as server:
        yield run_business(runtime, app.url), server.url
        app.shutdown()


@pytest.mark.parametrize("width", [1200, 360])
def test_support_finds_a_refunded_invoice_and_follows_it_to_its_customer_and_plan(page, served, width, tmp_path):
    def arrive(heading):
        page.get_by_role("heading", name=heading, level=1).wait_for()
        page.screenshot(path=tmp_path / f"{heading}.png", full_page=True)
        assert page.evaluate("document.documentElement.scrollWidth") <= width

    def follow(link, heading):
        with page.expect_navigation():
            page.get_by_role("link", name=link, exact=True).first.press("Enter")
        arrive(heading)

    def submit(label, text, heading):
        page.get_by_label(label).fill(text)
        with page.expect_navigation():
            page.get_by_label(label).press("Enter")
        arrive(heading)

    system, url = served
    page.set_viewport_size({"width": width, "height": 700})
    page.goto(f"{url}/console")
    page.get_by_label("API key").fill(system.runtime.api_key)
    page.keyboard.press("Enter")
    follow("Customers", "Customers")
    submit("Search by", "trading", "Customers")
    follow("Acme Trading GmbH", "Acme Trading")
    follow("Money", "History")
    follow("Invoices", "Invoices")
    page.get_by_label("Status").press("p")
    submit("Closed from", "2026-02-01", "Invoices")
    assert page.get_by_role("rowheader").count() == 3
    follow("Acme-EU-0001", "Invoice Acme")
    assert "Part refunded: $40.00" in page.locator("main").inner_text()
    follow("Plans", "Plans")
    follow("pro", "pro")
    follow("Show former subscribers", "pro")
    assert page.get_by_role("link", name="Bolt & Nut").is_visible()
