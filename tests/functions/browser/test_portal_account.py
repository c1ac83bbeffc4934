"""A customer changes its account in Chromium, by keyboard."""

import pytest

from meterwell_infra.local import LocalRuntime
from meterwell_infra.local.server import LocalServer
from tests.driver import Driver, at, event
from tests.functions.portal.shop import CATALOG, NOW, Shopper, offer

pytestmark = pytest.mark.api


@pytest.mark.parametrize("width", [360, 1280])
def test_a_customer_edits_its_details_buys_credit_changes_plan_and_cancels(page, width, tmp_path):
    def arrive(heading, name):
        page.get_by_role("heading", name=heading, exact=True).wait_for()
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        page.screenshot(path=tmp_path / f"{name}.png", full_page=True)

    def told(text):
        page.get_by_role("status").filter(has_text=text).wait_for()

    with LocalRuntime(at(NOW), stripe=False) as runtime, LocalServer(runtime, 0) as server:
        system = Driver(runtime)
        system.apply(CATALOG)
        offer(system, cancel="period_end")
        shopper = Shopper(system, {"name": "Acme", "country": "DE"})
        system.send(event(1, 150, "2026-04-10T00:00:00Z", shopper.id))
        page.set_viewport_size({"width": width, "height": 700})
        page.goto(f"{server.url}/portal/invoices?link={shopper.token}")
        page.get_by_role("link", name="Account").press("Enter")

        page.get_by_label("Email").focus()
        for typed in ("ap@acme.example", "1 Main St\nBerlin"):
            page.keyboard.type(typed)
            page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        told("Your details are saved")
        arrive("Account", "account")

        page.get_by_label("Amount").focus()
        page.keyboard.type("50.5\n")
        arrive("Buy credit", "credit")
        page.get_by_role("button", name="Buy for $50.50").press("Enter")
        told("Your purchase is confirmed")

        page.get_by_label("Change to").focus()
        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        arrive("Change plan", "plan")
        page.get_by_role("button", name="Confirm change").press("Enter")
        told("Your change of plan is confirmed")

        page.get_by_role("link", name="Cancel this subscription").press("Enter")
        arrive("Cancel subscription", "cancel")
        page.get_by_role("button", name="Confirm cancellation").press("Enter")
        told("Your cancellation is confirmed")
        assert [each.status for each in shopper.trail] == [200] * 4
        assert system.get(f"/v1/customers/{shopper.id}")["address"] == ["1 Main St", "Berlin"]
