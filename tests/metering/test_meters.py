"""Every aggregation on the stored path, against a plain calculation from the events."""

import hashlib
import random
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

import pytest

from meterwell.base.decimals import to_decimal
from meterwell.metering.aggregators import Aggregator
from meterwell.metering.summaries import Distinct
from meterwell.stores.metering.summaries import HourSummary, Summaries
from meterwell_infra.topology import EVENTS, SUMMARIES, USAGE
from tests.driver import FEBRUARY, JANUARY, METER, DeathAt, Once, at, at_once, configuration, event, lines

METERS = {
    "count": {"aggregation": "count"},
    "sum": {"aggregation": "sum"},
    "max": {"aggregation": "max"},
    "latest": {"aggregation": "latest"},
    "unique": {"aggregation": "unique_count", "value": "disk"},
    "levels": {"aggregation": "time_weighted", "resource": "disk", "unit": "second"},
    "deltas": {"aggregation": "time_weighted", "values": "deltas", "unit": "hour"},
}


def meters(*names):
    return {"meters": [{"id": name, "event": "call"} | METERS[name] for name in names]}


def expected(name, events, start, end):
    ordered = sorted(events, key=lambda each: (at(each["time"]), each["id"]))
    inside = [each for each in ordered if start <= at(each["time"]) < end]
    values = [each["quantity"] for each in inside]
    if name in ("levels", "deltas"):
        area = 0
        for first, last in pairwise(sorted({start, end, *(at(each["time"]) for each in inside)})):
            before = [each for each in ordered if at(each["time"]) <= first]
            levels = {
                each["properties"]["disk"] if name == "levels" else each["id"]: each["quantity"] for each in before
            }
            area += sum(levels.values()) * ((last - first) // timedelta(seconds=1))
        return to_decimal(Fraction(area, 3600 if name == "deltas" else 1), 12)
    disks = {each["properties"]["disk"] for each in inside}
    return {
        "count": len(values),
        "sum": sum(values),
        "max": max(values, default=0),
        "latest": (values or [0])[-1],
        "unique": len(disks),
    }[name]


def test_every_aggregation_is_exact_over_any_range_whatever_the_order_of_arrival(system):
    dice = random.Random(7)
    hours = [at(f"{day}T{hour}:00Z") for day in ("2025-11-30", "2025-12-31", "2026-01-01") for hour in ("00", "23")]

    def instant():
        return dice.choice(hours) + timedelta(minutes=dice.randrange(0, 60, 5))

    events = [
        event(id, dice.randrange(-5, 50), instant().isoformat(), disk=f"d{dice.randrange(4)}") for id in range(90)
    ]
    system.apply(meters(*METERS) | {"customers": [{"id": "acme", "lanes": 2}]})
    for sent in (30, 60, 90):
        system.send(*events[sent - 30 : sent - 10])
        system.send(*events[sent - 15 : sent])
        for start, end in [sorted((instant(), instant())), sorted((instant(), instant())), (at(JANUARY), at(FEBRUARY))]:
            got = {name: system.usage(name, start.isoformat(), end.isoformat()) for name in METERS}
            assert got == {name: expected(name, events[:sent], start, end) for name in METERS}


def reads(system, action):
    """How many segments of the log an action reads."""
    found = []

    def count(call, proceed):
        reply = proceed()
        found.extend(item for item in reply.get("Items", []) if item["pk"]["S"].startswith("log#"))
        return reply

    with system.runtime.intercept(count):
        action()
    return len(found)


@pytest.mark.parametrize("name", ["max", "latest", "unique", "levels", "deltas"])
@pytest.mark.usefixtures("unbuffered")
def test_a_reading_takes_only_the_segments_that_are_new_to_it(system, name):
    system.apply(meters(name))
    for id in range(4):
        system.send(event(id, id, f"2026-01-10T12:0{id}:00Z", disk="a"))
    assert reads(system, lambda: system.usage(name)) == 4
    system.send(event(9, 9, "2026-01-10T12:30:00Z", disk="a"))
    assert [reads(system, lambda: system.usage(name)) for _ in range(2)] == [1, 0]


def test_a_late_level_carries_into_every_later_period(system):
    price = {"model": "per_unit", "unit_price": 1}
    plan = {"charges": [{"id": "disk", "meter": "calls", "price": price}]}
    system.apply(configuration({"aggregation": "time_weighted"}, plan))
    system.send(event(1, 31, JANUARY))
    system.advance("2026-03-05T00:00:00Z")
    system.send(event(2, 62, "2026-01-31T00:00:00Z"))
    system.advance("2026-04-01T01:00:00Z")
    assert lines(system.invoices()[2]) == [
        ("true_up", "1", "1.00"),
        ("true_up", "31", "31.00"),
        ("usage", "62", "62.00"),
    ]


@pytest.mark.api
def test_a_million_distinct_values_fit_no_item_and_are_kept_in_s3(system):
    system.apply(meters("unique"))
    backend, day = system.runtime.backend, at(JANUARY).date()
    aggregator, values = Aggregator(backend.catalog().latest_meter("unique")), Distinct()
    values.values.update(map(str, range(1_000_000)))
    store = Summaries(backend.table("usage"), lambda: backend.client("s3"), system.runtime.address(SUMMARIES))
    store.save("summary", "acme", aggregator, day, {0: HourSummary({0: 1}, {(): values})})
    assert store.read("summary", "acme", aggregator, [day])[day][0].tally[()].quantity(0, 1) == 1_000_000


def test_a_summary_in_s3_is_billed_and_brought_up_to_date_like_any_other(system):
    system.apply(configuration({"aggregation": "unique_count", "value": "user"}))
    users = [hashlib.shake_128(bytes([n])).hexdigest(500) for n in range(101)]
    system.send(*(event(n, user=user) for n, user in enumerate(users[:100])))
    system.send(event("again", user=users[0]), event("new", user=users[100]))
    system.advance("2026-02-01T01:00:00Z")
    assert system.runtime.client("s3").list_objects_v2(Bucket=system.runtime.address(SUMMARIES))["KeyCount"] == 1
    assert lines(system.invoices()[0]) == [("usage", "101", "100.80")]


def test_a_runaway_dimension_stops_making_counters_and_loses_no_usage_or_rate(system):
    rates = [{"when": {"user": "1599"}, "price": {"model": "per_unit", "unit_price": 100}}]
    charge = {"id": "use", "meter": "calls", "price": {"model": "per_unit", "unit_price": 1}, "rates": rates}
    system.apply(configuration({"group_by": ["user"]}, {"charges": [charge]}))
    system.send(*(event(id, user=id) for id in range(1600)))
    items = system.runtime.client("dynamodb").scan(TableName=system.runtime.address(USAGE))["Items"]
    assert sum(item["pk"]["S"].startswith("count#") for item in items) < 1500
    answer = system.get("/v1/customers/acme/usage", meter="calls", **{"from": JANUARY, "to": FEBRUARY})
    assert (answer["quantity"], len(answer["groups"]), answer["other"]) == ("1600", 1000, "600")
    assert system.get("/v1/customers/acme/standing")["cost"] == "1699.00"


def test_a_meter_added_under_traffic_counts_each_event_once(system):
    """The consumer has read the old list of meters when the new one is applied and read."""
    system.send(event(1, 1))
    adding = Once(
        "aggregate",
        "TransactWriteItems",
        lambda _, go: (system.post("/v1/apply", configuration()), system.usage(), go())[2],
    )
    with system.runtime.intercept(adding):
        system.send(event(2, 10), event(3, 100, "2026-01-11T00:00:00Z"))
    system.accept(event(4, 1000), event(5, 10_000, "2026-01-11T00:00:00Z"), event(6, 100_000, "2026-01-12T00:00:00Z"))
    (batch,) = system.runtime.take(EVENTS)
    at_once(system.usage, lambda: system.runtime.invoke("aggregate", batch), system.usage)
    assert (adding.fired, system.usage()) == (True, 111_111)


def test_a_close_that_dies_while_a_meter_catches_up_never_bills_part_of_it(start):
    system = start("2026-02-01T07:00:00Z")
    for n, death in enumerate(DeathAt("invoice", boundary) for boundary in range(9, 29, 2)):
        name = f"c{n}"
        system.send(event(1, 3, customer=name), event(2, 5, "2026-01-11T00:00:00Z", customer=name))
        own = {"id": name, "customer": name, "end": FEBRUARY}
        with system.runtime.intercept(death):
            system.apply(configuration({"aggregation": "max"}, customer={"id": name}, subscription=own))
    system.advance("2026-02-01T08:00:00Z")
    assert [each["total"] for each in system.get("/v1/invoices")["data"]] == ["5.00"] * (n + 1)


def test_a_changed_meter_applies_from_the_next_period(system):
    system.apply(configuration())
    system.send(event(1, 5))
    system.apply({"meters": [METER | {"aggregation": "count"}]})
    system.send(event(2, 7), event(3, 2, "2026-01-15T00:00:00Z"))
    system.advance("2026-02-10T00:00:00Z")
    system.send(event(4, 9, FEBRUARY))
    system.advance("2026-03-01T01:00:00Z")
    assert [Decimal(each["total"]) for each in system.invoices()] == [14, 1]
