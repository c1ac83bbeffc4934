"""Free units for seats, rollover, commitments over several periods, and prices for many units."""

from datetime import date, timedelta
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meterwell.base.errors import BadInput
from meterwell.base.instants import parse_instant
from meterwell.billing.periods import period_at
from meterwell.billing.projections import NoUsage
from meterwell.catalog.document_faults import read_configuration
from meterwell.rating import metered_charges
from meterwell.rating.charges import rate_usage
from meterwell.simulation.engine import Simulation
from tests.billing.scenario import billed, document
from tests.rating.test_split_periods import ON_THE_16TH, PAUSED, amounts, at, lines_of

KEEPS = {"included": 300, "rollover": {"up_to": 500}}
QUARTER = {"commitment": {"quantity": 900, "amount": 30, "periods": 3}}


def term(quantity=900, **more):
    return {"commitment": {"quantity": quantity, "amount": 0, "periods": 3} | more}


def left(*arguments, **options):
    return [(each.free_units.left, each.free_units.rolls_over) for each in lines_of(*arguments, **options)]


@pytest.mark.parametrize(("model", "amount"), [("graduated", "7.333333333333"), ("volume", "6.333333333333")])
def test_per_divides_the_unit_prices_and_neither_the_bounds_nor_the_flat_fees(model, amount):
    tiers = [{"up_to": 3, "unit_price": 2}, {"up_to": None, "unit_price": 1, "flat_fee": 5}]
    (line,) = lines_of([{"price": {"model": model, "tiers": tiers, "per": 3}}], {}, ["04-03 4"])
    assert (round(line.exact_amount, 12), line.working.steps[-2].rate, line.working.steps[-2].per) == (
        Decimal(amount),
        1,
        3,
    )


@settings(max_examples=25)
@given(
    st.dictionaries(st.integers(2, 30), st.tuples(st.integers(0, 9), st.booleans()), max_size=3),
    st.sampled_from(["day", "second", "none"]),
)
def test_seats_bring_free_units_as_they_bring_a_fee(seats, proration):
    changes = {f"04-{day:02}T15:00": {"seats": n, "prorate": prorate} for day, (n, prorate) in sorted(seats.items())}
    fee = {"id": "seats", "amount": 30, "per_seat": True, "timing": "arrears"}
    plan = {"charges": [{"included_per_seat": 30}], "fees": [fee], "proration": proration}
    fee, use = amounts([plan], changes, ["04-03 1000"], subscription={"seats": 2})
    assert abs(fee + use - 1000) <= Decimal("0.01")


def test_seats_count_once_across_a_pause_without_proration():
    options = {"subscription": {"seats": 2}, "proration": "none"}
    assert amounts([{"included_per_seat": 100}], PAUSED, ["04-03 500"], **options) == [300]


@settings(max_examples=25)
@given(st.lists(st.integers(-5, 40), min_size=1, max_size=9), st.integers(0, 45), st.integers(0, 30), st.integers(1, 4))
def test_each_day_is_billed_as_a_running_balance_would_bill_it(days, cap, committed, length):
    """Also when a day is rated alone, with nothing known of those before."""
    commitment = {"quantity": committed, "amount": 0, "periods": length}
    scenario = {
        "plan": {"interval": "day"},
        "charge": {"included": 10, "rollover": {"up_to": cap}, "commitment": commitment},
        "events": [f"2026-04-{n:02} {each}" for n, each in enumerate(days, 1)],
    }
    expected, kept, pool = [], 0, 0
    for n, used in enumerate(days):
        pool, balance = pool if n % length else committed, kept + 10 - max(used, 0)
        kept, covered = min(max(balance, 0), cap), min(max(-balance, 0), pool)
        pool -= covered
        expected.append((max(-balance, 0) - covered, kept))
    lines = [each.lines[0] for each in billed(scenario, f"2026-04-{len(days) + 1:02}").invoices]
    assert [(each.amount, each.free_units.rolls_over) for each in lines] == expected
    alone, _ = rated_alone(scenario, len(days) - 1, days.__getitem__)
    assert (alone.amount, alone.free_units.rolling_over) == expected[-1]


def rated_alone(scenario, day, used):
    """A daily plan's line for one day, and the days that each of its questions started on."""
    start, asked = parse_instant("2026-04-01"), set()

    class Daily(NoUsage):
        def measure(self, meter, first, last):
            asked.add((first - start).days)
            return {(): sum(map(used, range((first - start).days, (last - start).days)))}

    simulation = Simulation(read_configuration(document(scenario)), start)
    period = period_at(simulation._profiles[0].subscriptions[0], simulation._catalog, start + timedelta(day))
    return rate_usage(period.sub_periods[0], Daily())[0], asked


@pytest.mark.parametrize(("used", "cap", "kept", "read"), [(2, 20, 20, 5), (50, 20, 0, 2), (9, 10**6, 1100, 1100)])
def test_three_years_of_days_are_read_only_as_far_back_as_they_matter(used, cap, kept, read):
    scenario = {"plan": {"interval": "day"}, "charge": {"included": 10, "rollover": {"up_to": cap}}}
    line, asked = rated_alone(scenario, 1099, lambda _: used)
    assert (line.free_units.rolling_over, len(asked)) == (kept, read)


def test_a_run_of_invoices_works_out_each_period_a_few_times(monkeypatch):
    made, real = [], metered_charges.MeteredCharge
    monkeypatch.setattr(metered_charges, "MeteredCharge", lambda *each: made.append(1) or real(*each))
    charge = {"included": 10, "rollover": {"up_to": 10**6}} | term(periods=366)
    billed({"plan": {"interval": "day"}, "charge": charge}, str(date(2026, 4, 1) + timedelta(60)))
    assert 60 < len(made) < 60 * 10


def test_a_trial_rolls_nothing_over_and_a_short_period_its_share():
    options = {"until": "06-01", "subscription": {"trial_days": 15, "end": "2026-06-01"}}
    assert left([KEEPS], {}, ["04-03 999", "04-20 50"], **options) == [(100, 100), (400, None)]


def test_a_pause_keeps_what_rolled_over_and_adds_nothing():
    assert left([KEEPS], {"05-01": "pause", "07-01": "resume"}, ["04-03 250"], until="08-01") == [(50, 50), (350, 350)]


@pytest.mark.parametrize(("other", "amount"), [(KEEPS | {"id": "new", "included": 100}, 600), ({"included": 100}, 900)])
def test_a_change_of_plan_hands_the_units_only_to_a_charge_with_rollover(other, amount):
    assert amounts([KEEPS, other], {"05-01": "b"}, ["05-03 1000"], until="06-01") == [0, amount]


def test_what_both_parts_of_a_split_period_leave_rolls_over_under_the_last_cap():
    plans = [KEEPS, {"included": 900, "rollover": {"up_to": 540}}]
    assert left(plans, ON_THE_16TH, ["04-03 50"]) == [(100, None), (450, 540)]
    assert left(plans, ON_THE_16TH, ["04-03 400"]) == [(0, None), (200, 200)]


def test_units_that_one_part_takes_from_another_do_not_also_roll_over():
    plans = [KEEPS, KEEPS | at(2) | {"commitment": {"quantity": 200, "amount": 0}}]
    assert left(plans, ON_THE_16TH, ["04-20 250"]) == [(50, None), (0, 50)]


def test_a_peak_rolls_over_once_across_a_change():
    options = {"meter": {"aggregation": "max"}, "until": "07-01"}
    lines = amounts([KEEPS, KEEPS | at(2)], {"05-16": "b"}, ["04-03 200", "05-03 350", "06-03 400"], **options)
    assert lines == [0, 0, 0, (400 - 300 - 50) * 2]


def test_earned_units_roll_over_and_events_priced_one_by_one_use_them():
    price = {"model": "percentage", "percent": 10, "fixed_fee": 1}
    charge = {"included_per": {"meter": "other", "per": 1, "units": 10}, "rollover": {"up_to": 500}, "price": price}
    assert amounts([charge], {}, ["04-03 9 type=other", "05-02 50", "05-03 60"], until="06-01") == [0, 3]


def test_overrides_give_all_of_it():
    own = {"id": "use", "unit": "credits", "included_per_seat": 50, "rollover": {"up_to": 60}} | term(30)
    lines = lines_of([{}], {}, ["05-03 200"], until="06-01", subscription={"seats": 2, "overrides": {"charges": [own]}})
    assert [(each.unit, each.amount) for each in lines] == [("credits", 0), ("credits", 200 - 160 - 30)]


def test_a_short_first_period_is_one_of_the_terms_at_its_share():
    events, late = ["04-20 700", "06-03 100", "07-03 900"], {"start": "2026-04-16"}
    assert amounts([QUARTER], {}, events, until="08-01", subscription=late) == [15, 30, 30 + 50, 30]


def test_leaving_early_takes_back_nothing_that_was_covered():
    early = {"end": "2026-06-16"}
    assert amounts([QUARTER], {}, ["04-03 850", "06-03 10"], until="07-01", subscription=early) == [30, 30, 15 + 10]


def test_a_pause_takes_its_time_off_the_term_and_keeps_its_end():
    changes, events = {"05-01": "pause", "06-01": "resume"}, ["04-03 500", "06-03 150", "07-03 900"]
    assert amounts([term()], changes, events, until="08-01") == [0, 50, 0]


def test_a_new_price_keeps_the_term_and_both_parts_draw_on_it():
    events = ["04-03 600", "04-20 400", "05-03 1"]
    assert amounts([term(), term() | at(2)], ON_THE_16TH, events, until="06-01") == [0, 200, 2]


def test_a_larger_quantity_holds_for_the_rest_of_the_term_and_excess_is_not_counted_twice():
    assert amounts([term(), term(1800)], {"05-01": "b"}, ["04-03 1000", "05-03 700"], until="06-01") == [100, 100]


def test_what_a_term_leaves_adds_to_the_next_term_only():
    events = ["04-03 700", "07-03 1000", "09-03 50", "10-03 1000"]
    assert amounts([term(rollover=True)], {}, events, until="11-01") == [0, 0, 0, 0, 0, 0, 100]


@pytest.mark.parametrize(
    ("scenario", "place"),
    [
        ({"charge": {"price": {"model": "per_unit", "unit_price": 1, "per": 0}}}, "price.per"),
        ({"charge": term(periods=0)}, "commitment.periods"),
        ({"charge": {"unit": "a\nb"}}, "unit"),
        ({"charge": {"unit": "a" * 41}}, "unit"),
        ({"charge": {}, "plan": {"entitlements": [{"feature": "f", "charge": "us"}]}}, "entitlements[0].charge"),
        ({"charge": {}, "subscription": {"entitlements": [{"feature": "f", "charge": "x"}]}}, "entitlements[0].charge"),
        ({"charge": {}, "plan": {"entitlements": [{"feature": "f", "charge": "use", "meter": "m"}]}}, "leave out"),
    ],
)
def test_what_can_mean_nothing_is_refused(scenario, place):
    with pytest.raises(BadInput) as refusal:
        billed(scenario)
    assert place in str(refusal.value)


@settings(max_examples=25)
@given(
    st.dictionaries(st.integers(1, 88), st.sampled_from("ab"), max_size=4),
    st.lists(st.tuples(st.integers(0, 90), st.integers(0, 900)), max_size=6),
)
def test_changes_of_price_alone_never_change_how_many_units_are_billed(changes, used):
    def day(n):
        return f"{date(2026, 4, 1) + timedelta(n):%m-%d}"

    def units(changes):
        plans, events = [KEEPS | term(), KEEPS | term() | at(2)], [f"{day(n)} {each}" for n, each in used]
        lines = lines_of(plans, {day(n): plan for n, plan in sorted(changes.items())}, events, until="07-01")
        return round(sum(each.working.steps[-1].quantity for each in lines), 9)

    assert units(changes) == units({})


@pytest.mark.parametrize(
    ("following", "rolls_over", "may"),
    [(KEEPS, 200, 100), (KEEPS | {"id": "renamed"}, 200, 100), ({"included": 300}, None, 300)],
)
def test_an_invoice_says_that_units_roll_over_only_if_the_next_plan_takes_them(following, rolls_over, may):
    first, second = lines_of([KEEPS, following], {"05-01": "b"}, ["04-03 100", "05-03 600"], until="06-01")
    assert (first.free_units.left, first.free_units.rolls_over, second.amount) == (200, rolls_over, may)
