"""Usage credits, `applies_to` and `months`, billed in memory from 1 April 2026. A unit of either charge costs 1."""

from decimal import Decimal

import pytest

from meterwell.base.errors import BadInput
from meterwell.base.instants import EPOCH, parse_instant
from meterwell.catalog.document_faults import read_configuration
from meterwell.catalog.revision import Revision, StoredConfiguration
from meterwell.simulation.engine import simulate
from tests.billing.scenario import AT_ONE, document, event

CHARGES = [{"id": "use", "meter": "m", "price": AT_ONE}, {"id": "out", "meter": "n", "price": AT_ONE}]
BOTH = ["2026-04-10 30", "2026-04-10 50 type=out"]
FOR_USE = {"applies_to": ["use"]}
TEN = {"usage_credits": [{"id": "monthly", "amount": "10"} | FOR_USE]}
YEARLY = {"fees": [{"id": "base", "amount": "1200", "every": 12}]}
ARREARS = {"fees": [{"id": "base", "amount": "62", "timing": "arrears"}]}


def configured(plan=None, subscription=None, plans=(), coupons=(), credits=(), **sections):
    scenario = {
        "plan": {"charges": CHARGES} | (plan or {}),
        "plans": [{"charges": CHARGES} | each for each in plans],
        "meters": [{"id": "n", "event": "out", "aggregation": "sum"}],
        "subscription": subscription or {},
    }
    owned = {
        "customers": [{"id": "c", "country": "FR"} | sections.pop("customer", {})],
        "coupons": [{"id": f"k{n}", "customer": "c"} | each for n, each in enumerate(coupons)],
        "credits": [{"id": f"g{n}", "customer": "c", "currency": "USD"} | each for n, each in enumerate(credits)],
    }
    return read_configuration(document(scenario) | owned | sections)


def invoices(events=BOTH, until="2026-05-01", **terms):
    return simulate(configured(**terms), [event(*each) for each in enumerate(events)], parse_instant(until)).invoices


def due(events=BOTH, until="2026-05-01", **terms):
    return " ".join(f"{each.amount_due:f}" for each in invoices(events, until, **terms))


def test_a_usage_credit_pays_only_its_charges_and_the_rest_is_lost():
    events = ["2026-04-10 4", "2026-04-10 50 type=out", "2026-05-10 25"]
    assert due(events, "2026-06-01", plan=TEN) == "50.00 15.00"


@pytest.mark.parametrize(("per_seat", "owed"), [(False, "70.00"), (True, "60.00")])
def test_a_pause_without_proration_does_not_give_a_usage_credit_twice(per_seat, owed):
    plan = {"proration": "none", "usage_credits": [{"id": "monthly", "amount": "10", "per_seat": per_seat}]}
    changes = [{"at": "2026-04-12", "paused": True}, {"at": "2026-04-14", "paused": False}]
    assert due(plan=plan, subscription={"seats": 2, "changes": changes}) == owed


def test_a_usage_credit_goes_first_to_what_the_next_credit_or_coupon_cannot_come_off():
    wide = {"id": "wide", "amount": "50"}
    assert due(plan={"usage_credits": [wide, *TEN["usage_credits"]]}) == "20.00"
    assert due(plan={"usage_credits": [wide]}, coupons=[{"amount": "10"} | FOR_USE]) == "20.00"


def test_a_free_month_takes_its_share_of_what_a_usage_credit_leaves():
    plan, free = {"usage_credits": [{"id": "monthly", "amount": "31"}]}, [{"percent": "100", "months": 1}]
    owed = due(["2026-05-25 62"], "2026-06-01", plan=plan, subscription={"start": "2026-04-21"}, coupons=free)
    assert owed == "0.00 11.00"


def test_a_usage_credit_follows_the_minimum_and_comes_before_coupons():
    (invoice,) = invoices(plan=TEN | {"minimum_spend": "100"}, coupons=[{"percent": "50"}])
    assert [(each.item, each.amount) for each in invoice.lines[2:]] == [
        ("minimum_spend", 20),
        ("monthly", -10),
        ("k0", -45),
    ]


def test_a_usage_credit_for_each_seat_follows_the_seats_and_the_share():
    plan = {"usage_credits": [{"id": "monthly", "amount": "6", "per_seat": True}]}
    terms = {"start": "2026-04-06", "seats": 2, "changes": [{"at": "2026-04-21", "seats": 5}]}
    assert due(plan=plan, subscription=terms) == "64.00"  # 80 - 6 * (2 * 25 + 3 * 10) / 30


def test_the_parts_of_a_period_share_a_usage_credit():
    larger = {"id": "b", "usage_credits": [{"id": "monthly", "amount": "40"} | FOR_USE]}
    assert due(plan=TEN, plans=[larger], subscription={"changes": [{"at": "2026-04-16", "plan": "b"}]}) == "55.00"


def test_unused_time_gives_back_the_usage_credit_that_its_fee_had():
    plan = YEARLY | {"usage_credits": [{"id": "monthly", "amount": "120", "applies_to": ["base"]}]}
    found = invoices([], "2026-06-01", plan=plan, subscription={"end": "2026-06-01"})
    assert [each.total for each in found] == [1080, 0, -900]


@pytest.mark.parametrize(("coupon", "total"), [({"percent": "50"}, "65.00"), ({"amount": "45"}, "50.00")])
def test_a_coupon_comes_off_only_what_it_names(coupon, total):
    assert due(coupons=[coupon | FOR_USE]) == total


@pytest.mark.parametrize("paid", [False, True])
def test_a_credit_pays_only_what_it_names_and_keeps_the_rest(paid):
    events = [*BOTH, "2026-05-10 90"]
    assert due(events, "2026-06-01", credits=[{"amount": "100", "paid": paid} | FOR_USE]) == "50.00 20.00"


@pytest.mark.parametrize("paid", [False, True])
def test_other_credit_pays_first_what_a_restricted_one_cannot(paid):
    credits = [{"amount": "50", "priority": 1, "paid": paid}, {"amount": "100", "paid": paid} | FOR_USE]
    assert due(credits=credits) == "0.00"


def test_a_credit_pays_a_named_fee_less_its_coupon_and_paid_credit_its_tax_too():
    credit, rates = (
        {"amount": "100", "paid": True, "applies_to": ["base"]},
        [{"id": "t", "country": "FR", "percent": "10"}],
    )
    (invoice,) = invoices(plan=ARREARS, coupons=[{"percent": "50"}], credits=[credit], tax_rates=rates)
    assert (invoice.credits_applied, invoice.amount_due) == (Decimal("34.10"), 44)


def test_only_what_a_term_commitment_names_counts_towards_it():
    term = {"amount": "200", "periods": 1, "applies_to": ["use", "base"]}
    assert due(plan=ARREARS | {"term_commitment": term}) == "250.00"


@pytest.mark.parametrize(
    ("terms", "coupon", "expected"),
    [
        ({"start": "2026-04-21T15:00:00Z"}, {"percent": "100"}, "0.00 22.00 62.00"),
        ({"start": "2026-04-07", "trial_days": 14}, {"percent": "100"}, "0.00 22.00 62.00"),
        ({}, {"percent": "100", "effective": "2026-05-11"}, "62.00 20.00 41.33"),
        ({"start": "2026-04-21"}, {"amount": "31"}, "10.33 42.00 62.00"),
    ],
)
def test_a_month_of_coupon_takes_its_share_of_each_period(terms, coupon, expected):
    assert due([], "2026-07-01", plan=ARREARS, subscription=terms, coupons=[coupon | {"months": 1}]) == expected


@pytest.mark.parametrize(
    ("plan", "terms", "borne"),
    [
        ({"fees": [{"id": "base", "amount": "31"}]}, {"end": "2026-05-05T15:00:00Z"}, 0),
        (
            {"fees": [{"id": "base", "amount": "372", "every": 12, "per_seat": True}]},
            {"seats": 2, "end": "2026-06-01", "changes": [{"at": "2026-05-05", "seats": 1, "prorate": False}]},
            2 * 11,
        ),
        (
            {"fees": [{"id": "base", "amount": "31"}]},
            {
                "end": "2026-06-01",
                "changes": [{"at": "2026-05-05", "paused": True}, {"at": "2026-05-25", "paused": False}],
            },
            7,
        ),
        (
            {"fees": [{"id": "base", "amount": "31"}]},
            {
                "end": "2026-05-15",
                "changes": [
                    {"at": "2026-05-05T08:00:00Z", "paused": True},
                    {"at": "2026-05-05T10:00:00Z", "paused": False},
                ],
            },
            0,
        ),
    ],
)
def test_stopping_in_a_free_month_costs_only_the_time_after_it(plan, terms, borne):
    free = [{"percent": "100", "months": 1}]
    found = invoices([], "2026-06-01", plan=plan, subscription={"start": "2026-04-21"} | terms, coupons=free)
    assert sum(each.total for each in found) == borne


@pytest.mark.parametrize(("end", "borne"), [("2026-06-01", 0), ("2026-10-01", 150), ("2027-04-01", 450)])
def test_unused_time_gives_back_only_the_months_that_it_had(end, borne):
    coupons = [{"percent": "100", "months": 3}, {"percent": "50"}]
    found = invoices([], end, plan=YEARLY, subscription={"end": end}, coupons=coupons)
    assert (found[0].total, sum(each.total for each in found)) == (450, borne)


@pytest.mark.parametrize(
    "terms",
    [
        {"plan": {"usage_credits": [{"id": "monthly", "amount": "1", "applies_to": ["usee"]}]}},
        {"plan": {"term_commitment": {"amount": "1", "applies_to": ["usee"]}}},
        {"subscription": {"overrides": {"term_commitment": {"amount": "1", "applies_to": ["usee"]}}}},
        {"coupons": [{"percent": "1", "subscription": "s", "applies_to": ["usee"]}]},
    ],
)
def test_an_id_that_cannot_be_right_is_refused(terms):
    with pytest.raises(BadInput, match=r"applies_to.*fee or charge 'usee'.*use"):
        invoices(**terms)


def test_an_id_that_a_later_plan_may_have_gets_a_note():
    configuration = configured(credits=[{"amount": "1", "applies_to": ["use", "gpu"]}])
    notes = Revision(configuration, StoredConfiguration(), 1, EPOCH).notes
    assert notes == ["credits[g0].applies_to: no plan of customer 'c' has a fee or charge 'gpu'"]


def test_unused_time_on_another_fee_keeps_no_credit_from_the_charge_that_it_names():
    credit = {"amount": "100", "effective": "2026-04-05"} | FOR_USE
    plan = {"fees": [{"id": "base", "amount": "60"}]}
    # The 20 that comes back for the fee comes off the other charge's 50, and the credit pays all 30 of its own.
    assert due(plan=plan, subscription={"end": "2026-04-21"}, credits=[credit]) == "60.00 30.00"


def test_a_credit_for_one_charge_pays_only_what_unused_time_leaves_of_the_invoice():
    credit = {"amount": "100", "effective": "2026-04-05"} | FOR_USE
    plan = {"fees": [{"id": "base", "amount": "60"}]}
    _, last = invoices(BOTH[:1], plan=plan, subscription={"end": "2026-04-21"}, credits=[credit])
    assert ([each.amount for each in last.lines if each.kind == "credit"], last.total) == ([-10], 0)


def test_an_amount_for_some_months_counts_the_day_of_a_short_pause_once():
    changes = [{"at": "2026-04-05T08:00:00Z", "paused": True}, {"at": "2026-04-05T10:00:00Z", "paused": False}]
    assert due(subscription={"changes": changes}, coupons=[{"amount": "30", "months": 1}]) == "50.00"


@pytest.mark.parametrize(
    "plan",
    [
        {"fees": [{"id": "base", "amount": "90", "every": 3, "timing": "arrears"}]},
        {"term_commitment": {"amount": "90", "periods": 3}},
    ],
)
def test_a_free_month_counts_the_day_of_a_short_pause_once_in_a_line_for_several_periods(plan):
    changes = [{"at": "2026-04-05T08:00:00Z", "paused": True}, {"at": "2026-04-05T10:00:00Z", "paused": False}]
    free = [{"percent": "100", "months": 1}]
    found = invoices([], "2026-07-01", plan=plan, subscription={"changes": changes}, coupons=free)
    assert sum(each.total for each in found) == 60
