"""With discounts and credit for some charges, gross prices and either exchange rate, lateness changes no money."""

from dataclasses import dataclass, replace
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from random import Random

import pytest

from meterwell.base.instants import EPOCH, parse_instant
from meterwell.billing.projections import NoUsage
from meterwell.catalog.revision import Revision, StoredConfiguration
from meterwell.invoicing.books import Books
from meterwell.invoicing.closing import bill_corrections, bill_threshold, close_invoice
from meterwell.ledger.accounts import Account
from tests.billing.test_discounts_by_item import CHARGES, configured

START = parse_instant("2026-04-01")


@dataclass
class Known(NoUsage):
    events: list

    def measure(self, meter, start, end):
        return {(): Fraction(sum(quantity for id, at, quantity in self.events if id == meter.id and start <= at < end))}


def drawn_terms(dice):
    def some(*rows):
        return [each for each in rows if dice.random() < 0.5]

    def named():
        return {"applies_to": dice.sample(["use", "out", "base"], dice.randint(0, 2))}

    def plan():
        return {
            "tax_included": dice.random() < 0.6,
            "fees": [{"id": "base", "amount": dice.choice(["29.99", "120"]), "every": dice.choice([1, 3])}],
            "charges": [CHARGES[0], CHARGES[1] | {"tax_code": dice.choice([None, "low"])}],
            "usage_credits": some({"id": "monthly", "amount": "25"} | named()),
            "minimum_spend": dice.choice([0, 0, 150]),
        }

    currency = dice.choice(["USD", "EUR"])
    return {
        "plan": plan(),
        "plans": [{"id": "b"} | plan()],
        "subscription": {
            "end": "2026-07-01",
            "invoice_threshold": "40",
            "currency": currency,
            "exchange_rate_date": "invoice",
            "changes": some({"at": "2026-05-12", "plan": "b"}),
        },
        "coupons": some({"percent": "30", "months": 1, "effective": "2026-04-20"} | named(), {"amount": "9"} | named()),
        "credits": [
            each | named() | {"currency": currency, "priority": dice.randint(1, 3)}
            for each in some({"amount": "70"}, {"amount": "90"})
        ],
        "tax_rates": [
            {"id": "vat", "country": "FR", "percent": "20"},
            {"id": "low", "country": "FR", "percent": "5.5", "tax_code": "low"},
        ],
        "exchange_rates": [
            {"from": "USD", "to": "EUR", "date": (START + timedelta(days=n)).date(), "rate": Decimal(90 + n) / 100}
            for n in range(0, 99, 7)
        ],
    }


def billed(terms, arrivals, *, thresholds):
    """`arrivals` pairs each event with the day on which it is known."""
    revision = Revision(configured(**terms), StoredConfiguration(), 1, EPOCH)
    (profile,), usage, invoices = revision.profiles, Known([]), []
    books, (agreement,) = Books(profile, revision.catalog, Account(customer="c"), usage), profile.subscriptions

    def commit(booking):
        nonlocal books
        invoices.extend(booking.new_invoices if booking else ())
        books = replace(books.after(booking), changed_since_invoice=lambda _: START) if booking else books

    for day in range(5, 110, 13):
        now = START + timedelta(days=day)
        usage.events = [event for known, event in arrivals if known <= day]
        while (closing := books.next_invoice_at(agreement)) and closing <= now:
            commit(close_invoice(books, agreement, closing, closing))
        commit(bill_threshold(books, agreement, now) if thresholds else None)
    commit(bill_corrections(books, agreement, now))
    return invoices


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.api) for n in range(1, 40))])
def test_thresholds_late_usage_and_voids_end_at_the_same_money(seed):
    dice = Random(seed)
    terms, on_time, late = drawn_terms(dice), [], []
    for day in dice.sample(range(90), 8):
        meter, at, quantity = dice.choice("mn"), START + timedelta(days=day), dice.randint(1, 90)
        late.append((min(day + dice.choice([0, 0, 30]), 100), (meter, at, quantity)))
        if dice.random() < 0.3:
            late.append((min(day + 40, 100), (meter, at, -quantity)))
        else:
            on_time.append((0, (meter, at, quantity)))
    expected, found = billed(terms, on_time, thresholds=False), billed(terms, late, thresholds=True)
    for figure in ("total", "tax"):
        difference = sum(getattr(each, figure) for each in found) - sum(getattr(each, figure) for each in expected)
        assert abs(difference) <= Decimal("0.01") * (len(found) + len(expected)), figure
