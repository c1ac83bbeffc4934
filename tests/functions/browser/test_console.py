"""The console in Chromium, at a phone's width."""

import pytest

from meterwell_infra.local import LocalRuntime
from meterwell_infra.local.server import LocalServer
from tests.driver import Driver, at, configuration, event


@pytest.fixture
def served(browser):
    with LocalRuntime(at("2026-02-01T00:58:00Z"), stripe=False) as runtime, LocalServer(runtime, 0) as server:
        system = Driver(runtime)
        system.apply(configuration(settings={"review": {"always": True}}))
        system.send(event(1, 150))
        system.advance("2026-02-01T01:01:00Z")
        yield system, server.url


def test_an_operator_signs_in_approves_a_draft_and_runs_a_simulation_by_keyboard(page, served):
    system, url = served
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(f"{url}/console/drafts")
    page.get_by_label("API key").fill(system.runtime.api_key)
    page.keyboard.press("Enter")
    page.get_by_role("link", name="Drafts to approve").press("Enter")
    page.get_by_role("button", name="Approve acme-0001").press("Enter")
    assert page.get_by_role("status").inner_text() == "acme-0001 is approved."
    assert (system.invoices()[0]["status"], page.evaluate("document.cookie")) == ("open", "")

    page.get_by_role("link", name="Simulator").press("Enter")
    page.get_by_label("Usage in one period").fill("150")
    proposal = page.get_by_label("Or edited YAML")
    proposal.fill(proposal.input_value().replace("'0.8'", "'0.5'"))
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    page.get_by_role("region", name="Result").wait_for()
    assert page.locator(".figure").all_inner_texts() == ["$140.00", "$125.00", "-$15.00"]
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
