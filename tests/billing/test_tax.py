"""Tax on corrections, and Stripe Tax."""

import subprocess
import sys
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal

import pytest

from meterwell.stores.aws.queues import Job
from meterwell_infra import topology
from meterwell_infra.local import Death, stripe
from meterwell_infra.local.function import InvocationFailed
from meterwell_infra.local.stripe.messages import Refusal
from tests.collection.stripe_rig import batch_of
from tests.driver import JANUARY, PLAN, Once, at_commits, configuration, deaths, event

VAT = {"id": "de", "country": "DE", "percent": "19"}
FEE = {"id": "base", "amount": "100"}
CLOSED = "2026-02-01T02:00:00Z"


def subscriber(name, end=None, **customer):
    subscription = {"id": name, "customer": name, "plan": "pro", "start": JANUARY} | ({"end": end} if end else {})
    return {"customers": [{"id": name, "country": "DE", **customer}], "subscriptions": [subscription]}


def together(documents):
    documents = list(documents)
    return {section: [row for each in documents for row in each[section]] for section in documents[0]}


def taxes(invoice):
    return [(each["percent"], each["taxable"], each["amount"]) for each in invoice["taxes"]]


def test_a_correction_is_taxed_as_its_original_was_whatever_has_changed_since(system):
    exempt = {"tax_status": "exempt"}
    cases = {"edited": ({}, {}), "moved": ({}, {"country": "FR"}), "spared": ({}, exempt), "liable": (exempt, {})}
    rates = [VAT, {"id": "fr", "country": "FR", "percent": "20"}]
    system.apply(configuration(plan={"fees": [FEE]}, tax_rates=rates, subscriptions=[]))
    system.apply(together(subscriber(name, **before) for name, (before, _) in cases.items()))
    system.send(*(event(1, 10, customer=name) for name in cases))
    system.advance(CLOSED)
    system.apply({"tax_rates": [VAT | {"percent": "25"}]})
    system.apply(together(subscriber(name, "2026-02-15T00:00:00Z", **after) for name, (_, after) in cases.items()))
    system.accept(*(event(2, 30, customer=name) for name in cases))
    system.send(*(event(3, 1, "2026-02-01T01:00:00Z", customer=name) for name in cases))
    system.advance("2026-02-15T02:00:00Z")
    found = {name: {e["kind"]: e["tax"] for e in system.invoices(name)[-1]["lines"]} for name in cases}
    assert found == {
        "edited": {"true_up": "5.70", "proration_credit": "-9.50", "usage": "0.25"},
        "moved": {"true_up": "5.70", "proration_credit": "-9.50", "usage": "0.20"},
        "spared": {"true_up": "5.70", "proration_credit": "-9.50", "usage": "0.00"},
        "liable": {"true_up": "0.00", "proration_credit": "0.00", "usage": "0.25"},
    }
    assert taxes(system.invoices("edited")[-1]) == [("19", "-20.00", "-3.80"), ("25", "1.00", "0.25")]


@pytest.fixture
def taxed(start):
    """Stripe charges 20% in Germany, where the configured rate is 19%. Cards are declined, so invoices stay open."""
    system = start(stripe=True)
    system.tax = system.runtime.stripe.account.tax
    system.tax.rates |= {"DE": "20", "FR": "10"}
    system.runtime.stripe.decline("acme")
    system.apply({"settings": {"tax": {"provider": "stripe"}}, "tax_rates": [VAT]})
    return system


def subscribe(system, *fees, **sections):
    plan = {"fees": list(fees or [FEE])} | sections.pop("plan", {})
    system.apply(configuration(plan=plan, customer={"country": "DE"}, **sections))


def reported(system):
    """The net amount and tax in Stripe's records."""
    lines = [line for each in system.tax.transactions.values() for line in each["lines"]]
    return tuple(sum(line[name] for line in lines) for name in ("amount", "amount_tax"))


def invoiced(system):
    live = [each for each in system.invoices() if each["status"] != "void"]
    return tuple(100 * sum(Decimal(each[name]) for each in live) for name in ("subtotal", "tax"))


@pytest.mark.api
def test_stripe_takes_its_tax_out_of_a_gross_price_and_is_told_what_is_returned_of_it(taxed):
    subscribe(taxed, FEE | {"amount": "9.99"}, plan={"tax_included": True})
    taxed.runtime.drain()
    (invoice,) = taxed.invoices()
    assert (invoice["total"], taxes(invoice), reported(taxed)) == ("9.99", [("20", "8.32", "1.67")], (999, 167))
    taxed.post(f"/v1/invoices/{invoice['id']}/credit_notes", {"id": "n", "reason": "Agreed", "amount": "6"})
    taxed.runtime.drain()
    assert reported(taxed) == (399, 67)


def failing(route, failure, moment="before"):
    def hook(call):
        if route in call.route and call.moment == moment:
            raise failure

    return hook


def test_stripe_taxes_each_place_and_is_not_asked_for_a_standing_or_a_preview(taxed):
    charge = PLAN["charges"][0] | {"delivery": {"by": "region", "regions": {"paris": "FR"}}}
    settings = {"tax": {"provider": "stripe", "codes": {"free": "txcd_00000000"}}}
    fees = [FEE, FEE | {"id": "gift", "tax_code": "free"}]
    subscribe(taxed, *fees, plan={"charges": [charge]}, meter={"group_by": ["region"]}, settings=settings)
    taxed.send(event(1, 50, region="paris"))
    taxed.get("/v1/customers/acme/standing")
    assert taxed.get("/v1/customers/acme/next_invoices")["data"][0]["tax_provider"] == "configured"
    assert len(taxed.tax.calculations) == 1
    taxed.advance(CLOSED)
    invoice = taxed.invoices()[-1]
    assert sorted(taxes(invoice)) == [("10", "50.00", "5.00"), ("20", "100.00", "20.00")]
    assert (invoice["tax_provider"], len(invoice["tax_references"])) == ("stripe", 2)
    assert reported(taxed) == invoiced(taxed) == (45000, 4500)


def test_a_true_up_is_calculated_at_its_originals_address(taxed):
    subscribe(taxed, plan={"fees": []}, subscription={"end": "2026-01-21T00:00:00Z"})
    taxed.send(event(1, 10))
    taxed.advance("2026-01-21T02:00:00Z")
    taxed.apply({"customers": [{"id": "acme", "country": "FR", "tax_status": "exempt"}]})
    for hour, quantity in ((4, 30), (6, 5), (8, -40)):
        taxed.send(event(hour, quantity))
        taxed.advance(f"2026-01-21T0{hour}:00:00Z")
    assert [each["tax"] for each in taxed.invoices()] == ["2.00", "6.00", "1.00", "-8.00"]
    assert reported(taxed) == (500, 100)


def test_more_than_100_lines_and_a_date_over_31_days_old_are_fitted_to_stripes_limits(taxed):
    fees = [{"id": f"f{n}", "amount": "1"} for n in range(51)]
    taxed.advance("2026-02-10T00:00:00Z")
    subscribe(taxed, plan={"fees": [*fees, *(each | {"id": each["id"] + "b"} for each in fees)], "interval": "year"})
    assert [len(each["lines"]) for each in taxed.tax.calculations.values()] == [100, 2]
    assert reported(taxed) == invoiced(taxed) == (10200, 2040)


def test_a_filing_does_not_wait_a_day_for_stripe_to_forget_an_error(taxed):
    errors = [stripe.Refusal(500, "Injected fault")]

    def fail_once(call):
        if errors and call.route.startswith("POST /v1/tax/transactions"):
            raise errors.pop()

    taxed.runtime.stripe.hook = fail_once
    subscribe(taxed)
    taxed.advance("2026-01-20T01:00:00Z")
    assert (errors, reported(taxed)) == ([], invoiced(taxed))
    assert reported(taxed) != (0, 0)
    taxed.runtime.failures.clear()


def test_credit_notes_unused_time_and_voids_are_reversed_at_stripe(taxed):
    subscribe(taxed)
    taxed.advance(CLOSED)
    first, _ = taxed.invoices()
    taxed.post(f"/v1/invoices/{first['id']}/credit_notes", {"id": "n", "reason": "r", "amount": "30"})
    taxed.runtime.drain()
    assert reported(taxed) == (17500, 3500)
    taxed.tax.rates["DE"] = "30"
    subscribe(taxed, subscription={"end": "2026-02-15T00:00:00Z"}, settings={"review": {"always": True}})
    taxed.advance("2026-02-15T02:00:00Z")
    draft = taxed.invoices()[-1]
    assert (taxes(draft), reported(taxed)) == ([("20", "-50.00", "-10.00")], (17500, 3500))
    taxed.post(f"/v1/invoices/{draft['id']}/approve", {})
    taxed.runtime.drain()
    assert reported(taxed) == (12500, 2500)
    taxed.apply({"settings": {"review": {}}})
    charge = {"id": "c", "description": "Setup", "amount": "1000", "currency": "USD", "invoice_now": True}
    sold = taxed.post("/v1/customers/acme/charges", charge)["invoice"]
    taxed.runtime.drain()
    assert reported(taxed) == (112500, 32500)
    taxed.post(f"/v1/invoices/{sold}/void", {"reason": "r"})
    taxed.runtime.drain()
    assert reported(taxed) == (12500, 2500)
    filings = taxed.get("/v1/customers/acme/tax_filings")["data"]
    assert [each["kind"] for each in filings] == ["sale", "sale", "return", "return", "sale", "void"]


@pytest.mark.parametrize("note_first", [True, False])
def test_stripe_is_told_what_the_ledger_holds_after_a_threshold_a_note_and_a_change_of_plan(taxed, note_first):
    def note():
        taxed.post("/v1/invoices/acme-0001/credit_notes", {"id": "n", "reason": "r", "amount": "120"})

    def change():
        taxed.post("/v1/subscriptions/acme-pro/change", {"id": "c", "plan": "next", "at": "2026-01-21T00:00:00Z"})
        taxed.advance(CLOSED)

    subscribe(taxed, plan={"fees": []}, subscription={"invoice_threshold": "500"})
    taxed.apply({"plans": [PLAN | {"id": "next", "fees": [FEE]}]})
    taxed.send(event(1, 1000))
    assert [each["cause"] for each in taxed.invoices()] == ["threshold"]
    for step in (note, change) if note_first else (change, note):
        step()
        taxed.runtime.drain()
    books = taxed.balances()
    amount, tax = invoiced(taxed)
    assert reported(taxed) == (amount - 10000, tax - 2000)
    assert reported(taxed)[1] == -100 * books["tax_payable"]
    assert taxed.notifications("tax.filing_refused") == []


def test_while_stripe_is_down_an_invoice_waits_and_is_then_issued_by_itself(taxed):
    taxed.runtime.stripe.hook = failing("/tax/", Refusal(503, "down"))
    subscribe(taxed)
    assert taxed.invoices() == []
    assert "Stripe Tax cannot be reached" in taxed.get("/v1/holds")["data"][0]["reason"]
    taxed.runtime.stripe.hook = lambda call: None
    taxed.advance("2026-01-20T07:00:00Z")
    assert [(each["tax"], each["tax_provider"]) for each in taxed.invoices()] == [("20.00", "stripe")]
    assert len(taxed.notifications("invoice.held")) == 1


def test_the_fallback_covers_an_outage_and_says_so_but_does_not_cover_a_refusal(taxed):
    taxed.apply({"settings": {"tax": {"provider": "stripe", "fallback": True}}})
    taxed.apply(configuration(plan={"fees": [FEE]}) | subscriber("yank", country="US"))
    taxed.apply(subscriber("nowhere", country=None))
    holds = {each["customer"]: each["reason"] for each in taxed.get("/v1/holds")["data"]}
    assert "location is not known" in holds["yank"]
    assert "`country`" in holds["nowhere"]
    taxed.runtime.stripe.hook = failing("/tax/", Refusal(503, "down"))
    subscribe(taxed)
    assert [(each["tax"], each["tax_provider"]) for each in taxed.invoices()] == [("19.00", "fallback")]
    assert taxed.tax.transactions == {}


def test_a_transaction_is_recorded_once_wherever_its_worker_dies(taxed):
    runtime = taxed.runtime
    taxed.apply(configuration(plan={"fees": [FEE]}) | {"subscriptions": []})
    for n, death in enumerate(deaths("sync"), 1):
        taxed.post("/v1/apply", subscriber(f"c{n}"))
        for payload in runtime.take(topology.INVOICE):
            runtime.invoke("invoice", payload)
        job = batch_of(Job(kind="file_tax", customer=f"c{n}"))
        with runtime.intercept(at_commits(death)), suppress(InvocationFailed):
            runtime.invoke("sync", job)
        assert runtime.invoke("sync", job) == {"batchItemFailures": []}
        assert reported(taxed) == (10000 * n, 2000 * n)
        assert [each.status for each in runtime.backend.tax_filings.of(f"c{n}")] == ["recorded"]


def test_a_retry_after_stripe_has_forgotten_the_key_records_nothing_twice_and_is_announced(taxed):
    taxed.post("/v1/apply", configuration(plan={"fees": [FEE]}, customer={"country": "DE"}))
    for payload in taxed.runtime.take(topology.INVOICE):
        taxed.runtime.invoke("invoice", payload)
    job = batch_of(Job(kind="file_tax", customer="acme"))
    with (
        taxed.runtime.intercept(Once("sync", "TransactWriteItems", die, lambda call: bool(taxed.tax.transactions))),
        suppress(InvocationFailed),
    ):
        taxed.runtime.invoke("sync", job)
    taxed.runtime.clock.set(taxed.runtime.clock.now() + timedelta(hours=25))
    taxed.advance()
    assert reported(taxed) == (10000, 2000)
    assert "already been used" in taxed.notifications("tax.filing_refused")[0]["data"]["reason"]


def die(call, proceed):
    raise Death


def test_no_handler_that_only_may_need_stripe_loads_its_sdk():
    script = "import sys; from meterwell_functions import api, invoice, rate; sys.exit('stripe' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], timeout=60).returncode == 0
