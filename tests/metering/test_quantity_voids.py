"""A void by quantity takes its units off the latest usage, at those events' own times."""

from contextlib import suppress
from datetime import timedelta
from decimal import Decimal

import pytest

from meterwell.catalog.meters import Meter
from meterwell.metering.events import Event
from meterwell.services.metering import void_usage as voiding
from meterwell.stores.metering import commit_batch
from meterwell.stores.metering.commit_batch import CountedMeters
from meterwell_infra.local.function import InvocationFailed
from meterwell_infra.topology import EVENTS, RATE
from tests.driver import FEBRUARY, METER, Once, at, at_commits, at_once, deaths, event
from tests.invoicing.desk import USE, Desk
from tests.metering.voiding import ALL_JANUARY, ask, behind, counts, disagreements, read, void
from tests.reconciliation.rig import Rig


def day(n, time="00:00:00"):
    return f"2026-01-{n:02d}T{time}Z"


def less(quantity, **when):
    return {"meter": "calls", "quantity": str(quantity)} | (when or ALL_JANUARY)


def customer(system, id, *used, **fields):
    """Its events are numbered from 0."""
    system.apply({"meters": [METER], "customers": [{"id": id} | fields]})
    system.send(*(event(n, quantity, time, id) for n, (time, quantity) in enumerate(used)))
    return id


def left_at(system, id, times):
    ranges = ((time, (at(time) + timedelta(seconds=1)).isoformat()) for time in times)
    return [system.usage(start=start, end=end, customer=id) for start, end in ranges]


def later(system):
    system.advance((system.runtime.clock.now() + timedelta(hours=2)).isoformat())


def job_of(system, correction):
    records = (each for batch in system.runtime.take(RATE) for each in batch["Records"])
    return {"Records": [each for each in records if f'"{correction}"' in each["body"]][:1]}


def test_a_cancellation_as_of_before_the_void_bills_what_is_left_in_either_order(system):
    for id in ("voided-first", "cancelled-first"):
        desk = Desk(system, id, 100)
        steps = [
            lambda id=id: void(system, id, quantity=less(60, at=day(20))),
            lambda id=id: system.post(f"/v1/subscriptions/{id}/cancel", {"id": "c", "at": day(15)}),
        ]
        for step in steps if id == "voided-first" else reversed(steps):
            step()
            later(system)
        assert sum(Decimal(each["total"]) for each in desk.invoices()) == 40
        assert not any(disagreements(system, each["id"]) for each in desk.invoices())


@pytest.mark.parametrize(
    ("used", "quantity", "left"),
    [
        pytest.param({day(5): 50, day(10): 100, day(20): 7}, 120, [30, 0, 7], id="latest-first"),
        pytest.param({day(5): 50, day(20): 7, day(25): 7}, 60, [0, 4, 0], id="then-later"),
        pytest.param({day(14): 5, day(15): 5, day(15, "00:00:01"): 5}, 6, [4, 0, 5], id="at-is-included"),
        pytest.param({day(9, "09:10:00"): 5, day(9, "09:20:00"): 5, day(9, "09:30:00"): 5}, 7, [5, 3, 0], id="minutes"),
        pytest.param({day(5): 100, day(10): 50, day(12): -60}, 80, [20, 50, -60], id="refunded-units-stay"),
        pytest.param({day(9): 10, day(9, "00:10:00"): 10, day(12): -4}, 8, [8, 4, -4], id="refund-of-a-part"),
        pytest.param({day(2): -90, day(5): 100, day(20): 50}, 40, [-90, 90, 20], id="no-side-below-zero"),
    ],
)
def test_units_come_off_the_latest_usage_up_to_the_instant_and_then_off_later_usage(desk, used, quantity, left):
    it = desk()
    it.system.send(*(event(time, each, time, it.id) for time, each in used.items()))
    assert void(it.system, it.id, quantity=less(quantity, at=day(15)))["quantity_voided"] == str(quantity)
    assert left_at(it.system, it.id, used) == left


@pytest.mark.parametrize("when", [{"at": day(15)}, {"at": day(22)}, {"at": day(30)}, ALL_JANUARY], ids=str)
def test_it_reaches_across_a_periods_parts_and_passes_over_a_pause_and_the_time_after_the_end(desk, when):
    changes = [{"at": day(10), "paused": True}, {"at": day(20), "paused": False}]
    it, used = desk(subscription={"changes": changes, "end": day(25)}), [day(5), day(12), day(21), day(27)]
    it.system.send(*(event(time, 10, time, it.id) for time in used))
    assert "more than the 20" in ask(it.system, it.id, status=422, quantity=less(21, **when))["detail"]
    void(it.system, it.id, quantity=less(15, **when))
    assert left_at(it.system, it.id, used) == ([0, 10, 5, 10] if when == {"at": day(15)} else [5, 10, 0, 10])


def test_it_reaches_across_a_change_of_plan_except_to_a_part_that_prices_each_event(february, desk):
    per_event = USE | {"price": {"model": "percentage", "percent": "1", "fixed_fee": "1"}}
    plans = [{"id": id, "currency": "USD", "charges": [each]} for id, each in (("each", per_event), ("same", USE))]
    february.apply({"meters": [METER], "plans": plans})
    it = desk(subscription={"changes": [{"at": day(10), "plan": "each"}, {"at": day(20), "plan": "same"}]})
    used = [day(5), day(12), day(21)]
    february.send(*(event(time, 10, time, it.id) for time in used))
    assert "prices each event" in ask(february, it.id, status=422, quantity=less(15))["detail"]
    void(february, it.id, quantity=less(15, at=day(25)))
    assert left_at(february, it.id, used) == [5, 10, 0]


def test_a_period_that_a_long_pause_ended_is_found_until_its_cycle_ends(desk):
    it = desk(100, subscription={"changes": [{"at": day(15), "paused": True}]})
    assert "no subscription reads" in ask(it.system, it.id, status=422, quantity=less(60, at=FEBRUARY))["detail"]
    void(it.system, it.id, quantity=less(60, at=day(31)))
    assert it.system.usage(end=day(15), customer=it.id) == 40


def test_voiding_an_event_undoes_its_adjustments_and_each_invoice_explains_itself(system, monkeypatch):
    it = Desk(system, "acme", 100, subscription={"end": day(15)}).use(50, day(5))

    def billed():
        later(system)
        return it.invoices()[-1]

    billed()
    void(system, "acme", "0", quantity=less(60))  # its id is also an event's
    void(system, "acme", "more", quantity=less(50))
    assert system.usage() == 40
    billed()
    monkeypatch.setattr(commit_batch, "MAX_ROWS", 1)
    assert counts(void(system, "acme", void=["0"])) == ("done", 1, 0, 0, 0)
    assert system.usage() == system.usage(end=day(6)) == 40
    assert counts(void(system, "acme", "rest", filter=ALL_JANUARY)) == ("done", 1, 1, 0, 0)
    last = billed()
    assert sum(Decimal(each["total"]) for each in it.invoices()) == system.usage() == 0
    assert not any(disagreements(system, each["id"]) for each in it.invoices())
    assert behind(system, last["id"], 0) == [
        *[("1", "voided", "50"), ("more", "voided", "-10")],
        *[("0", "voided", "100"), ("0", "voided", "-60"), ("more", "voided", "-40")],
    ]
    assert Rig(system.runtime).verify("acme") == {}


def test_an_adjustment_that_names_no_event_stays_and_its_units_are_not_taken_again(february):
    id, backend = customer(february, "old", (day(5), 50), (day(10), 100)), february.runtime.backend
    old = Event("old", id, "call", at(day(10, "00:30:00")), Decimal(-60), {}, Meter(**METER).key)
    head, readers = backend.heads.between(id)[-1], CountedMeters(backend.meters.latest())
    backend.counting.correct(head, [old], readers, backend.clock.now(), voided_by=None, also=lambda _: [])
    void(february, id, quantity=less(50))
    assert left_at(february, id, [day(5), day(10)]) == [40, 60]
    void(february, id, "event", void=["1"])
    assert february.usage(start=day(10), customer=id) == -60


@pytest.mark.parametrize(
    ("rival", "taken", "left"),
    [({"void": ["1"]}, "30", [20, 0]), ({"quantity": less(130)}, "20", [0, 0])],
    ids=["by-id", "by-quantity"],
)
def test_a_void_that_another_overtakes_looks_again_for_its_units(february, rival, taken, left):
    id, runtime = customer(february, f"overtaken-{taken}", (day(5), 50), (day(10), 100)), february.runtime
    ask(february, id, "rival", **rival)
    job = job_of(february, "rival")
    with runtime.intercept(Once("rate", "TransactWriteItems", lambda _, go: (runtime.invoke("rate", job), go())[1])):
        assert void(february, id, quantity=less(30))["quantity_voided"] == taken
    assert left_at(february, id, [day(5), day(10)]) == left


def test_a_void_by_id_that_a_quantity_overtakes_takes_the_new_adjustment_with_it(february):
    id, runtime = customer(february, "overtaking", (day(5), 50), (day(10), 100)), february.runtime
    ask(february, id, "rival", quantity=less(60))
    job = job_of(february, "rival")
    with runtime.intercept(Once("rate", "TransactWriteItems", lambda _, go: (runtime.invoke("rate", job), go())[1])):
        void(february, id, void=["1"])
    assert left_at(february, id, [day(5), day(10)]) == [50, 0]


def test_a_large_void_goes_on_across_lanes_and_invocations_and_beside_itself(february, monkeypatch):
    monkeypatch.setattr(voiding, "_COMMITS_PER_JOB", 1)
    monkeypatch.setattr(commit_batch, "MAX_ROWS", 2)
    id, times = customer(february, "lanes", lanes=4), [day(10, f"09:{n:02d}:00") for n in range(8)]
    for n, time in enumerate(times):
        february.accept(event(n, 10, time, id))
    february.runtime.drain()
    assert len(february.runtime.backend.heads.between(id)) > 1
    ask(february, id, quantity=less(65))
    february.runtime.invoke("rate", job_of(february, "fix"))
    begun = read(february, id)
    assert (begun["state"], february.usage(customer=id)) == ("running", 80 - int(begun["quantity_voided"]))
    again = job_of(february, "fix")
    at_once(*[lambda: february.runtime.invoke("rate", again)] * 2)
    february.runtime.drain()
    assert (read(february, id)["quantity_voided"], left_at(february, id, times)) == ("65", [10, 5, 0, 0, 0, 0, 0, 0])


def test_the_same_units_come_off_once_wherever_the_worker_dies(start):
    system, times = start(), [day(5), day(10), day(12)]
    for n, death in enumerate(deaths("rate")):
        id = f"c{n}"
        system.post("/v1/apply", {"meters": [METER], "customers": [{"id": id}]})
        system.accept(*(event(time, 10, time, id) for time in times))
        for batch in system.runtime.take(EVENTS):
            system.runtime.invoke("aggregate", batch)
        ask(system, id, quantity=less(15))
        job = job_of(system, "fix")
        with system.runtime.intercept(at_commits(death)), suppress(InvocationFailed):
            system.runtime.invoke("rate", job)
        system.runtime.invoke("rate", job)
        assert (read(system, id)["quantity_voided"], left_at(system, id, times)) == ("15", [10, 5, 0])
