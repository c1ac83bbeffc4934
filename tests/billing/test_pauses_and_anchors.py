"""A pause, a new billing day, and a day on which one subscription follows another."""

from decimal import Decimal

import pytest

from meterwell.base.instants import parse_instant
from meterwell.catalog.document_faults import read_configuration
from meterwell.simulation.engine import simulate
from tests.billing.scenario import billed, document

MONTHLY = {"id": "base", "amount": 30}
YEARLY = {"id": "base", "amount": 360, "every": 12}


def paused(start, end=None, **resume):
    resumed = [{"at": f"2026-{end}", "paused": False} | resume] if end else []
    return [{"at": f"2026-{start}", "paused": True}, *resumed]


def anchored(at, anchor):
    return [{"at": f"2026-{at}", "anchor": f"2026-{anchor}"}]


def totals(fee, changes, until="2026-06-01", events=(), subscription=None, **plan):
    """Those that are not zero, by the day that they close."""
    scenario = {
        "charge": {},
        "plan": {"fees": [fee] if fee else []} | plan,
        "subscription": {"changes": changes} | (subscription or {}),
        "events": [f"2026-{each}" for each in events],
    }
    outcome = billed(scenario, until)
    assert not outcome.held
    found = [(str(each.closed_at.date()).removeprefix("2026-"), each.total) for each in outcome.invoices]
    return ", ".join(f"{day} {total}" for day, total in found if total)


def test_a_pause_credits_the_unused_fee_and_the_resume_bills_the_rest_of_its_period():
    assert totals(MONTHLY, paused("04-16", "05-11")) == "04-01 30.00, 04-16 -15.00, 05-11 20.32, 06-01 30.00"


def test_a_pause_within_a_period_waits_for_its_invoice():
    assert totals(MONTHLY, paused("04-10T09:00", "04-21T15:00"), "2026-05-01") == "04-01 30.00, 05-01 20.00"


def test_a_pause_with_no_end_bills_nothing_more():
    assert totals(MONTHLY, paused("04-16"), events=["04-03 4", "04-20 99"]) == "04-01 30.00, 04-16 -11.00"


def test_the_day_of_a_pause_and_its_resume_is_paid_once():
    assert totals(MONTHLY, paused("04-10T09:00", "04-10T11:00"), "2026-05-01") == "04-01 30.00, 05-01 30.00"


def test_that_day_is_paid_once_even_if_the_resume_moves_the_billing_day():
    changes = paused("04-10T09:00", "04-10T11:00", anchor="2026-04-10")
    assert totals(MONTHLY, changes, "2026-04-30") == "04-01 30.00, 04-10 -20.00, 04-10 29.00"


def test_an_arrears_fee_is_billed_for_the_days_served():
    arrears = MONTHLY | {"timing": "arrears"}
    assert totals(arrears, paused("04-16", "05-11")) == "04-16 15.00, 06-01 20.32"


def test_a_yearly_fee_carries_on_to_its_old_end():
    assert totals(YEARLY, paused("06-01", "09-16"), "2027-04-01") == (
        "04-01 360.00, 06-01 -300.00, 09-16 195.00, 2027-04-01 360.00"
    )
    assert totals(YEARLY | {"timing": "arrears"}, paused("06-01", "09-16"), "2027-04-01") == (
        "06-01 60.00, 2027-04-01 195.00"
    )


def test_a_fee_that_is_billed_once_is_not_billed_at_a_resume():
    assert totals(MONTHLY | {"once": True}, paused("04-16", "05-11")) == "04-01 30.00"


def test_seats_that_change_in_a_pause_are_billed_from_the_resume():
    changes = [*paused("04-16", "06-16"), {"at": "2026-05-03", "seats": 4}]
    found = totals(MONTHLY | {"per_seat": True}, changes, "2026-06-16", subscription={"seats": 2})
    assert found == "04-01 60.00, 04-16 -30.00, 06-16 60.00"


def test_a_term_commitment_is_scaled_to_the_time_served_on_each_side():
    term = {"amount": 900, "periods": 3}
    found = totals(None, paused("04-16", "06-16"), "2026-07-01", ["04-03 100"], term_commitment=term)
    assert found == "04-16 150.00, 07-01 150.00"


@pytest.mark.parametrize("fee", [MONTHLY, MONTHLY | {"timing": "arrears"}], ids=["advance", "arrears"])
def test_without_proration_a_pause_gives_nothing_back_and_no_period_is_paid_twice(fee):
    changes, events = paused("04-11", "04-21"), ["04-25 10"]
    options = {"proration": "none", "minimum_spend": 100, "subscription": {"end": "2026-05-01"}}
    expected = "04-01 30.00, 05-01 70.00" if fee is MONTHLY else "05-01 100.00"
    assert totals(fee, changes, events=events, **options) == expected


def test_without_proration_a_yearly_fee_is_not_billed_again_at_a_resume():
    assert totals(YEARLY, paused("06-10", "09-16"), "2027-04-01", proration="none") == "04-01 360.00, 2027-04-01 360.00"


def test_without_proration_a_yearly_fee_is_not_billed_again_for_a_new_billing_day():
    assert (
        totals(YEARLY, anchored("07-01", "07-16"), "2027-04-16", proration="none") == "04-01 360.00, 2027-04-16 360.00"
    )


def test_a_new_billing_day_is_prorated_even_at_full_price():
    changes = [each | {"prorate": False} for each in anchored("07-01", "07-16")]
    assert totals(YEARLY, changes, "2026-08-01") == "04-01 360.00, 07-01 15.00"


@pytest.mark.parametrize(
    ("timing", "expected"), [("advance", "04-01 360.00, 09-16 840.00"), ("arrears", "06-10 360.00, 2027-04-01 840.00")]
)
def test_without_proration_seats_added_in_a_pause_pay_for_the_rest_of_the_term(timing, expected):
    changes = [*paused("06-10", "09-16"), {"at": "2026-07-01", "seats": 5}]
    fee, until = YEARLY | {"per_seat": True, "timing": timing}, "2027-03-31" if timing == "advance" else "2027-04-01"
    assert totals(fee, changes, until, proration="none") == expected


def test_without_proration_a_commitment_is_due_once_for_each_period_touched():
    options = {"proration": "none", "term_commitment": {"amount": 900, "periods": 3}}
    assert (
        totals(None, paused("04-11", "04-21"), "2026-07-01", ["04-25 100"], **options) == "05-01 300.00, 07-01 600.00"
    )
    assert totals(None, paused("04-11", "06-21"), "2026-07-01", **options) == "04-11 300.00, 07-01 300.00"


def test_a_pause_does_not_lengthen_a_trial():
    trial = {"trial_days": 15}
    assert totals(MONTHLY, paused("04-05", "04-10"), "2026-04-30", subscription=trial) == "04-16 15.00"
    assert totals(MONTHLY, paused("04-05", "04-21"), "2026-04-30", subscription=trial) == "04-21 10.00"


def test_a_new_billing_day_gives_a_short_period_and_then_whole_ones():
    assert totals(MONTHLY, anchored("05-01", "05-15"), "2026-06-15") == (
        "04-01 30.00, 05-01 14.00, 05-15 30.00, 06-15 30.00"
    )
    assert totals(MONTHLY, anchored("04-21T15:00", "05-15"), "2026-05-15") == "04-01 30.00, 04-21 14.00, 05-15 30.00"


def test_a_yearly_fee_runs_on_to_the_first_new_billing_day_after_its_old_end():
    assert totals(YEARLY, anchored("07-01", "07-16"), "2027-04-16") == "04-01 360.00, 07-01 15.00, 2027-04-16 360.00"


def test_a_new_billing_day_soon_after_a_pause_does_not_end_a_term_early():
    changes = paused("05-10", "07-05") + anchored("07-10", "07-16")
    assert totals(YEARLY, changes, "2027-04-16", proration="none") == "04-01 360.00, 2027-04-16 360.00"
    # 70 of the 400 meets a week's commitment. The rest counts towards 5 of 31 days and a whole period, 348.39.
    changes, commitment = paused("04-11", "06-03") + anchored("06-10", "06-15"), {"amount": 900, "periods": 3}
    found = totals(None, changes, "2026-07-15", ["06-05 400"], term_commitment=commitment)
    assert found == "04-11 100.00, 06-10 400.00, 07-15 18.39"


@pytest.mark.parametrize("proration", ["day", "none"])
@pytest.mark.parametrize("fee", [MONTHLY, YEARLY], ids=["monthly", "yearly"])
def test_an_anchor_that_gives_the_same_cycle_changes_nothing(fee, proration):
    plan = {"fees": [fee], "proration": proration, "term_commitment": {"amount": 900, "periods": 3}}
    moved, unmoved = (
        [each.lines for each in billed({"plan": plan, "subscription": {"changes": changes}}, "2026-08-01").invoices]
        for changes in (anchored("04-16", "09-01"), [])
    )
    assert moved == unmoved


def test_an_anchor_that_differs_only_in_leap_years_holds_when_one_comes():
    subscription = {"start": "2026-02-28", "anchor": "2026-02-28"}
    changes = [{"at": "2026-06-01", "anchor": "2024-02-29"}]
    found = totals(MONTHLY, changes, "2028-03-01", subscription=subscription, interval="year")
    assert found == "02-28 30.00, 2027-02-28 30.00, 2028-02-29 30.00"


@pytest.mark.parametrize(
    ("first", "second", "plan", "total"),
    [
        ({}, {}, {}, "90"),
        ({}, {}, {"fees": [{"id": "base", "amount": 90, "timing": "arrears"}]}, "90"),
        ({}, {}, {"fees": [], "minimum_spend": 90}, "90"),
        ({}, {"seats": 2}, {"fees": [{"id": "base", "amount": 90, "per_seat": True}]}, "150"),
        ({}, {}, {"fees": [{"id": "base", "amount": 1080, "every": 12}]}, "90"),
        ({"changes": paused("04-10T08:00")}, {}, {}, "90"),
        ({"changes": paused("04-09T08:00")}, {}, {}, "90"),
        ({"end": "2026-04-10"}, {}, {}, "90"),
        ({"trial_days": 20}, {}, {}, "63"),
        ({}, {"plan": "b"}, {}, "93"),
        ({}, {}, {"proration": "second"}, "89.75"),
        ({}, {}, {"proration": "none"}, "180"),
    ],
)
def test_a_day_on_which_a_plan_is_left_and_taken_again_is_paid_once(first, second, plan, total):
    plan = {"fees": [{"id": "base", "amount": 90}]} | plan
    both = document({"plan": plan, "plans": [plan | {"id": "b"}], "subscription": {"end": "2026-04-10T09:00"} | first})
    again = {"id": "t", "customer": "c", "plan": "a", "start": "2026-04-10T11:00", "end": "2026-05-01"}
    both["subscriptions"].append(again | second)
    invoices = simulate(read_configuration(both), [], parse_instant("2026-05-01")).invoices
    assert sum(each.total for each in invoices) == Decimal(total)
