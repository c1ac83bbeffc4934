"""Threshold invoices, and the preview of the next invoice."""

from decimal import Decimal

import pytest

from tests.driver import TIERS
from tests.invoicing.desk import AFTER_JANUARY, BASE, TAXED, USE, WHY, Desk, billed

THRESHOLD = {"invoice_threshold": "100"}
TERMS = {
    "tiers": {"plan": {"charges": [USE | {"price": TIERS}]}},
    "percent": {"coupons": {"percent": "10"}, "plan": {"fees": [BASE]}},
    "amount": {"coupons": {"amount": "25", "currency": "USD"}},
    "spend": {"plan": {"minimum_spend": "400"}, "coupons": {"percent": "10"}},
    "floor": {"plan": {"charges": [USE | {"minimum": "20"}]}},
}


@pytest.mark.api
def test_the_close_bills_only_what_threshold_invoices_left(system):
    desks = {id: Desk(system, id, 99, subscription=THRESHOLD, **terms) for id, terms in TERMS.items()}

    def thresholds():
        system.advance(str(system.runtime.clock.now().replace(minute=system.runtime.clock.now().minute + 1)))
        return {id: [i["total"] for i in each.invoices() if i["cause"] == "threshold"] for id, each in desks.items()}

    assert not any(thresholds().values())
    for each in desks.values():
        each.use(51)
    reached = {
        "tiers": ["140.00"],
        "percent": ["135.00"],
        "amount": ["125.00"],
        "spend": ["135.00"],
        "floor": ["130.00"],
    }
    assert thresholds() == reached
    for each in desks.values():
        each.use(50)
    previews = {id: each.coming()[0]["lines"] for id, each in desks.items()}
    assert thresholds() == reached

    system.advance(AFTER_JANUARY)
    assert {id: each.invoices()[-1]["lines"] for id, each in desks.items()} == previews
    assert billed(desks["spend"].invoices()[-1]) == [("usage", "50.00"), ("minimum", "200.00"), ("discount", "-25.00")]
    whole = {id: sum(Decimal(i["total"]) for i in each.invoices()) for id, each in desks.items()}
    assert whole == {"tiers": 180, "percent": 180 + 90 + 90, "amount": 175, "spend": 360, "floor": 200}


def test_a_void_threshold_invoice_does_not_come_straight_back(system):
    acme = Desk(system, "acme", 150, subscription=THRESHOLD)
    system.advance("2026-01-20T00:01:00Z")
    acme.do("void", **WHY)
    system.advance("2026-01-20T02:00:00Z")
    assert acme.totals() == [("void", "150.00")]
    assert acme.use(-20).do("reissue", **WHY)["total"] == "130.00"
    assert billed(acme.use(5).coming()[0]) == [("usage", "5.00")]


def test_a_preview_changes_nothing_and_shows_no_credit_or_charge_twice(desk):
    acme = desk(customer=TAXED, credits={"amount": "15", "currency": "USD"})
    second = {"id": f"{acme.id}-2", "customer": acme.id, "plan": "flat", "start": "2026-02-01T00:00:00Z"}
    flat = {"id": "flat", "currency": "USD", "fees": [BASE | {"timing": "arrears"}]}
    acme.system.apply({"plans": [flat], "subscriptions": [second]})
    acme.use(7, "2026-02-05T00:00:00Z").charge("3")
    before = acme.invoices(), acme.books(), acme.credit_left()
    coming = acme.coming()
    assert [(each["status"], billed(each), each["total"]) for each in coming] == [
        ("draft", [("usage", "7.00"), ("adjustment", "3.00"), ("credit", "-10.00")], "0.00"),
        ("draft", [("fee", "100.00"), ("credit", "-5.00")], "104.50"),
    ]
    assert (acme.coming(), (acme.invoices(), acme.books(), acme.credit_left())) == (coming, before)


def test_a_preview_says_why_an_invoice_cannot_be_worked_out(desk):
    acme = desk(1, subscription={"currency": "CHF"})
    answer = acme.system.get(f"/v1/customers/{acme.id}/next_invoices")
    assert answer["data"] == []
    assert "CHF" in answer["held"][0]["reason"]
    assert acme.system.http.get("/v1/customers/nobody/next_invoices").status_code == 404
