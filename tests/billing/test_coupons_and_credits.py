"""Coupons and credits, billed in memory."""

from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meterwell.base.errors import BadInput
from meterwell.base.instants import parse_instant
from meterwell.catalog.document_faults import read_configuration
from meterwell.simulation.engine import simulate
from tests.billing.scenario import APRIL, MAY, document, event

MONTHLY = {"fees": [{"id": "base", "amount": 100}]}
ARREARS = {"fees": [{"id": "base", "amount": 100, "timing": "arrears"}]}
YEARLY = {"fees": [{"id": "base", "amount": 1200, "every": 12}]}


def invoices(scenario, until, coupons=(), credits=(), vat=None):
    whole = document(scenario) | {
        "coupons": [{"id": f"k{n}", "customer": "c"} | each for n, each in enumerate(coupons)],
        "credits": [{"id": f"g{n}", "customer": "c", "currency": "USD"} | each for n, each in enumerate(credits)],
        "tax_rates": [{"id": "vat", "country": "DE", "percent": vat}] if vat else [],
    }
    whole["customers"][0]["country"] = "DE"
    events = [event(number, text) for number, text in enumerate(scenario.get("events", []))]
    return simulate(read_configuration(whole), events, parse_instant(until)).invoices


def totals(*arguments, field="total", **keywords):
    return [str(getattr(each, field)) for each in invoices(*arguments, **keywords)]


def test_a_coupon_covers_its_periods_fees_and_usage_on_whichever_invoice_they_fall():
    scenario = {"plan": MONTHLY, "charge": {}, "events": ["2026-04-10 50", "2026-05-10 50", "2026-06-10 50"]}
    # 80; 40 + 80; 40 + 100; 50 + 100
    assert totals(scenario, "2026-07-01", [{"percent": 20, "periods": 2}]) == ["80.00", "120.00", "140.00", "150.00"]


def test_an_amount_is_taken_once_a_period_and_never_below_zero():
    scenario = {"plan": MONTHLY, "charge": {}, "events": ["2026-04-10 50", "2026-05-10 10"]}
    # 130 covers the fee and 30 of April's usage, and then the fee and all of May's
    assert totals(scenario, "2026-06-01", [{"amount": 130}]) == ["0.00", "20.00", "0.00"]


def test_coupons_apply_one_after_another():
    assert totals({"plan": ARREARS}, MAY, [{"amount": 20}, {"percent": 50}]) == ["40.00"]
    assert totals({"plan": ARREARS}, MAY, [{"percent": 50}, {"amount": 20}]) == ["30.00"]


def test_a_coupon_follows_the_minimum():
    scenario = {"plan": {"minimum_spend": 100}, "charge": {}, "events": ["2026-04-10 30"]}
    assert totals(scenario, MAY, [{"percent": 10}]) == ["90.00"]


def test_effective_and_expires_choose_whole_periods():
    coupon = {"percent": 50, "effective": "2026-05-20", "expires": "2026-07-01"}
    assert totals({"plan": ARREARS}, "2026-08-01", [coupon]) == ["100.00", "50.00", "50.00", "100.00"]


@pytest.mark.parametrize("coupon", [{"percent": 20}, {"amount": 20}])
def test_unused_time_is_credited_net_of_its_coupon(coupon):
    assert totals({"plan": MONTHLY, "subscription": {"end": "2026-04-16"}}, MAY, [coupon]) == ["80.00", "-40.00"]


@pytest.mark.parametrize("coupon", [{"percent": 50}, {"amount": 600}])
def test_a_yearly_fee_is_credited_net_of_a_coupon_that_has_since_run_out(coupon):
    scenario = {"plan": YEARLY, "subscription": {"end": "2026-07-01"}}
    assert totals(scenario, "2026-08-01", [coupon | {"periods": 1}]) == ["600.00", "-450.00"]


def test_an_amount_freed_by_an_upgrade_goes_to_the_new_plan():
    plans = [{"id": "b", "fees": [{"id": "base", "amount": 200}]}]
    scenario = {"plan": MONTHLY, "plans": plans, "subscription": {"changes": [{"at": "2026-04-16", "plan": "b"}]}}
    # April costs 50 + 100 - 20, of which 80 is billed; May is 200
    assert totals(scenario, MAY, [{"amount": 20, "periods": 1}]) == ["80.00", "250.00"]


def test_credits_are_used_by_priority_and_then_by_soonest_expiry():
    credits = [
        {"amount": 60},
        {"amount": 30, "expires": "2027-01-01"},
        {"amount": 40, "priority": 1},
        {"amount": 20, "expires": "2026-12-01"},
    ]
    (invoice,) = invoices({"plan": ARREARS}, MAY, credits=credits)
    assert [(use.credit, use.amount) for use in invoice.credits] == [("g2", 40), ("g3", 20), ("g1", 30), ("g0", 10)]


def test_promotional_credit_comes_before_tax_and_paid_credit_after():
    (invoice,) = invoices(
        {"plan": ARREARS}, MAY, [{"percent": 10}], [{"amount": 50, "paid": True}, {"amount": 40}], vat=20
    )
    assert [(line.kind, line.amount) for line in invoice.lines] == [("fee", 100), ("discount", -10), ("credit", -40)]
    assert (invoice.subtotal, invoice.tax, invoice.credits_applied, invoice.amount_due) == (50, 10, 50, 10)


@pytest.mark.parametrize(
    ("credit", "due"),
    [
        ({"expires": MAY}, ["0.00", "100.00"]),
        ({"expires": "2026-04-30"}, ["100.00", "100.00"]),
        ({"effective": "2026-05-02"}, ["100.00", "0.00"]),
        ({"currency": "EUR"}, ["100.00", "100.00"]),
        ({}, ["0.00", "50.00"]),
    ],
)
@pytest.mark.parametrize("paid", [True, False])
def test_a_credit_pays_the_invoices_in_its_currency_that_close_in_its_life(credit, due, paid):
    credits = [{"amount": 150, "paid": paid} | credit]
    assert totals({"plan": ARREARS}, "2026-06-01", credits=credits, field="amount_due") == due


def test_unused_time_that_a_promotion_paid_for_returns_to_it_and_not_as_money_or_tax():
    scenario = {"plan": MONTHLY, "subscription": {"end": "2026-04-16"}}
    _, last = invoices(scenario, MAY, credits=[{"amount": 80}], vat=20)
    # The customer paid 20 and its tax. Of the 50 unused, that comes back, and 30 goes back to the grant.
    assert (last.subtotal, last.tax, [(use.kind, use.amount) for use in last.credits]) == (
        -20,
        -4,
        [("promotional", -30), ("balance", -24)],
    )


@settings(max_examples=40)
@given(
    st.lists(
        st.one_of(
            st.fixed_dictionaries({"percent": st.integers(1, 100)}),
            st.fixed_dictionaries({"amount": st.integers(1, 2000)}),
        ),
        max_size=2,
    ),
    st.integers(1, 3),
    st.integers(1, 1500),
    st.sampled_from([MONTHLY, YEARLY]),
    st.dates(parse_instant("2026-04-02").date(), parse_instant("2026-08-01").date()),
)
def test_no_offer_leaves_a_customer_with_more_money_than_it_paid(coupons, periods, promotion, plan, end):
    scenario = {"plan": plan, "subscription": {"end": str(end)}}
    billed = invoices(
        scenario, "2026-09-01", [each | {"periods": periods} for each in coupons], [{"amount": promotion}], vat=19
    )
    assert sum(each.subtotal for each in billed) >= Decimal("-0.01") * len(billed)
    assert sum(each.tax for each in billed) >= Decimal("-0.01") * len(billed)
    assert sum(use.amount for each in billed for use in each.credits if use.kind == "promotional") <= promotion


@pytest.mark.parametrize(
    ("offers", "cause"),
    [
        ({"coupons": [{}]}, "either `percent` or `amount`"),
        ({"coupons": [{"percent": 101}]}, "more than 100"),
        ({"coupons": [{"percent": 1, "subscription": "other"}]}, "no subscription 'other'"),
        ({"credits": [{"amount": "1.001"}]}, "2 decimal places"),
        ({"credits": [{"amount": 1, "effective": MAY, "expires": APRIL}]}, "after `effective`"),
    ],
)
def test_a_bad_offer_is_refused_with_its_cause(offers, cause):
    with pytest.raises(BadInput, match=cause):
        invoices({}, MAY, **offers)


@pytest.mark.parametrize("paid", [True, False])
def test_a_credit_is_drawn_by_the_rounded_invoice_and_never_exceeds_it(paid):
    fees = [{"id": id, "amount": "0.005", "timing": "arrears"} for id in "abc"]
    (invoice,) = invoices({"plan": {"fees": fees}}, MAY, credits=[{"amount": 10, "paid": paid}])
    assert ([use.amount for use in invoice.credits], invoice.amount_due) == ([Decimal("0.02")], 0)


def test_an_advance_fee_on_a_month_end_anchor_bills_the_coming_period_and_not_the_last():
    scenario = {"plan": MONTHLY, "subscription": {"start": "2028-01-30", "alignment": "anniversary"}}
    spans = [
        (f"{each.lines[0].start:%m-%d}", f"{each.lines[0].end:%m-%d}") for each in invoices(scenario, "2028-03-30")
    ]
    assert spans == [("01-30", "02-29"), ("02-29", "03-30"), ("03-30", "04-30")]
