"""A head holds its newest rows and its counters' latest additions, and writes them out when it is full."""

from decimal import Decimal
from random import Random

import pytest

from meterwell.metering.aggregators import Aggregator
from meterwell.stores.aws.items import size_of
from meterwell.stores.metering.counters import BufferedCounters
from tests.driver import FEBRUARY, JANUARY, METER, at, configuration, event
from tests.metering.test_counting import usage_items

GROUPED = {"group_by": ["model"]}
PEAK = {"id": "peak", "event": "call", "aggregation": "max"}


def noisy(dice, id, models=3):
    time = f"2026-01-10T{dice.randrange(24):02d}:{dice.randrange(60):02d}:00Z"
    return event(id, dice.randrange(1, 10**6), time, model=f"m{dice.randrange(models)}", key=dice.randbytes(8).hex())


def test_a_quiet_customers_events_write_only_their_claims_and_a_head_of_one_write_unit(system):
    system.apply(configuration())
    dice, segments = Random(0), []
    for id in range(60):
        system.send(event(id, 2, key=dice.randbytes(8).hex()))
        (head,) = usage_items(system, "head#")
        assert size_of(head) <= 1024
        segments = usage_items(system, "log#")
    assert (system.usage(), usage_items(system, "count#")) == (120, [])
    assert 1 <= len(segments) <= 4
    assert max(map(size_of, segments)) <= 1024


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.api) for n in (1, 2))])
def test_every_earlier_reading_of_a_head_stays_exact_however_its_buffers_are_written_out(system, seed):
    system.apply(configuration(meters=[METER | GROUPED, PEAK]))
    dice, backend, standing, readings = Random(seed), system.runtime.backend, {}, []
    for step in range(30):
        if standing and dice.random() < 0.15:
            id = dice.choice(sorted(standing))
            system.post("/v1/customers/acme/corrections", {"id": f"v{step}", "reason": "Wrong", "void": [id]}, 202)
            system.runtime.drain()
            del standing[id]
        else:
            events = [noisy(dice, f"{step}-{n}", 12) for n in range(dice.choice((1, 1, 1, 3, 50)))]
            system.send(*events)
            standing |= {each["id"]: each["quantity"] for each in events}
        readings.append((backend.heads.between("acme"), dict(standing)))
    assert len({BufferedCounters.of(heads[0]).written for heads, _ in readings}) > 2
    assert {bool(heads[0].buffered_rows) for heads, _ in readings} == {True, False}
    assert usage_items(system, "summary#") == []
    summed, peak = (Aggregator(backend.catalog().latest_meter(id)) for id in ("calls", "peak"))
    for heads, expected in readings:
        logged = [(each.id, each.quantity) for _, events in backend.log.live(heads[0]) for each in events]
        assert sorted(logged) == sorted(expected.items())
        assert heads[0].totals == {summed.key: sum(expected.values())}
        for aggregator, whole in ((summed, sum), (peak, max)):
            (hours,) = backend.tallies.read("acme", aggregator, {heads[0].partition.day: heads}).values()
            found = [each.total for tally in hours.values() for each in tally.values()]
            assert whole(found, **({"default": 0} if whole is max else {})) == whole([0, *expected.values()])
    assert [each for each in usage_items(system, "summary#") if summed.key in each["sk"]["S"]] == []
    assert system.post("/v1/verify", None, customer="acme")["findings"] == []


def test_a_wrong_counter_in_a_head_is_found_and_the_log_is_used_instead(system):
    system.apply(configuration())
    system.send(event(1, 5))
    backend = system.runtime.backend
    (head,), (item,) = backend.heads.between("acme"), usage_items(system, "head#")
    buffered = BufferedCounters.of(head)
    next(iter(buffered.counters.values())).hours[12] = Decimal(999)
    backend.table("usage").attempt(backend.table("usage").put(item | {"counters": {"B": buffered.dump()}}))
    assert system.usage() == 999
    assert system.post("/v1/verify", None, customer="acme")["findings"][0]["found"] == "999 at 12:00"
    system.post("/v1/verify", None, customer="acme", rebuild="true")
    system.send(event(2, 1))
    assert (system.usage(), system.post("/v1/verify", None, customer="acme")["findings"]) == (6, [])
    assert backend.log_usage("acme").measure(backend.catalog().latest_meter("calls"), at(JANUARY), at(FEBRUARY)) == {
        (): 6
    }
