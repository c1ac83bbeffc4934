"""Trials, starts, overrides and plan edits, billed for a year on one system."""

import pytest

from meterwell_infra.local import LocalRuntime
from tests.billing.contracts import (
    APRIL,
    CATALOG,
    JUNE,
    MAY,
    MID_APRIL,
    amounts,
    ask,
    calls,
    plan,
    run_billing,
    subscribers,
    totals,
)
from tests.driver import Driver, at

ENDS = {"end": JUNE}
DEAL = {
    "fees": [{"id": "base", "amount": "20"}],
    "charges": [{"id": "use", "included": "5", "price": {"model": "per_unit", "unit_price": "0.2"}}],
}
TERMS = {
    "trial": ENDS | {"trial_days": 15},
    "trial-upgrade": ENDS | {"trial_days": 15},
    "backdated": ENDS | {"start": "2026-02-15"},
    "future": ENDS | {"start": MID_APRIL, "alignment": "anniversary"},
    "several": ENDS,
    "several-seats": ENDS | {"customer": "several", "plan": "team", "seats": 2, "start": MID_APRIL},
    "deal": ENDS | {"overrides": DEAL},
    "deal-upgrade": ENDS | {"overrides": DEAL, "changes": [{"at": MAY, "plan": "large"}]},
    "annual": {"alignment": "anniversary", "changes": [{"at": MAY, "plan": "yearly"}]},
    "monthly-again": ENDS | {"plan": "yearly", "changes": [{"at": MAY, "plan": "small"}]},
    "edited": {"plan": "prepaid"},
    "edited-leaves": {"plan": "prepaid", "end": "2026-10-01"},
}


@pytest.fixture(scope="module")
def year():
    with LocalRuntime(at(APRIL), stripe=False) as runtime:
        system = Driver(runtime)
        system.post("/v1/apply", CATALOG | subscribers(**TERMS))
        run_billing(system)
        ask(system, "trial-upgrade", "change", plan="large")
        runtime.clock.set(at("2026-04-20T00:00:00Z"))
        customers = TERMS.keys() - {"several-seats"}
        system.accept(
            *(calls(id, n, f"2026-04-{day}T00:00:00Z") for id in customers for n, day in ((10, 10), (100, 20)))
        )
        system.accept(calls("backdated", 7, "2026-02-20T00:00:00Z"))
        system.post("/v1/apply", {"plans": [plan("prepaid", {"amount": "2400", "every": 12}, "2")]})
        runtime.clock.set(at("2026-05-20T00:00:00Z"))
        system.accept(calls("edited", 1, "2026-05-20T00:00:00Z"))
        run_billing(system, "2027-04-01T00:00:00Z")
        yield system


def test_a_trial_bills_neither_its_days_nor_its_usage(year):
    assert totals(year, "trial") == [("04-16", "15.00"), ("05-01", "130.00"), ("06-01", "0.00")]


def test_a_change_during_a_trial_sets_the_plan_that_billing_begins_on(year):
    assert totals(year, "trial-upgrade") == [("04-16", "45.00"), ("05-01", "140.00"), ("06-01", "0.00")]


def test_a_backdated_start_bills_every_period_since_and_takes_late_usage(year):
    assert totals(year, "backdated")[:4] == [
        ("02-15", "15.00"),  # 14 of 28 days
        ("03-01", "30.00"),
        ("04-01", "37.00"),
        ("05-01", "140.00"),
    ]


def test_a_future_start_bills_nothing_before_it(year):
    assert totals(year, "future") == [("04-16", "30.00"), ("05-16", "130.00"), ("06-01", "-14.52")]  # 15 of 31 days


def test_several_subscriptions_are_invoiced_apart_in_one_series(year):
    invoices = year.invoices("several")
    assert [(each["number"][-1], each["subscription"], each["total"]) for each in invoices] == [
        ("1", "several", "30.00"),
        ("2", "several-seats", "30.00"),
        ("3", "several", "140.00"),
        ("4", "several-seats", "60.00"),
        ("5", "several", "0.00"),
    ]


def test_overrides_hold_for_their_subscription_and_end_with_their_plan(year):
    assert [amounts(each) for each in year.invoices("deal")[:2]] == [["20.00"], ["21.00", "20.00"]]
    assert amounts(year.invoices("deal-upgrade")[1]) == ["21.00", "90.00"]


def test_a_yearly_plan_runs_to_the_anniversary_of_the_subscription(year):
    assert totals(year, "annual") == [("04-01", "30.00"), ("05-01", "3460.00"), ("04-01", "3650.00")]  # 335 days


def test_leaving_a_yearly_plan_takes_the_rest_off_its_unpaid_invoice(year):
    first, second, _ = year.invoices("monthly-again")
    assert (amounts(first), amounts(second)) == (["2750.00"], ["-2450.00", "11.00", "30.00"])
    assert (first["amount_from_balance"], first["amount_remaining"]) == ("2409.00", "341.00")


def test_editing_a_plan_reprices_usage_from_the_next_period_and_a_yearly_fee_from_its_renewal(year):
    assert [total for _, total in totals(year, "edited")] == ["1200.00", "110.00", "2.00", *["0.00"] * 9, "2400.00"]


def test_unused_months_are_credited_at_the_price_that_was_paid(year):
    assert totals(year, "edited-leaves")[-1] == ("10-01", "-600.00")
