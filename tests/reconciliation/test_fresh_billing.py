"""A customer is billed under a faulty rule, which is then corrected."""

from fractions import Fraction

import pytest

from meterwell.billing.history import BillingHistory
from meterwell.billing.tax_details import TaxDetailsBySlot
from meterwell.invoicing import drafts, rounding
from tests.invoicing.desk import BASE, TAXED, USE, Desk, billed

ENDED = {"end": "2026-02-01T00:00:00Z"}
EXPIRING = {"amount": "200", "currency": "USD", "effective": "2026-01-01", "expires": "2026-01-18"}


@pytest.fixture
def old_rules(monkeypatch):
    monkeypatch.setattr(drafts, "RULES_VERSION", 1)
    return monkeypatch


def findings(customer):
    shares = [customer.system.post("/v1/verify", None, customer=customer.id)]
    while shares[-1]["next"]:
        shares.append(customer.system.post("/v1/verify", None, cursor=shares[-1]["next"]))
    assert [each["unchecked"] for each in shares if each["unchecked"]] == []
    return [(each["check"], each["expected"], each["found"]) for share in shares for each in share["findings"]]


@pytest.mark.parametrize("paid", [False, True])
def test_a_customer_who_paid_twice_for_expired_credit_is_found_and_repaid_once(desk, old_rules, paid):
    old_rules.setattr(BillingHistory, "incurred", lambda *_: Fraction())
    acme = desk(150, subscription=ENDED, credits=EXPIRING | {"paid": paid})
    acme.pay("150")
    old_rules.undo()
    assert findings(acme) == [("billing", "0.00", "150.00")]
    assert findings(acme) == [("billing", "0.00", "150.00")], "verify changes nothing"
    assert not acme.system.get("/v1/reconciliations", customer=acme.id)["data"][0]["holds_invoices"]

    path = f"/v1/customers/{acme.id}/true_up"
    assert len(acme.system.post(path, None, dry_run="true")["data"]) == 1
    acme.system.runtime.drain()
    assert len(acme.invoices()) == 1
    for _ in range(2):
        acme.system.post(path, None)
    acme.system.runtime.drain()
    assert (len(acme.invoices()), acme.books()["customer_balance"], findings(acme)) == (2, -150, [])
    assert acme.system.post(path, None)["data"] == []


def test_tax_on_usage_that_was_moved_from_under_its_credit_is_found_and_repaid(system, old_rules):
    credit = {"amount": "600", "currency": "USD"}
    acme = Desk(system, "acme", 1000, customer=TAXED, subscription={"invoice_threshold": "500"}, credits=credit)
    old_rules.setattr(drafts, "promotion_lines", lambda *_: [])
    system.post("/v1/subscriptions/acme/cancel", {"at": "2026-01-25T00:00:00Z"})
    system.advance("2026-01-25T02:00:00Z")
    old_rules.undo()
    assert findings(acme) == [("billing", "440.00", "500.00")]
    system.post("/v1/customers/acme/true_up", None)
    system.runtime.drain()
    assert (acme.books()["tax_payable"], findings(acme)) == (-40, [])


def test_late_usage_that_the_next_invoice_will_bill_is_no_finding(desk):
    assert findings(desk(150, credits=EXPIRING).use(90)) == []


def test_tax_as_of_the_wrong_day_is_found_until_the_invoice_is_reissued(system, old_rules):
    right = TaxDetailsBySlot.of
    old_rules.setattr(TaxDetailsBySlot, "of", lambda *given: right(*given)._replace(timezone="Europe/Berlin"))
    rates = [
        {"id": "old", "percent": "16", "expires": "2026-02-01"},
        {"id": "new", "percent": "19", "effective": "2026-02-01"},
    ]
    acme = Desk(system, "acme", 100, plan={"fees": [BASE | {"amount": "0"}]})
    moved = {"id": "acme", "country": "AT", "timezone": "Europe/Berlin"}
    system.apply({"customers": [moved], "tax_rates": [each | {"country": "AT"} for each in rates]})
    system.advance("2026-02-01T02:00:00Z")
    old_rules.undo()
    assert findings(acme) == [("billing", "old", "new")]
    assert (acme.do("reissue", 2, reason="Wrong rate")["tax"], findings(acme)) == ("16.00", [])


@pytest.mark.parametrize(("version", "named"), [(1, True), (2, False)])
def test_explain_names_a_corrected_rule_only_for_an_invoice_from_before_it(desk, old_rules, version, named):
    old_rules.setattr(drafts, "RULES_VERSION", version)
    old_rules.setattr(rounding, "_return_no_more_than_billed", lambda *_: None)
    plan = {
        "fees": [BASE | {"amount": "19"}],
        "charges": [USE | {"price": {"model": "per_unit", "unit_price": "0.007"}}],
    }
    start = "2026-01-20T00:00:00Z"
    change = {"at": "2026-01-20T02:00:00Z", "overrides": {"fees": [BASE | {"amount": "62"}]}}
    acme = desk(plan=plan, subscription={"start": start, "changes": [change]})
    acme.use(1, "2026-01-20T01:00:00Z").do("reissue", 2, reason="Late usage")
    old_rules.undo()
    assert dict(billed(acme.invoice(3)))["proration_credit"] == "-7.36"
    explained = acme.system.get(f"/v1/invoices/{acme.id}-0003/explanation")
    assert (explained["agrees"], bool(explained["corrected_rules"])) == (False, named)
