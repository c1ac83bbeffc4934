"""Prices that include tax, and the exchange rate of the invoice's date, billed in memory."""

from decimal import Decimal

from hypothesis import given, settings
from hypothesis import strategies as st

from meterwell.payments.bills import bill_for
from tests.billing.test_discounts_by_item import CHARGES, invoices

GROSS = {"tax_included": True}
VAT = [{"id": "vat", "name": "VAT", "country": "FR", "percent": "20"}]
CENTS = st.integers(0, 99_999).map(lambda units: Decimal(units) / 100)


def figures(invoice):
    return " ".join(f"{each:f}" for each in (invoice.subtotal, invoice.tax, invoice.total))


@settings(max_examples=20, deadline=None, derandomize=True)
@given(CENTS, CENTS, CENTS, st.integers(0, 2700), st.sampled_from([0, 10, 100]), st.integers(1, 50))
def test_the_total_is_the_price_whatever_the_rates(fee, use, out, rate, percent, credit):
    plan = {
        "fees": [{"id": "base", "amount": fee, "timing": "arrears"}],
        "charges": [CHARGES[0], CHARGES[1] | {"tax_code": "low"}],
    }
    rates = [
        *VAT,
        {"id": "low", "country": "FR", "percent": "5.5", "tax_code": "low"},
        {"id": "local", "country": "FR", "state": "A", "percent": Decimal(rate) / 100},
    ]
    terms = {
        "events": [f"2026-04-10 {use}", f"2026-04-10 {out} type=out"],
        "coupons": [{"percent": percent}] if percent else [],
        "credits": [{"amount": credit}],
        "customer": {"state": "A"},
    }
    (taxed,), (untaxed,) = invoices(plan=plan | GROSS, tax_rates=rates, **terms), invoices(plan=plan, **terms)
    assert (taxed.total, taxed.credits) == (untaxed.total, untaxed.credits)
    assert [each.price for each in taxed.lines] == [each.amount for each in untaxed.lines]
    assert sum(each.amount for each in taxed.lines) == taxed.subtotal == taxed.total - taxed.tax
    assert sum(each.tax for each in taxed.lines) == taxed.tax
    assert all(abs(each.taxable * each.percent / 100 - each.amount) <= Decimal("0.02") for each in taxed.taxes)
    assert sum(each.amount for each in bill_for(taxed).lines) == taxed.total


def test_lines_are_net_even_where_a_coupon_cancels_them():
    (invoice,) = invoices(["2026-04-10 12"], plan=GROSS, tax_rates=VAT, coupons=[{"percent": "100"}])
    assert [(each.exact_amount, each.amount) for each in invoice.lines] == [(10, 10), (0, 0), (-10, -10)]


def test_a_customer_who_pays_no_tax_pays_the_same_price():
    (invoice,) = invoices(plan=GROSS, tax_rates=VAT, customer={"tax_status": "reverse_charge"})
    assert figures(invoice) == "80.00 0.00 80.00"


def test_a_change_to_a_net_plan_splits_the_usage_and_adds_tax_only_to_its_part():
    terms = {"plans": [{"id": "b"}], "subscription": {"changes": [{"at": "2026-04-16", "plan": "b"}]}}
    (invoice,) = invoices(["2026-04-10 12", "2026-04-20 100"], plan=GROSS, tax_rates=VAT, **terms)
    assert figures(invoice) == "110.00 22.00 132.00"
    assert [(each.taxable, each.amount, each.included) for each in invoice.taxes] == [(100, 20, False), (10, 2, True)]


def test_a_change_to_a_gross_plan_splits_the_same_minimum_spend():
    floor, changes = {"minimum_spend": "120"}, [{"at": "2026-04-16", "plan": "b"}]
    plans = [{"id": "b"} | floor | GROSS]
    (invoice,) = invoices([], plan=floor, plans=plans, subscription={"changes": changes}, tax_rates=VAT)
    assert figures(invoice) == "110.00 22.00 132.00"  # 60 plus tax, and 60 with it


def test_unused_time_returns_the_tax_that_it_held_after_the_rate_has_changed():
    rates = [
        VAT[0] | {"expires": "2026-04-10"},
        {"id": "new", "country": "FR", "percent": "25", "effective": "2026-04-10"},
    ]
    plan = GROSS | {"fees": [{"id": "base", "amount": "120"}]}
    found = invoices(["2026-04-12 10"], plan=plan, tax_rates=rates, subscription={"end": "2026-04-16"})
    assert [*map(figures, found)] == ["100.00 20.00 120.00", "-42.00 -8.00 -50.00"]


def test_each_invoice_takes_the_exchange_rate_of_its_date_and_unused_time_that_of_its_fee():
    days = {"04-01": "1", "04-20": "2", "05-01": "3", "05-10": "4"}
    rates = [{"from": "USD", "to": "EUR", "date": f"2026-{day}", "rate": rate} for day, rate in days.items()]
    terms = {"currency": "EUR", "exchange_rate_date": "invoice", "end": "2026-05-17"}
    plan, events = {"fees": [{"id": "base", "amount": "31"}]}, ["2026-04-10 10", "2026-05-05 100"]
    found = invoices(events, "2026-06-01", plan=plan, subscription=terms, exchange_rates=rates)
    assert [each.total for each in found] == [31, (10 + 31) * 3, 100 * 4 - 15 * 3]
