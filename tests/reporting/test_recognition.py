from contextlib import suppress
from datetime import timedelta
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meterwell.base.errors import NotAllowed
from tests.driver import at
from tests.reporting.paper import Paper

LICENCE = {"id": "licence", "amount": "120000"}
YEARLY = {"interval": "year", "fees": [LICENCE], "charges": []}
AT_ONE = {"id": "use", "meter": "calls", "price": {"model": "per_unit", "unit_price": "1"}}
MID_MONTH = {"start": "2026-01-16T00:00:00Z", "alignment": "anniversary"}
NEXT_YEAR = "2027-01-02"


@pytest.mark.parametrize(
    ("zone", "start"),
    [("UTC", "2026-01-01T00:00Z"), ("America/New_York", "2026-01-01T05:00Z"), ("Asia/Tokyo", "2025-12-31T15:00Z")],
)
def test_a_yearly_fee_of_120000_recognizes_10000_a_month(zone, start):
    paper = Paper(plan=YEARLY, customer={"timezone": zone}, subscription={"start": start}).advance(NEXT_YEAR)
    assert paper.column("recognized") == [10000] * 12
    assert paper.column("deferred")[:11] == list(range(110000, 0, -10000))


def test_a_year_from_mid_month_has_whole_months_between_its_two_ends():
    paper = Paper(plan=YEARLY, subscription=MID_MONTH | {"end": "2027-01-16T00:00Z"}).advance("2027-02-02")
    assert paper.column("recognized") == [Decimal("5161.29"), *[10000] * 11, Decimal("4838.71")]


@pytest.mark.parametrize("plan", [{"interval": "year"}, {"every": 12}])
def test_an_arrears_fee_is_recognized_with_its_coupon_before_it_is_billed(plan):
    fee = LICENCE | {"timing": "arrears", "every": plan.get("every", 1)}
    paper = Paper(
        plan={"interval": plan.get("interval", "month"), "fees": [fee], "charges": []},
        coupons=[{"id": "c", "customer": "acme", "percent": "10"}],
    ).advance("2027-02-02")
    assert paper.column("recognized") == [9000] * 13
    assert paper.column("unbilled") == [*range(9000, 108001, 9000), 9000]
    assert paper.column("billed") == [0] * 12 + [108000]


@pytest.mark.parametrize("timing", ["advance", "arrears"])
def test_added_seats_are_recognized_from_the_day_that_they_are_added(timing):
    fee = {"id": "seat", "amount": "1200", "every": 12, "per_seat": True, "timing": timing}
    changes = [{"at": "2026-07-01T00:00Z", "seats": 3}]
    paper = Paper(plan={"fees": [fee], "charges": []}, subscription={"changes": changes}).advance(NEXT_YEAR)
    assert paper.column("recognized") == [100] * 6 + [300] * 6


@pytest.mark.parametrize(("prorate_end", "march"), [(True, Decimal("9589.04")), (False, 100000)])
def test_what_a_cancelled_fee_came_to_is_all_recognized_when_its_service_ends(prorate_end, march):
    ending = {"end": "2026-04-01T00:00Z", "prorate_end": prorate_end}
    paper = Paper(plan=YEARLY, subscription=ending).advance("2026-06-02")
    assert paper.column("recognized") == [10000, 10000, march, 0, 0]
    assert paper.column("deferred")[3:] == [0, 0]


def test_a_credit_note_catches_up_in_its_own_month_and_lowers_the_months_to_come():
    paper = Paper(plan=YEARLY).advance("2026-03-10")
    paper.credit(*paper.invoices.values(), "12000")
    assert paper.advance("2026-05-02").column("recognized") == [10000, 10000, 7000, 9000]


def test_usage_belongs_to_the_month_in_which_it_occurs_and_its_invoice_to_the_next():
    paper = Paper().use(150, "2026-01-31T23:59:59Z").use(7, "2026-02-01T00:00:00Z").advance("2026-03-02")
    assert [paper.column(name) for name in ("billed", "recognized", "unbilled")] == [[0, 140], [140, 7], [140, 7]]


def test_a_period_across_two_months_is_cut_at_the_months_end_tiers_and_all():
    paper = Paper(subscription=MID_MONTH).use(90, "2026-01-20").use(60, "2026-02-01T00:30Z").advance("2026-03-02")
    assert paper.column("recognized") == [90, 50]


def test_late_usage_lands_in_the_month_in_which_it_arrives():
    paper = Paper().use(10, "2026-01-10").advance("2026-02-10").use(5, "2026-01-11").advance("2026-04-02")
    assert (paper.column("recognized"), paper.column("billed")) == ([10, 5, 0], [0, 10, 5])


def test_a_commitment_is_earned_with_time_and_a_minimums_top_up_at_the_periods_end():
    charge = AT_ONE | {"commitment": {"quantity": "100", "amount": "300"}}
    paper = Paper(plan={"interval": "quarter", "charges": [charge], "minimum_spend": "1000"})
    assert paper.use(120, "2026-02-10").advance("2026-04-02").column("recognized") == [100, 120, 780]


@pytest.mark.parametrize("subscription", [{}, MID_MONTH])
def test_usage_that_promotional_credit_pays_for_is_never_revenue(subscription):
    gift = {"id": "gift", "customer": "acme", "amount": "30", "currency": "USD", "paid": False}
    fee = {"id": "base", "amount": "0"}
    paper = Paper(plan={"fees": [fee]}, subscription=subscription, credits=[gift]).use(50, "2026-01-20")
    assert paper.advance("2026-03-02").column("recognized") == [20, 0]


def test_standalone_prices_move_revenue_between_a_contracts_fees_and_change_no_invoice():
    fees = [
        {"id": "licence", "amount": "120000", "every": 12, "standalone_price": "120000"},
        {"id": "setup", "amount": "0", "once": True, "standalone_price": "30000"},
        {"id": "support", "amount": "100"},
    ]
    paper = Paper(plan={"fees": fees, "charges": []}).advance("2027-02-02")
    assert paper.column("recognized") == [32100, *[8100] * 11, 10100]
    assert paper.column("billed") == [120100, *[100] * 11, 120100]


def test_a_free_setup_takes_its_share_of_monthly_fees_that_are_still_to_be_billed():
    fees = [
        {"id": "base", "amount": "100", "standalone_price": "100"},
        {"id": "setup", "amount": "0", "once": True, "standalone_price": "100"},
    ]
    plan = {"fees": fees, "charges": [], "term_commitment": {"amount": "1", "periods": 3}}
    paper = Paper(plan=plan).advance("2026-05-02")
    assert (paper.column("recognized"), paper.column("unbilled")) == ([150, 75, 75, 100], [50, 25, 0, 0])


FEES = st.fixed_dictionaries(
    {
        "amount": st.sampled_from(["100", "999.99"]),
        "timing": st.sampled_from(["advance", "arrears"]),
        "every": st.sampled_from([1, 3]),
        "per_seat": st.booleans(),
        "standalone_price": st.sampled_from([None, "70"]),
    }
)
HOURS = st.integers(0, 100 * 24)
STEPS = st.tuples(HOURS, st.sampled_from(["use", "use", "late", "credit", "void"]), st.integers(1, 90))


def hour(n):
    return at("2026-01-01T00:00Z") + timedelta(hours=n)


@settings(max_examples=15)
@given(
    fees=st.lists(FEES, max_size=2),
    interval=st.sampled_from(["month", "quarter"]),
    zone=st.sampled_from(["UTC", "America/Los_Angeles", "Asia/Kolkata"]),
    alignment=st.sampled_from(["calendar", "anniversary"]),
    start=st.integers(0, 500),
    change=st.integers(600, 2400),
    percent=st.sampled_from(["1", "33"]),
    gift=st.sampled_from(["1", "150"]),
    steps=st.lists(STEPS, max_size=8),
)
def test_the_report_ties_and_in_the_end_all_that_was_billed_is_recognized(
    fees, interval, zone, alignment, start, change, percent, gift, steps
):
    terms = {"start": hour(start), "end": hour(3000), "changes": [{"at": hour(change), "seats": 2}]}
    paper = Paper(
        plan={"interval": interval, "fees": [{"id": f"f{n}"} | each for n, each in enumerate(fees)]},
        customer={"timezone": zone},
        subscription=terms | {"alignment": alignment},
        coupons=[{"id": "c", "customer": "acme", "percent": percent, "periods": 2}],
        credits=[{"id": "gift", "customer": "acme", "amount": gift, "currency": "USD", "paid": False}],
    )
    seen = []
    for when, action, size in sorted(steps):
        seen.append(paper.advance(hour(when)).report())
        if action in ("use", "late"):
            paper.use(size, hour(when if action == "use" else when // 2))
        elif invoices := list(paper.invoices.values()):
            with suppress(NotAllowed):
                invoice = invoices[size % len(invoices)]
                paper.void(invoice) if action == "void" else paper.credit(invoice, str(size))
    report, deferred, unbilled = paper.advance("2026-07-02").report(), 0, 0
    for row in report:
        assert row.recognized == row.billed - (row.deferred - deferred) + (row.unbilled - unbilled)
        deferred, unbilled = row.deferred, row.unbilled
        assert min(deferred, unbilled) >= 0
    assert all(report[: len(earlier)] == earlier for earlier in seen)
    invoiced = sum(each.subtotal for each in paper.invoices.values() if each.status != "void")
    assert sum(each.recognized for each in report) == invoiced - sum(each.subtotal for each in paper.notes)
    assert (deferred, unbilled) == (0, 0)


def paused(start, end):
    return {"changes": [{"at": start, "paused": True}, {"at": end, "paused": False}]}


def test_nothing_is_earned_in_a_pause():
    plan = {"fees": [{"id": "base", "amount": 3720, "every": 12}], "charges": []}
    paper = Paper(plan=plan, subscription=paused("2026-01-11", "2026-03-22")).advance("2026-05-02")
    assert paper.column("recognized") == [100, 0, 100, 310]


def test_what_was_served_before_a_pause_over_the_months_end_is_earned_in_that_month():
    charge = AT_ONE | {"commitment": {"quantity": 0, "amount": 310}}
    plan = {"fees": [{"id": "base", "amount": 31}], "charges": [charge]}
    paper = Paper(plan=plan, subscription=MID_MONTH | paused("2026-01-26", "2026-02-11") | {"end": "2026-02-16"})
    paper.use(7, "2026-01-20").use(500, "2026-01-28").use(3, "2026-02-12").advance("2026-03-02")
    assert paper.column("recognized") == [10 + 100 + 7, 5 + 50 + 3]


def test_a_charge_rated_once_is_earned_across_a_change_before_the_months_end():
    changes = [{"at": "2026-01-26", "overrides": {"fees": [{"id": "base", "amount": 62}]}}]
    charge = AT_ONE | {"commitment": {"quantity": 0, "amount": 310}}
    plan = {"fees": [{"id": "base", "amount": 31}], "charges": [charge]}
    paper = Paper(plan=plan, subscription=MID_MONTH | {"changes": changes, "end": "2026-02-16"})
    paper.use(7, "2026-01-20").use(3, "2026-02-12").advance("2026-03-02")
    assert paper.column("recognized") == [10 + 12 + 160 + 7, 30 + 150 + 3]
