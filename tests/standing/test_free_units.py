"""A plan's own credits on a running system: on invoices, in the standing, and as an entitlement's limit."""

import json

import pytest

from meterwell.billing.invoices import Invoice
from meterwell_functions.documents.formats import Formats
from meterwell_functions.documents.invoices import invoice_view
from tests.driver import FEBRUARY, at, configuration, event, lines
from tests.functions.console.operating import Operator, words
from tests.standing.test_headroom import ratings

NOW = "2026-01-20T00:00:00Z"
CREDITS = {
    "id": "use",
    "meter": "calls",
    "unit": "credits",
    "included": 400,
    "included_per_seat": 300,
    "rollover": {"up_to": 800},
    "price": {"model": "per_unit", "unit_price": "2.50", "per": 100},
}
API = {"feature": "api", "charge": "use"}


def with_credits(system, charge=CREDITS, meter=None, **subscription):
    plan = {"charges": [charge], "entitlements": [API]}
    system.apply(configuration(meter, plan, subscription={"seats": 2} | subscription))


def check(system):
    answer = system.get("/v1/customers/acme/entitlements/api")
    return tuple(answer[each] for each in ("allowed", "used", "limit", "remaining", "unit"))


def test_a_check_follows_unrated_usage_into_the_next_period_and_stops_at_the_last_credit(start):
    system = start("2026-01-31T23:10:00Z")
    with_credits(system)
    before, reads = ratings(system), []
    system.send(event(1, 250, "2026-01-31T23:10:00Z"))
    assert (check(system), ratings(system)) == ((True, "250", "1000", "750", "credits"), before)
    system.runtime.clock.set(at(FEBRUARY))
    assert check(system) == (True, "0", "1750", "1750", "credits")

    system.send(event(2, 1700, FEBRUARY))
    with system.runtime.intercept(lambda call, proceed: reads.append(call.operation) or proceed()):
        assert check(system) == (True, "1700", "1750", "50", "credits")
    assert len(reads) <= 3
    (free,) = system.get("/v1/customers/acme/standing")["subscriptions"][0]["free_units"]
    assert [free[each] for each in ("unit", "total", "rolled_over", "left")] == ["credits", "1750", "750", "50"]

    system.send(event(3, 50, "2026-01-31T23:20:00Z"))
    assert check(system) == (False, "1700", "1700", "0", "credits")
    assert [each["data"]["limit"] for each in system.notifications("limit.reached")] == ["1700"]


def test_late_and_voided_usage_true_up_the_later_period_that_they_change(system):
    with_credits(system)
    system.send(event(1, 100))
    system.advance("2026-02-10T00:00:00Z")
    system.send(event(2, 1900, "2026-02-09T00:00:00Z"), event(3, 300, "2026-01-25T00:00:00Z"))
    system.advance("2026-03-02T00:00:00Z")
    system.post("/v1/customers/acme/corrections", {"id": "c", "reason": "test", "void": ["3"]}, 202)
    system.advance("2026-04-02T00:00:00Z")
    january, february, march = system.invoices()
    assert january["lines"][0]["free_units"] == {"left": "900", "rolls_over": "800"}
    assert (lines(february), lines(march)) == (
        [("usage", "1900", "7.50")],
        [("true_up", "0", "-5.00"), ("usage", "0", "0.00")],
    )
    assert all(system.get(f"/v1/invoices/{each['id']}/explanation")["agrees"] for each in (february, march))
    behind = system.get(f"/v1/invoices/{february['id']}/lines/0/events")["data"]
    assert [each["id"] for each in behind if each["role"] == "related"] == ["1", "3"]
    (item,) = invoice_view(Invoice.model_validate_json(json.dumps(february)), Formats("en", "UTC")).items
    assert (item.row.quantity, item.working[-2].unit_price, item.working[-1].text) == (
        "1,900 credits",
        "$2.50 per 100",
        "Free credits left: 0 · Rolling over: 0",
    )


@pytest.mark.api
def test_a_trial_has_a_whole_periods_and_usage_at_a_rate_takes_none(system):
    rates = [{"when": {"model": "large"}, "price": CREDITS["price"]}]
    with_credits(system, CREDITS | {"rates": rates}, {"group_by": ["model"]}, trial_days=25)
    system.send(event(1, 10, NOW, model="small"))
    system.send(event(2, 5, NOW, model="large"))
    assert check(system) == (True, "10", "1000", "990", "credits")


@pytest.mark.api
def test_a_commitment_alert_watches_the_whole_term_and_fires_once_in_it(system):
    charge = CREDITS | {"included": 0, "included_per_seat": 0}
    with_credits(system, charge | {"commitment": {"quantity": 900, "amount": 10, "periods": 3}})
    system.apply(
        {"alerts": [{"id": "a", "customer": "acme", "kind": "commitment", "charge": "use", "at_percent": [50]}]}
    )
    for month in (1, 2, 3):
        system.advance(f"2026-0{month}-21T00:00:00Z")
        system.send(event(month, 250, f"2026-0{month}-21T00:00:00Z"))
    assert [(each["data"]["value"], each["data"]["to"]) for each in system.notifications("alert.triggered")] == [
        ("500", "2026-04-01T00:00:00Z")
    ]


@pytest.mark.api
def test_a_new_version_keeps_the_term_and_the_balance_and_late_usage_trues_up_both(system):
    charge = CREDITS | {"commitment": {"quantity": 900, "amount": 0, "periods": 3}}
    with_credits(system, charge)
    system.send(event(1, 500))
    with_credits(system, charge | {"included": 100, "price": {"model": "per_unit", "unit_price": 1}})
    system.advance("2026-02-10T00:00:00Z")
    system.send(event(2, 2000, "2026-02-09T00:00:00Z"))
    assert check(system)[2] == str(100 + 600 + 500)
    system.advance("2026-03-02T00:00:00Z")
    system.send(event(3, 700, "2026-01-30T00:00:00Z"))
    system.advance("2026-04-02T00:00:00Z")
    assert [each["total"] for each in system.invoices()] == ["0.00", "0.00", f"{2000 - 700 - (900 - 200)}.00"]


@pytest.mark.api
def test_the_portal_and_the_console_show_what_is_left_and_a_unit_stays_text(system):
    with_credits(system, CREDITS | {"unit": "<b>"})
    system.send(event(1, 250))
    portal = system.http.get(system.post("/v1/customers/acme/portal_link", {})["url"])
    assert ("750 <b> left" in words(portal), "<b>" in portal.text) == (True, False)
    assert "free <b> left 750" in Operator(system.runtime).read("/customer", id="acme")
