"""Buckets, billed in memory."""

import math
from collections import defaultdict
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meterwell.base.errors import BadInput
from meterwell.billing.projections import ProjectedUsage, UsageSoFar, UsageUntil
from meterwell.catalog.document_faults import read_configuration
from meterwell.catalog.meters import Meter
from meterwell.metering.events import Event
from meterwell.metering.usage import TalliedUsage, TimedTally
from meterwell.simulation.engine import simulate
from tests.driver import PLAN, at, configuration

APRIL, MAY = at("2026-04-01T00:00:00Z"), at("2026-05-01T00:00:00Z")
FREE_100 = "max(value - 100, 0)"
DAILY = {"every": "day", "expression": FREE_100}


def priced(price, /, **keys):
    return {"charges": [{"id": "use", "meter": "calls", "price": {"model": "per_unit", "unit_price": price}} | keys]}


def events(*rows):
    return [
        Event(
            id=str(n),
            customer="acme",
            type="call",
            time=at(f"2026-{time}Z"),
            quantity=Decimal(quantity),
            properties=dict(*rest),
        )
        for n, (time, quantity, *rest) in enumerate(rows)
    ]


def document(meter, charge=None, customer=None, **subscription):
    written = configuration(
        meter,
        priced(1, **charge or {}),
        customer,
        {"start": "2026-04-01T04:00:00Z" if customer else "2026-04-01"} | subscription,
    )
    return written | {"plans": [*written["plans"], PLAN | priced(2) | {"id": "dear"}]}


def billed(written, *rows, until="2026-05-02T00:00:00Z"):
    invoices = simulate(read_configuration(written), events(*rows), at(until)).invoices
    return [line for invoice in invoices for line in invoice.lines]


def amounts(written, *rows, **options):
    return [line.amount for line in billed(written, *rows, **options)]


class Listed(TalliedUsage):
    def __init__(self, listed):
        super().__init__()
        self._listed = listed

    def cells(self, aggregator, start, end):
        return [TimedTally(start, end, aggregator.tally(each for each in self._listed if start <= each.time < end))]

    earlier = events = None


def meter(aggregation="sum", **bucket):
    return Meter(id="calls", event="call", aggregation=aggregation, bucket=bucket)


@settings(max_examples=60)
@given(
    rows=st.lists(st.tuples(st.integers(0, 179), st.integers(-4, 9), st.sampled_from("ab")), min_size=1, max_size=14),
    aggregation=st.sampled_from(["count", "sum", "max", "latest", "unique_count"]),
    every=st.sampled_from([("5min", 5), ("hour", 60), ("day", 1440)]),
    by=st.booleans(),
    then=st.sampled_from(["sum", "max", "average", 1, 50, 95, 100]),
)
def test_a_quantity_is_what_listing_every_stretch_gives(rows, aggregation, every, by, then):
    cells = defaultdict(list)
    for minute, quantity, user in sorted(rows, key=lambda row: row[0]):
        cells[minute // every[1], user if by else ""].append(quantity)
    inner = {
        "count": len,
        "sum": sum,
        "max": max,
        "latest": lambda each: each[-1],
        "unique_count": lambda each: len({*each}),
    }
    results = {key: inner[aggregation](each) - 2 for key, each in cells.items()}
    stretches = sorted(
        sum(each for key, each in results.items() if key[0] == n) for n in range(math.ceil(180 / every[1]))
    )
    outer = {"sum": sum(stretches), "max": max(results.values()), "average": Fraction(sum(stretches), len(stretches))}
    expected = outer[then] if then in outer else stretches[math.ceil(Fraction(then * len(stretches), 100)) - 1]

    keys = {"then": then} if then in outer else {"then": "percentile", "percentile": then}
    measuring = meter(aggregation, every=every[0], by=["user"] * by, expression="value - 2", **keys)
    usage = Listed(
        events(*((f"04-01T{m // 60:02}:{m % 60:02}:{n:02}", q, {"user": u}) for n, (m, q, u) in enumerate(rows)))
    )
    usage.measure(measuring, APRIL, APRIL + timedelta(minutes=67))  # which the next answer carries on from
    assert usage.measure(measuring, APRIL, APRIL + timedelta(hours=3)) == {(): expected}


def test_the_99th_percentile_of_720_hours_is_the_713th_lowest():
    rows = [(f"04-{1 + hour // 24:02}T{hour % 24:02}:30", hour + 1) for hour in range(720)]
    hosts = document({"aggregation": "max", "bucket": {"every": "hour", "then": "percentile", "percentile": 99}})
    assert (amounts(hosts, *rows), amounts(hosts, *rows[:8]), amounts(hosts, *rows[:7])) == ([713], [1], [0])


@pytest.mark.parametrize(
    ("keys", "expected"), [({"then": "average"}, 20), ({"then": "percentile", "percentile": 50}, 9)]
)
def test_with_no_stretches_the_values_of_by_are_ranked(keys, expected):
    rows = ("04-02T00:00", 9, {"user": "a"}), ("04-03T00:00", 50, {"user": "b"}), ("04-04T00:00", 1)
    assert amounts(document({"bucket": {"by": ["user"]} | keys}), *rows) == [expected]


def test_each_group_has_its_own_buckets_and_takes_its_rate_and_multipliers():
    charge = {
        "rates": [{"when": {"region": "eu"}, "price": {"model": "per_unit", "unit_price": 3}}],
        "multipliers": [{"when": {"region": "us"}, "factor": 2}],
    }
    written = document({"group_by": ["region"], "filter": {"region": ["eu", "us"]}, "bucket": DAILY}, charge)
    rows = (
        ("04-02T00:00", quantity, {"region": region}) for quantity, region in ((110, "eu"), (101, "us"), (500, "x"))
    )
    assert amounts(written, *rows) == [2, 30]


def test_an_hours_multiplier_takes_what_its_hours_added():
    night = {"multipliers": [{"hours": {"from": "20:00", "to": "23:00"}, "factor": 2}]}
    assert amounts(document({"bucket": DAILY}, night), ("04-02T10:00", 110), ("04-02T21:00", 30)) == [10 + 60]


def test_a_day_that_two_periods_share_has_one_allowance():
    written = document({"bucket": DAILY}, customer={"timezone": "America/New_York"})
    rows = ("04-01T03:00", 900), ("04-01T05:00", 105), ("05-01T03:00", 70), ("05-01T05:00", 70)
    assert amounts(written, *rows, until="2026-06-02T00:00:00Z") == [5, 40]  # the first event is before the start


@pytest.mark.parametrize("bucket", [DAILY, {"by": ["user"], "expression": FREE_100}])
def test_a_plan_change_cuts_usage_at_its_instant_and_gives_no_second_allowance(bucket):
    written = document({"bucket": bucket}, changes=[{"at": "2026-04-16T15:00:00Z", "plan": "dear"}])
    assert amounts(written, ("04-16T10:00", 110), ("04-16T16:00", 30)) == [10, 60]


def test_an_average_is_shared_between_plans_by_days():
    written = document(
        {"bucket": {"every": "day", "then": "average"}}, changes=[{"at": "2026-04-16T15:00:00Z", "plan": "dear"}]
    )
    assert amounts(written, ("04-02T10:00", 300)) == [5, 10]


def test_a_pause_is_left_out_of_buckets_and_of_the_count_of_stretches():
    changes = [{"at": "2026-04-11T12:00:00Z", "paused": True}, {"at": "2026-04-22T00:00:00Z", "paused": False}]
    rows = ("04-02T10:00", 80), ("04-11T13:00", 900), ("04-25T10:00", 80)
    assert amounts(document({"bucket": {"every": "day", "then": "average"}}, changes=changes), *rows) == [8]
    assert amounts(document({"bucket": {"by": ["user"], "expression": FREE_100}}, changes=changes), *rows) == [60]


def test_a_bucket_whose_formula_fails_counts_as_nothing_and_the_line_says_so():
    written = document({"bucket": {"every": "day", "expression": "100 / value"}})
    (line,) = billed(written, ("04-02T10:00", 0), ("04-03T10:00", 4))
    assert line.amount == 25
    assert line.working.steps[-1].label.startswith("Counted as 0: 1 bucket whose formula failed (")
    assert "zero" in line.working.steps[-1].label


@pytest.mark.parametrize(
    ("bucket", "so_far", "projected"),
    [
        (DAILY, 200, 600),
        ({"every": "day", "then": "average"}, 40, 120),
        ({"every": "day", "then": "percentile", "percentile": 50}, 0, 120),
        ({"every": "day", "then": "max"}, 120, 120),
        ({"by": ["user"], "expression": "max(value - 2000, 0)"}, 0, 1600),
    ],
)
def test_a_period_under_way_shows_what_is_certain_and_projects_its_pace(bucket, so_far, projected):
    rows, now = [(f"04-{day:02}T10:00", 120) for day in range(1, 31)], at("2026-04-11T00:00:00Z")
    known, whole = Listed(events(*rows[:10])), Listed(events(*rows))
    views = UsageSoFar(known, now), UsageUntil(whole, now), ProjectedUsage(known, [(APRIL, MAY)], now)
    assert [each.measure(meter(**bucket), APRIL, MAY)[()] for each in views] == [so_far, so_far, projected]


def test_a_meter_counts_differently_with_each_key_of_its_bucket():
    buckets = [{}, {"every": "day"}, {"every": "hour"}, {"by": ["a"]}, DAILY, {"every": "day", "then": "max"}]
    plain = Meter(id="calls", event="call", aggregation="sum")
    assert len({plain.key, *(meter(**each).key for each in buckets)}) == 7


@pytest.mark.parametrize(
    ("written", "fault"),
    [
        (document({"aggregation": "time_weighted", "bucket": DAILY}), "`bucket` is not for"),
        (document({"bucket": {"every": "day", "then": "percentile"}}), "needs a `percentile` above 0"),
        (document({"bucket": {"every": "day", "percentile": 95}}), "only for `then: percentile`"),
        (document({"bucket": {"then": "average"}}), "needs `every` or `by`"),
        (document({"bucket": {"expression": "quantity - 1"}}), r"bucket\.expression: .*column 1"),
        (document({"bucket": DAILY}, {"price": {"model": "percentage", "percent": 1, "fixed_fee": 1}}), "per event"),
        (document({"bucket": DAILY}, billed_by="stripe"), "has a `bucket`"),
        (
            document(
                {"bucket": DAILY | {"then": "max"}},
                {"multipliers": [{"hours": {"from": "20:00", "to": "23:00"}, "factor": 2}]},
            ),
            "has `then: max`",
        ),
    ],
)
def test_what_cannot_mean_anything_is_refused(written, fault):
    with pytest.raises(BadInput, match=fault):
        billed(written)
