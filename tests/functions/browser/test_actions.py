"""Support's actions in Chromium, by keyboard, at a desk's and a phone's width."""

import pytest

from meterwell_infra.local import LocalRuntime
from meterwell_infra.local.server import LocalServer
from tests.driver import Driver, at
from tests.functions.console.acting import CATALOG, NOW, billed

pytestmark = pytest.mark.api


@pytest.fixture(scope="module")
def served(browser):
    with LocalRuntime(at(NOW)) as runtime, LocalServer(runtime, 0) as server:
        system = Driver(runtime)
        system.apply(CATALOG)
        yield system, server.url


@pytest.mark.parametrize("width", [1280, 360])
def test_support_refunds_edits_changes_and_voids_by_keyboard(page, served, width, tmp_path):
    def look(name):
        page.wait_for_load_state()
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        page.screenshot(path=tmp_path / f"{name}-{width}.png", full_page=True)

    def press(role, name):
        with page.expect_navigation():
            page.get_by_role(role, name=name).first.press("Enter")

    def confirm(button, name):
        press("button", "Preview")
        look(name)
        press("button", button)
        outcome = page.get_by_role("status").inner_text()
        system.runtime.drain()
        return outcome

    system, url = served
    id = billed(system, name="Müller & Söhne", country="DE", email="ap@example.org", address=["1 Weg", "Köln"])
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(f"{url}/console/sign-in")
    page.locator("[name=key]").fill(system.runtime.api_key)
    press("button", "Sign in")

    page.goto(f"{url}/console/invoices/{id}-0001")
    look("invoice")
    press("link", "Refund")
    page.get_by_label("Amount").press_sequentially("500")
    page.keyboard.press("Tab")
    page.keyboard.press("Tab")
    page.keyboard.type("Outage")
    press("button", "Preview")
    look("refused")
    page.wait_for_selector("[name=amount]:focus")
    page.get_by_label("Amount").fill("40")
    press("button", "Preview")
    press("button", "Edit")
    assert "a refund of $40.00" in confirm("Refund $40.00", "refund")
    page.reload()
    look("done")
    assert system.invoices(id)[0]["amount_refunded"] == "40.00"

    page.goto(f"{url}/console/customer?id={id}")
    look("customer")
    press("link", "Edit customer")
    look("edit-form")
    page.get_by_label("Tax status").press("ArrowDown")
    assert confirm("Save changes", "edit") == "The changes are saved."
    customer = system.runtime.backend.profiles.get(id).customer
    assert (customer.tax_status, customer.address) == ("exempt", ("1 Weg", "Köln"))

    press("link", "Back to the customer")
    press("link", "Change subscription")
    page.get_by_label("Plan").press("ArrowDown")
    page.get_by_label("Time", exact=True).fill("2026-02-20T00:00")
    look("change-form")
    assert "Feb 20, 2026" in confirm("Change subscription", "change")

    press("link", "Back to the customer")
    press("link", "Void event storm")
    page.get_by_label("Reason").fill("Retries")
    confirm("Void events", "void")
    assert system.usage(customer=id) == 120

    page.goto(f"{url}/console/invoices/{id}-0001")
    press("link", "Resend invoice")
    look("resend")
    press("button", "Send it again")
    assert "queued" in page.get_by_role("status").inner_text()
