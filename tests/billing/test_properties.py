"""Rules that hold for any plan, subscription and usage."""

from collections import defaultdict
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import accumulate, islice, pairwise
from zoneinfo import ZoneInfo, available_timezones

from hypothesis import given, settings
from hypothesis import strategies as st

from meterwell.base.instants import DAY, EPOCH, TICK
from meterwell.base.money import minor_places
from meterwell.billing.periods import periods
from meterwell.catalog.calendar import aligned_calendar
from meterwell.catalog.configuration import Configuration
from meterwell.catalog.prices import Graduated
from meterwell.catalog.revision import Revision, StoredConfiguration
from meterwell.rating.prices import price_steps
from meterwell.rating.working import amount_of
from tests.billing.scenario import billed, document

ZONES = sorted(available_timezones() - {"localtime"})
# Clocks that change at midnight, by half an hour, or by two hours, and zones far from UTC.
AWKWARD = ["America/Havana", "America/Santiago", "America/Nuuk", "Australia/Lord_Howe", "Antarctica/Troll"]
AWKWARD += ["Asia/Beirut", "Pacific/Kiritimati", "Asia/Kathmandu", "Europe/Paris", "UTC"]
START = datetime(2026, 3, 1, tzinfo=UTC)

zones = st.sampled_from(AWKWARD) | st.sampled_from(ZONES)
money = st.integers(0, 99_999).map(lambda mills: str(Decimal(mills).scaleb(-3)))
prorations = st.sampled_from(["day", "second", "none"])


def instants(first_day, last_day):
    def instant(day, half_hours):
        return (START + timedelta(days=day, minutes=30 * half_hours)).isoformat()

    return st.builds(instant, st.integers(first_day, last_day), st.integers(0, 47))


def record(optional=None, **required):
    return st.fixed_dictionaries(
        {key: value if isinstance(value, st.SearchStrategy) else st.just(value) for key, value in required.items()},
        optional=optional,
    )


@st.composite
def tiers(draw, rate="unit_price"):
    bounds = [*accumulate(draw(st.lists(st.integers(1, 40), max_size=3))), None]
    return [{"up_to": bound, rate: draw(money), "flat_fee": draw(money)} for bound in bounds]


prices = st.one_of(
    record(model="per_unit", unit_price=money),
    record(model=st.sampled_from(["graduated", "volume"]), tiers=tiers()),
    record(model="graduated_percentage", tiers=tiers("percent")),
    record(model="package", size=st.integers(1, 30), price=money),
)
events = st.lists(
    st.builds(
        "{} {} region={} user={}".format,
        instants(0, 70) | instants(20, 20),
        st.integers(-5, 60),
        st.sampled_from(["eu", "us"]),
        st.integers(0, 3),
    ),
    min_size=3,
    max_size=8,
)


def fees(name):
    terms = {"timing": st.just("arrears"), "per_seat": st.just(True), "every": st.sampled_from([2, 12])}
    return record(terms, id=name, amount=money).map(lambda fee: [fee])


@st.composite
def subscriptions(draw):
    what = {"plan": st.sampled_from("ab"), "prorate": st.booleans()}
    change = record(what, at=instants(20, 80), seats=st.integers(0, 9))
    optional = {"trial_days": st.integers(1, 25), "anchor": instants(-40, 40), "prorate_end": st.booleans()}
    return draw(
        record(
            optional | {"alignment": st.just("anniversary")},
            start=instants(0, 19),
            end=instants(46, 90),
            seats=st.integers(0, 9),
            changes=st.lists(change, max_size=4, unique_by=lambda each: each["at"]),
        )
    )


@st.composite
def scenarios(draw):
    meter = draw(
        st.sampled_from(
            [
                *({"aggregation": name} for name in ("sum", "count", "max", "latest")),
                {"aggregation": "unique_count", "value": "user"},
                {"aggregation": "time_weighted", "resource": "user"},
                {"aggregation": "time_weighted", "values": "deltas"},
            ]
        )
    )
    terms = {
        "included": money,
        "minimum": money,
        "commitment": record(quantity=money, amount=money, rollover=st.booleans()),
        "rates": st.lists(record(when={"region": "eu"}, price=prices), max_size=1),
        "multipliers": st.lists(record(when={"region": "us"}, factor=money), max_size=1),
    }
    per_event = record(model="percentage", percent=money, fixed_fee=money)
    shared = {"currency": draw(st.sampled_from(["USD", "JPY", "KWD"])), "proration": draw(prorations)}
    extras = {"minimum_spend": money, "rounding": st.just("half_even")}
    return {
        "zone": draw(zones),
        "meter": meter | {"group_by": ["region"]},
        "charge": draw(record(terms, price=prices | per_event if meter["aggregation"] == "sum" else prices)),
        "plan": shared | draw(record(extras, fees=fees("x"))),
        "plans": [shared | {"id": "b", "fees": draw(fees("y"))}],
        "subscription": draw(subscriptions()),
        "events": draw(events),
    }


def periods_of(scenario):
    revision = Revision(Configuration.model_validate(document(scenario)), StoredConfiguration(), 1, EPOCH)
    (agreement,) = revision.profiles[0].subscriptions
    return agreement, list(islice(periods(agreement, revision.catalog), 200))


def test_every_zones_months_start_on_the_first_and_leave_no_gap():
    for zone in map(ZoneInfo, ZONES):
        grid = aligned_calendar(START, zone, "month")
        cycle = grid.cycle(START)
        for _ in range(9):
            assert (cycle.end.astimezone(zone).day, (cycle.end - TICK).astimezone(zone).day > 27) == (1, True), zone
            cycle, before = grid.cycle(cycle.end), cycle
            assert cycle.start == before.end, zone


intervals = record(
    interval=st.sampled_from(["day", "week", "month", "quarter", "year"]), interval_count=st.integers(1, 3)
)


@settings(max_examples=40)
@given(zones, intervals, intervals, subscriptions())
def test_periods_tile_a_subscription_with_no_gap_or_overlap(zone, first, second, subscription):
    scenario = {"zone": zone, "plan": first, "plans": [second | {"id": "b"}], "subscription": subscription}
    agreement, found = periods_of(scenario)
    sub_periods = [sub_period for period in found for sub_period in period.sub_periods]
    assert (sub_periods[0].start, sub_periods[-1].end) == (agreement.billed_from, agreement.end)
    assert all(before.end == after.start for before, after in pairwise(sub_periods))
    assert all(each.cycle.start <= each.start < each.end <= each.cycle.end for each in sub_periods)
    assert all(0 <= each.share <= 1 for each in sub_periods)


@settings(max_examples=40)
@given(
    zones,
    intervals,
    st.lists(st.sampled_from(["day", "second"]), min_size=2, max_size=2),
    instants(-40, 40),
    st.lists(instants(1, 45), min_size=1, max_size=5, unique=True),
)
def test_the_shares_of_a_split_period_add_up_to_one(zone, interval, prorations, anchor, cuts):
    first, second = (interval | {"proration": each} for each in prorations)
    scenario = {"zone": zone, "plan": first, "plans": [second | {"id": "b"}]}
    _, unsplit = periods_of(scenario | {"subscription": {"start": START, "end": START + 46 * DAY, "anchor": anchor}})
    whole = {
        "start": unsplit[0].sub_periods[0].cycle.start,
        "end": unsplit[-1].sub_periods[0].cycle.end,
        "anchor": anchor,
    }
    changes = [{"at": at, "plan": "ba"[n % 2]} for n, at in enumerate(sorted(cuts))]
    _, found = periods_of(scenario | {"subscription": whole | {"changes": changes}})
    assert {sum(sub_period.share for sub_period in period.sub_periods) for period in found} == {1}


@settings(max_examples=40)
@given(tiers(), st.lists(st.fractions(0, 130, max_denominator=4), min_size=2, max_size=8))
def test_graduated_cost_never_falls_as_usage_grows(tiers, quantities):
    price = Graduated.model_validate({"model": "graduated", "tiers": tiers})
    edges = [tier["up_to"] + Fraction(step, 10**12) for tier in tiers[:-1] for step in (-1, 0, 1)]
    costs = [amount_of(price_steps(price, quantity)) for quantity in sorted(quantities + edges)]
    assert costs == sorted(costs)


@settings(max_examples=25)
@given(scenarios())
def test_steps_add_up_to_their_line_and_lines_to_their_invoice(scenario):
    invoices = billed(scenario, "2027-01-01").invoices
    assert invoices
    for invoice in invoices:
        unit, slack = Fraction(1, 10 ** minor_places(invoice.currency)), Fraction(1, 10**15)
        assert sum(line.amount for line in invoice.lines) == invoice.subtotal
        exact = sum(Fraction(line.exact_amount) for line in invoice.lines)
        assert abs(exact - Fraction(invoice.subtotal)) <= unit / 2 + slack
        for line in invoice.lines:
            assert abs(Fraction(line.exact_amount) - Fraction(line.amount)) <= unit
            assert abs(sum(Fraction(step.amount) for step in line.working.steps) - Fraction(line.exact_amount)) < slack
            assert line.exact_amount >= 0 or line.kind == "proration_credit"


@settings(max_examples=40)
@given(zones, prorations, prorations, st.sampled_from([1, 2, 12]), subscriptions())
def test_a_credit_never_exceeds_what_was_billed(zone, first, second, every, subscription):
    fee = {"amount": 100, "per_seat": True, "every": every}
    plan, other = {"proration": first, "fees": [fee | {"id": "x"}]}, {"proration": second, "fees": [fee | {"id": "y"}]}
    scenario = {"zone": zone, "plan": plan, "plans": [other | {"id": "b"}], "subscription": subscription}
    lines = [line for invoice in billed(scenario, "2027-01-01").invoices for line in invoice.lines]
    net = defaultdict(Fraction)
    for line in sorted(lines, key=lambda line: (line.start, line.kind)):
        net[line.item, line.end] += Fraction(line.exact_amount)  # a fee and its credits run to the same end
        assert net[line.item, line.end] > -Fraction(1, 10**15)


@settings(max_examples=15)
@given(scenarios(), st.data())
def test_the_order_and_duplication_of_events_change_nothing(scenario, data):
    named = [f"{text} id=e{number}" for number, text in enumerate(scenario["events"])]
    resent = data.draw(st.permutations(named + data.draw(st.lists(st.sampled_from(named), min_size=1, max_size=4))))
    assert billed(scenario | {"events": resent}, "2027-01-01") == billed(scenario | {"events": named}, "2027-01-01")
