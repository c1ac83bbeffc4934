"""Charges across a change or a pause, within April's 30 days."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.billing.scenario import AT_ONE, billed
from tests.billing.test_properties import money, prices, record

TIERS = {"model": "graduated", "tiers": [{"up_to": 100, "unit_price": 2}, {"up_to": None, "unit_price": 1}]}
PER_EVENT = {"model": "percentage", "percent": 10, "fixed_fee": 1}
USERS = {"aggregation": "unique_count", "value": "user"}
ON_THE_16TH = {"04-16": "b"}
PAUSED = {"04-11": "pause", "04-21": "resume"}
ROLLING = {"commitment": {"quantity": 300, "amount": 0, "rollover": True}}


def at(price, **terms):
    return {"price": {"model": "per_unit", "unit_price": price}} | terms


def lines_of(plans, changes, events, meter=None, until="05-01", subscription=None, **shared):
    """`plans` has the charges of a, b and c, or for a plan with more keys, those and `charges`."""

    def plan(id, terms):
        terms = terms if "charges" in terms else {"charges": [terms]}
        charges = [{"id": "use", "meter": "m", "price": AT_ONE} | each for each in terms["charges"]]
        return shared | terms | {"id": id, "charges": charges}

    def change(time, what):
        named = {"pause": {"paused": True}, "resume": {"paused": False}}
        return {"at": f"2026-{time}"} | (what if isinstance(what, dict) else named.get(what, {"plan": what}))

    first, *others = map(plan, "abc", plans)
    scenario = {
        "meter": meter or {},
        "meters": [{"id": "other", "event": "other", "aggregation": "sum"}],
        "plan": first,
        "plans": others,
        "subscription": {"changes": [change(*each) for each in changes.items()]} | (subscription or {}),
        "events": [f"2026-{each}" for each in events],
    }
    outcome = billed(scenario, f"2026-{until}")
    assert not outcome.held
    return [line for invoice in outcome.invoices for line in invoice.lines]


def amounts(*arguments, **options):
    return [round(line.exact_amount, 2) for line in lines_of(*arguments, **options)]


def test_a_charge_that_stays_the_same_has_one_line_with_its_first_parts_plan_and_id():
    plans = [{"price": TIERS}, {"price": TIERS, "id": "renamed", "name": "Other", "included": "0.0"}]
    (line,) = lines_of(plans, ON_THE_16TH, ["04-03 80", "04-20 80"])
    assert (line.item, line.working.plan, line.start.day, line.end.month, line.amount) == ("use", "a", 1, 5, 260)


def test_parts_with_the_same_terms_are_rated_once_though_another_lies_between():
    events = ["04-03 80", "04-12 7", "04-25 80"]
    assert amounts([{"price": TIERS}, at(3)], {"04-11": "b", "04-21": "a"}, events) == [260, 21]


def test_an_hour_on_another_plan_has_no_day_and_takes_the_free_units_that_it_needs():
    changes, events = {"04-16T09:00": "b", "04-16T10:00": "a"}, ["04-03 400", "04-16T09:30 130"]
    assert amounts([{"included": 500}, at(2, included=3000)], changes, events) == [0, 60]


def test_the_same_terms_in_another_currency_are_other_terms():
    plans = [{"price": TIERS}, {"currency": "EUR", "charges": [{"price": TIERS}]}]
    assert amounts(plans, ON_THE_16TH, ["04-03 80", "04-20 80"], subscription={"exchange_rate": 1}) == [160, 160]


@pytest.mark.parametrize("id", ["use", "renamed"])
def test_an_upgrade_makes_no_overage_and_the_working_says_why(id):
    old, new = lines_of([{"included": 500}, {"included": 3000, "id": id}], {"04-04": "b"}, ["04-03 450"])
    assert (old.amount, new.amount) == (0, 0)
    labels = [step.label for step in old.working.steps]
    assert labels == ["Included: 50", "Free units unused on b from 2026-04-04: 400", "Per unit"]


def test_free_units_that_are_left_go_to_the_earliest_part_first():
    plans, events = [at(1), at(2, included=300), at(3)], ["04-03 50", "04-12 20", "04-25 50"]
    assert amounts(plans, {"04-11": "b", "04-21": "c"}, events) == [0, 0, 20 * 3]


def test_a_part_uses_its_commitment_before_it_takes_free_units_and_gives_none_of_it_away():
    plans = [{"commitment": {"quantity": 300, "amount": 30}}, at(2, included=150), at(3)]
    changes = {"04-11": "b", "04-21": "c"}
    assert amounts(plans, changes, ["04-03 110", "04-25 50"]) == [10, 0, 10 * 3]
    assert amounts(plans, changes, ["04-25 60"]) == [10, 0, 10 * 3]


def test_two_charges_on_one_meter_keep_their_free_units_apart():
    old = {"charges": [{"id": "fee"}, {"included": 100}]}
    new = {"charges": [at(2, id="fee"), {"included": 1000}]}
    assert amounts([old, new], ON_THE_16TH, ["04-03 200"]) == [200, 0, 0, 0]


def test_two_charges_with_the_same_terms_stay_two():
    both = {"charges": [{"price": TIERS}, {"price": TIERS, "id": "twin"}]}
    one = {"price": TIERS, "id": "twin"}
    assert amounts([both, both], ON_THE_16TH, ["04-03 80", "04-20 80"]) == [260, 260]
    assert amounts([both, one], ON_THE_16TH, ["04-03 80", "04-20 80"]) == [160, 260]


def test_a_short_first_period_scales_what_is_rated_once():
    options = {"subscription": {"start": "2026-04-11"}}
    assert amounts([{"included": 300}] * 2, ON_THE_16TH, ["04-12 250"], **options) == [50]
    peaks = [at(3, included=6), at(6, included=6)]
    assert amounts(peaks, ON_THE_16TH, ["04-12 12"], {"aggregation": "max"}, **options) == [24 / 4, 48 * 3 / 4]


def test_earned_units_are_shared_and_usage_under_a_rate_takes_none():
    earning = at(2, included_per={"meter": "other", "per": 1, "units": 10})
    plans = [{"rates": [{"when": {"region": "eu"}, "price": AT_ONE}]}, earning]
    events = ["04-03 30", "04-03 7 region=eu", "04-20 5 type=other"]
    assert amounts(plans, ON_THE_16TH, events, {"group_by": ["region"]}) == [0, 7, 0]


def test_a_level_shares_its_free_units():
    plans, level = [{"included": 20}, at(2, included=100)], {"aggregation": "time_weighted"}
    assert amounts(plans, ON_THE_16TH, ["04-01 130", "04-16 10"], level) == [65 - 10 - 45, 0]


def test_events_that_are_priced_one_by_one_take_free_units_from_a_plan_that_prices_units():
    events = ["04-20 30", "04-21 30", "04-22 30"]
    assert amounts([{"included": 100}, {"price": PER_EVENT}], ON_THE_16TH, events) == [0, (1 + 1) + (3 + 1)]


def test_a_refund_leaves_no_free_units_to_pass_on():
    plans, events = [{"price": PER_EVENT, "included": 100}, {}], ["04-03 50", "04-04 -50", "04-20 10"]
    assert amounts(plans, ON_THE_16TH, events) == [0, 10]


def test_users_who_are_active_on_both_sides_are_billed_once():
    events = [f"{day} 1 user={user}" for day in ("04-03", "04-22") for user in "xyz"]
    assert amounts([at(5), at(5)], ON_THE_16TH, events, USERS) == [15]
    old, new = lines_of([at(5), at(10)], ON_THE_16TH, events, USERS)
    assert (old.quantity, old.amount, new.quantity, new.amount) == (3, Decimal("7.5"), 3, 15)
    assert old.working.steps[-1].label == "Down to its share of the period's quantity, 15 of 30 days"


def test_a_peak_is_not_taken_from_a_part_that_does_not_bill_its_meter():
    plans, events = [at(1), {"charges": []}, at(2)], ["04-03 10", "04-12 99", "04-25 6"]
    assert amounts(plans, {"04-11": "b", "04-21": "c"}, events, {"aggregation": "max"}) == [5, 10]


def test_parts_with_no_day_of_their_own_share_a_peak_by_their_lengths():
    changes = {"04-16T09:00": "b", "04-16T10:00": "c", "04-16T13:00": "a"}
    assert amounts([{"charges": []}, at(1), at(2)], changes, ["04-16T11:00 8"], {"aggregation": "max"}) == [2, 12]


@pytest.mark.parametrize(
    ("change", "shared"), [("b", {"proration": "none"}), ({"plan": "b", "prorate": False}, {})], ids=["none", "full"]
)
def test_parts_that_are_billed_in_full_count_once_together_and_share_a_peak_by_real_days(change, shared):
    changes = {"04-11": change}
    assert amounts([{"included": 100}] * 2, changes, ["04-03 150"], **shared) == [50]
    assert amounts([{}, at(2)], changes, ["04-03 30"], minimum_spend=100, **shared) == [30, 70, 0]
    assert amounts([at(1), at(2)], changes, ["04-03 30"], {"aggregation": "max"}, **shared) == [10, 40]


@pytest.mark.parametrize(
    ("meter", "quantity"),
    [
        ({"aggregation": "sum"}, 9),
        ({"aggregation": "count"}, 3),
        ({"aggregation": "max"}, 6),
        ({"aggregation": "latest"}, 1),
        (USERS, 2),
        ({"aggregation": "time_weighted"}, round(Decimal(6 * 5 + 2 * 5 + 1 * 10) / 30, 2)),
    ],
)
def test_no_aggregation_bills_a_pause(meter, quantity):
    events = ["04-01 6 user=x", "04-06 2 user=y", "04-15 99 user=z", "04-21 1 user=x"]
    assert amounts([{}], PAUSED, events, meter) == [quantity]


def test_the_latest_value_is_the_last_before_a_pause_if_none_follows_it():
    assert amounts([{}], PAUSED, ["04-06 2", "04-15 99"], {"aggregation": "latest"}) == [2]


def test_free_units_are_used_in_event_order_across_a_pause():
    events = ["04-03 60", "04-15 500", "04-22 30", "04-23 30"]
    assert amounts([{"price": PER_EVENT, "included": 150}], PAUSED, events) == [2 + 1]


def test_peak_hours_skip_a_pause():
    night = {"multipliers": [{"hours": {"from": "22:00", "to": "06:00"}, "factor": "0.5"}]}
    assert amounts([night], PAUSED, ["04-03T12:00 10", "04-15T12:00 500", "04-22T23:00 10"]) == [15]


def test_parts_with_the_same_minimum_are_topped_up_together():
    assert amounts([{}, at(2)], ON_THE_16TH, ["04-03 90"], minimum_spend=100) == [90, 10, 0]


def test_a_charge_rated_once_counts_towards_each_minimum_by_quantity_or_else_by_days():
    def plans(charge):
        return [{"charges": [charge], "minimum_spend": each} for each in (300, 600)]

    assert amounts(plans({"price": TIERS}), {"04-11": "b"}, ["04-03 50", "04-20 150"]) == [300, 100 - 75, 400 - 225]
    assert amounts(plans({"minimum": 30}), {"04-11": "b"}, []) == [30, 100 - 10, 400 - 20]
    assert amounts(plans({}), {"04-11": "b"}, ["04-03 30"], {"aggregation": "max"}) == [30, 100 - 10, 400 - 20]


def test_a_charge_rated_once_counts_towards_each_term_commitment_by_quantity():
    plans = [{"charges": [{}], "term_commitment": {"amount": each, "periods": 1}} for each in (300, 600)]
    assert amounts(plans, {"04-11": "b"}, ["04-03 30", "04-20 50"]) == [80, 100 - 30, 400 - 50]


@pytest.mark.parametrize("day", ["04-16", "05-01", "05-16"])
def test_a_rollover_survives_a_change_that_leaves_the_charge_the_same(day):
    plans = [ROLLING, ROLLING | {"id": "renamed"}]
    assert amounts(plans, {day: "b"}, ["04-03 100", "05-20 600"], until="06-01") == [0, 600 - 300 - 200]


def test_a_rollover_ends_with_the_terms_that_gave_it():
    assert amounts([ROLLING, ROLLING | at(2)], {"05-01": "b"}, ["05-20 600"], until="06-01") == [0, 300 * 2]


def times(last_hour):
    first = datetime(2026, 4, 1, tzinfo=UTC)
    return st.integers(1, last_hour).map(lambda hour: f"{first + timedelta(hours=hour):%m-%dT%H:%M}")


@st.composite
def metered_charges(draw):
    meter = draw(
        st.sampled_from([*({"aggregation": each} for each in ("sum", "max", "latest", "time_weighted")), USERS])
    )
    terms = {
        "included": money,
        "included_per": record(meter="other", per=1, units=money),
        "minimum": money,
        "commitment": record(quantity=money, amount=money, rollover=st.booleans()),
        "rates": st.lists(record(when={"user": "0"}, price=prices), max_size=1),
        "multipliers": st.lists(record(when={"user": "1"}, factor=money), max_size=1),
    }
    price = prices | st.just(PER_EVENT) if meter["aggregation"] == "sum" else prices
    return meter | {"group_by": ["user"]}, draw(record(terms, price=price))


prorations = st.sampled_from(["day", "second", "none"])
events = st.builds(
    "{} {} user={} type={}".format,
    times(1400),
    st.integers(-5, 90),
    st.integers(0, 3),
    st.sampled_from(["use", "other"]),
)


@settings(max_examples=40, derandomize=True)
@given(
    metered_charges(),
    st.dictionaries(times(1400), record(plan=st.sampled_from("abc"), prorate=st.booleans()), min_size=1, max_size=4),
    st.lists(events, min_size=3, max_size=10),
    record(proration=prorations, minimum_spend=money),
)
def test_a_change_to_identical_terms_never_changes_what_usage_costs(metered, changes, events, shared):
    meter, charge = metered
    plans = [charge | {"id": id} for id in ("use", "renamed", "use")]
    changed, unchanged = (lines_of(plans, each, events, meter, "06-01", **shared) for each in (changes, {}))
    assert [(each.quantity, each.exact_amount) for each in changed] == [
        (each.quantity, each.exact_amount) for each in unchanged
    ]


@settings(max_examples=40, derandomize=True)
@given(
    st.sampled_from(["sum", "max", "latest", "time_weighted"]),
    st.lists(st.tuples(times(719), st.integers(1, 90)), min_size=1, max_size=6),
    st.lists(times(719), min_size=1, max_size=2, unique=True),
    st.lists(st.integers(1, 50), min_size=2, max_size=2),
    st.tuples(prorations, st.booleans(), st.sampled_from([AT_ONE, TIERS])),
)
def test_an_upgrade_with_more_free_units_never_creates_overage(aggregation, used, cuts, more, terms):
    proration, prorate, price = terms
    quantities = [quantity for _, quantity in used]
    enough = sum(quantities) if aggregation == "sum" else max(quantities)
    plans = [{"included": enough + extra, "price": price, "id": f"use-{n}"} for n, extra in enumerate([0, *more])]
    changes = {time: {"plan": plan, "prorate": prorate} for time, plan in zip(sorted(cuts), "bc", strict=False)}
    events = [f"{time} {quantity}" for time, quantity in used]
    lines = lines_of(plans, changes, events, {"aggregation": aggregation}, proration=proration)
    assert {line.exact_amount for line in lines} == {0}
