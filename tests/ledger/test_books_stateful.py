"""Random histories of late events, voids, plan changes, credits, payments and refunds, through the real handlers."""

from collections import defaultdict
from contextlib import ExitStack
from datetime import timedelta
from decimal import Decimal
from itertools import count

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from meterwell.catalog.document_faults import read_configuration
from meterwell.metering.events import parse_event
from meterwell.simulation.engine import simulate
from meterwell_infra.local import LocalRuntime
from tests.driver import JANUARY, PLAN, Driver, at, configuration, event

pytestmark = pytest.mark.api

CENT = Decimal("0.01")
SMALL = PLAN | {"fees": [{"id": "base", "amount": "29.99"}], "minimum_spend": "60"}
VOLUME = {"model": "volume", "tiers": [{"up_to": "50", "unit_price": "0.333"}, {"up_to": None, "unit_price": "0.25"}]}
LARGE = {
    "id": "large",
    "currency": "USD",
    "fees": [{"id": "base", "amount": "300", "every": 3}],
    "charges": [
        {"id": "use", "meter": "calls", "price": VOLUME, "commitment": {"quantity": 40, "amount": 9, "rollover": True}}
    ],
}
picks = st.integers(0, 10**6)
shares = st.sampled_from([Decimal("0.3"), Decimal(1)])


class Books(RuleBasedStateMachine):
    @initialize(
        coupon=st.sampled_from([{"percent": "15", "periods": 2}, {"amount": "45"}]),
        threshold=st.sampled_from([None, "150"]),
    )
    def begin(self, coupon, threshold):
        self.stack, self.ids, self.events, self.changes = ExitStack(), map(str, count()), {}, []
        self.system = Driver(self.stack.enter_context(LocalRuntime(at("2026-01-20T00:00:00Z"), stripe=False)))
        self.document = configuration(
            customer={"country": "DE"},
            subscription={"invoice_threshold": threshold},
            plans=[SMALL, LARGE],
            coupons=[{"id": "launch", "customer": "acme"} | coupon],
            tax_rates=[{"id": "vat", "country": "DE", "percent": "19"}],
        )
        self.system.apply(self.document)
        self.use(0, 120)
        self.wait(17)

    @property
    def now(self):
        return self.system.runtime.clock.now()

    def attempt(self, path, body):
        """A request that the invoice's state may rightly forbid."""
        response = self.system.http.post(path, json={"id": next(self.ids)} | body if "/void" not in path else body)
        assert response.status_code in (200, 201, 202, 409), response.text
        self.system.runtime.drain()
        return response.json() if response.is_success else None

    def invoice(self, pick):
        invoices = self.system.invoices()
        return invoices[pick % len(invoices)]

    @rule(days=st.integers(5, 31))
    def wait(self, days):
        self.system.runtime.advance(self.now + timedelta(days=days, hours=7))

    @rule(pick=picks, quantity=st.integers(1, 120))
    def use(self, pick, quantity):
        id, time = next(self.ids), at(JANUARY) + (self.now - at(JANUARY)) * (pick * 37 % 100) / 100
        self.events[id] = event(id, quantity, time.isoformat())
        self.system.send(self.events[id])

    @precondition(lambda self: self.events)
    @rule(pick=picks)
    def void_an_event(self, pick):
        id = list(self.events)[pick % len(self.events)]
        assert self.attempt("/v1/customers/acme/corrections", {"reason": "a test", "void": [id]})
        self.system.send(self.events.pop(id))

    @rule(prorate=st.booleans())
    def change_plan(self, prorate):
        self.system.runtime.clock.set(self.now + timedelta(minutes=1))
        plan = "pro" if len(self.changes) % 2 else "large"
        assert self.attempt("/v1/subscriptions/acme-pro/change", {"plan": plan, "prorate": prorate})
        self.changes.append({"at": self.now.isoformat(), "plan": plan, "prorate": prorate})

    @rule(paid=st.booleans(), amount=st.integers(1, 200), days=st.sampled_from([10, 60]))
    def grant(self, paid, amount, days):
        credit = {"id": next(self.ids), "customer": "acme", "amount": amount, "currency": "USD", "paid": paid}
        self.system.apply({"credits": [credit | {"expires": (self.now + timedelta(days=days)).isoformat()}]})

    @rule(pick=picks, share=shares)
    def pay(self, pick, share):
        invoice = self.invoice(pick)
        body = {"amount": _part_of(invoice["amount_due"], share), "excess_to_balance": True}
        self.attempt(f"/v1/invoices/{invoice['id']}/payments", body)

    @rule(pick=picks, share=shares, refund=st.booleans())
    def credit(self, pick, share, refund):
        invoice = self.invoice(pick)
        if refund:
            self.pay(pick, 1)
        body = {"reason": "a test", "amount": _part_of(invoice["total"], share), "refund": refund}
        note = self.attempt(f"/v1/invoices/{invoice['id']}/credit_notes", body)
        if note and note["refund_status"]:
            self.system.post(f"/v1/credit_notes/{note['id']}/refunded", {})

    @rule(pick=picks)
    def void_an_invoice(self, pick):
        self.attempt(f"/v1/invoices/{self.invoice(pick)['id']}/void", {"reason": "a test"})

    @invariant()
    def the_ledger_balances_and_holds_what_is_owed(self):
        balances, invoices = defaultdict(Decimal, self.system.balances()), self.system.invoices()
        wallet = self.system.runtime.backend.ledger.account("acme").wallet
        assert sum(balances.values()) == 0
        assert balances["accounts_receivable"] == sum(
            Decimal(each["amount_remaining"]) for each in invoices if each["status"] == "open"
        )
        assert -balances["customer_balance"] == wallet.balances.get("USD", 0) >= 0
        assert not (balances["customer_balance"] and balances["accounts_receivable"])
        for account, paid in (("prepaid_credits", True), ("promotional_credits", False)):
            assert -balances[account] == sum(each.remaining for each in wallet.credits.values() if each.paid == paid)
        assert all(Decimal(each["amount_credited"]) <= max(Decimal(each["total"]), 0) for each in invoices)

    def teardown(self):
        with self.stack:
            self.each_period_was_billed_as_one_fresh_rating_would_bill_it()
            assert [str(each) for each in self.system.runtime.failures] == []

    def each_period_was_billed_as_one_fresh_rating_would_bill_it(self):
        end = self.now + timedelta(hours=1)
        assert self.attempt("/v1/subscriptions/acme-pro/cancel", {"at": end.isoformat()})
        self.system.runtime.advance(end + timedelta(hours=3))
        self.document["subscriptions"][0] |= {"changes": self.changes, "end": end.isoformat()}
        events = (parse_event(each, None) for each in self.events.values())
        fresh = [
            each.model_dump(mode="json") for each in simulate(read_configuration(self.document), events, end).invoices
        ]
        billed = [each for each in self.system.invoices() if each["status"] != "void"]
        for field, slack in (("exact_amount", Decimal("1e-15")), ("amount", CENT * (len(billed) + len(fresh)))):
            got, wanted = _by_period(billed, field), _by_period(fresh, field)
            assert all(abs(got[period] - wanted[period]) <= slack for period in got.keys() | wanted.keys()), (
                got,
                wanted,
            )
        kept = sum(Decimal(each["subtotal"]) for each in billed)
        kept -= sum(Decimal(each["subtotal"]) for each in self.system.get("/v1/credit_notes")["data"])
        # Never more than the cost, and no money returned twice.
        assert -CENT * len(billed) <= kept <= sum(_by_period(fresh, "exact_amount").values()) + CENT * len(billed)


def _part_of(amount, share):
    return str(max((Decimal(amount) * share).quantize(CENT), CENT))


def _by_period(invoices, field):
    sums = defaultdict(Decimal)
    for line in (line for invoice in invoices for line in invoice["lines"] if line["period"]):
        sums[line["period"]] += Decimal(line[field])
    return sums


TestBooks = Books.TestCase
TestBooks.settings = settings(max_examples=4, stateful_step_count=14, phases=[Phase.generate])
