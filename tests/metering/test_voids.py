from contextlib import suppress

import pytest

from meterwell.catalog.meters import Meter
from meterwell.metering.aggregators import Aggregator
from meterwell.services.metering import void_usage as voiding
from meterwell.stores.metering.counters import BufferedCounters
from meterwell_infra.local import Death
from meterwell_infra.local.function import InvocationFailed
from meterwell_infra.topology import EVENTS, RATE
from tests.driver import FEBRUARY, JANUARY, METER, Once, at, at_once, configuration, deaths, event
from tests.invoicing.desk import USE
from tests.metering.voiding import ALL_JANUARY, ask, counts, read, void

NOON = "2026-01-10T12:00:00Z"
THE_TENTH = {"from": "2026-01-10", "to": "2026-01-11"}
GROUPED = {"id": "grouped", "event": "call", "aggregation": "sum", "group_by": ["region"]}
OTHERS = [{"id": each, "event": "call", "aggregation": each} for each in ("count", "max")]


def customer(system, id, *events, **fields):
    system.apply({"meters": [METER, GROUPED, *OTHERS], "customers": [{"id": id} | fields]})
    system.send(*(each | {"customer": id} for each in events))
    return id


def counted(system, id):
    """What the counters themselves hold: a reading would fall back to the log if they were torn."""
    backend, key, day = system.runtime.backend, Meter(**METER).key, at(NOON).date()
    (head,) = backend.heads.between(id, day, day)
    counters = backend.tallies.counters.read(id, 0, key, day, day)[day]
    backend.tallies.bring_to(Aggregator(Meter(**METER)), head, BufferedCounters.of(head), counters)
    counter = counters[()]
    assert head.counted[key] == counter.events == head.events
    return counter.events, sum(counter.hours.values())


@pytest.mark.usefixtures("unbuffered")
def test_an_event_is_voided_once_and_its_resend_stays_a_duplicate(february):
    id = customer(february, "once", event(1, 1), event(2, 10), event(3, 100))
    assert february.usage("max", customer=id) == 100
    assert counts(void(february, id, void=["3", 3, "2"])) == ("done", 2, 0, 0, 0)
    assert counts(void(february, id, "again", void=["3"])) == ("done", 0, 1, 0, 0)
    february.send(event(3, 100, customer=id), event(4, 5, customer=id))
    assert [february.usage(each, customer=id) for each in ("calls", "max", "count")] == [6, 5, 2]
    assert february.usage(start="2026-01-10T11:59:00Z", end="2026-01-10T12:01:00Z", customer=id) == 6
    assert counts(void(february, id, "rest", filter=ALL_JANUARY)) == ("done", 2, 2, 0, 0)
    assert counted(february, id) == (0, 0)
    assert february.get(f"/v1/customers/{id}/events/3") | {"time": NOON} == event(3, "100", customer=id) | {
        "voided_by": "fix"
    }
    assert february.http.get(f"/v1/customers/{id}/events/5").status_code == 404
    assert [each["id"] for each in february.get(f"/v1/customers/{id}/corrections")["data"]] == ["again", "fix", "rest"]


def test_repeating_a_correction_changes_nothing_and_reusing_its_id_is_refused(february):
    id, take = customer(february, "repeat", event(1, 10)), {"meter": "calls", "quantity": "6"} | ALL_JANUARY
    done = void(february, id, quantity=take)
    assert void(february, id, quantity=take | {"quantity": 6}) == done
    assert "already used" in ask(february, id, status=422, void=["1"])["detail"]
    assert february.usage(customer=id) == 4


def test_a_filter_voids_what_it_matched_when_it_was_asked_as_its_preview_said(february):
    others = [event("us", 1, region="us"), event("late", 2, "2026-01-10T12:30:00Z", region="eu")]
    others += [event("type", 4, type="other", region="eu"), event("bare", 8)]
    id = customer(february, "filter", event("eu", 100, region="eu"), event("ap", 200, region="ap"), *others)
    wanted = {"from": NOON, "to": "2026-01-10T12:30:00Z", "type": "call", "properties": {"region": ["eu", "ap"]}}
    preview = ask(february, id, dry_run="true", filter=wanted)
    assert (counts(preview), [each["id"] for each in preview["sample"]]) == (("preview", 2, 0, 0, 0), ["eu", "ap"])
    assert february.get(f"/v1/customers/{id}/corrections")["data"] == []
    ask(february, id, filter=wanted)
    (job,) = february.runtime.take(RATE)
    february.send(event("after", 16, customer=id, region="eu"))
    february.runtime.invoke("rate", job)
    assert (counts(read(february, id)), february.usage(customer=id)) == (("done", 2, 0, 0, 0), 27)


def test_an_id_on_the_stream_is_voided_when_it_arrives_and_an_unknown_one_is_reported(start):
    def stalled(call, proceed):
        if call.function == "aggregate":
            raise Death
        return proceed()

    system = start()
    system.apply(configuration())
    system.advance()  # the stream was up to date a moment ago
    with system.runtime.intercept(stalled):
        system.accept(event(1, 10), event(2, 1))
        ask(system, "acme", void=["1", "typo"])
        system.advance("2026-01-20T00:03:00Z")
    waiting = read(system, "acme")
    assert (counts(waiting), waiting["pending_ids"]) == (("waiting", 0, 0, 2, 0), ["1", "typo"])
    system.advance("2026-01-20T00:10:00Z")
    done = read(system, "acme")
    assert (counts(done), done["unknown_ids"], system.usage()) == (("done", 1, 0, 0, 1), ["typo"], 1)
    assert [each["data"]["unknown"] for each in system.notifications("correction.done")] == [1]


def test_a_void_reaches_every_lane_and_the_events_of_a_new_alias(february):
    id = customer(february, "wide", lanes=4)
    for n in range(8):
        february.accept(event(n, 1, customer=id))
    february.send(event("old", 100, customer="wide-eu"))
    assert len(february.runtime.backend.heads.between(id)) > 1
    february.post("/v1/apply", {"customers": [{"id": id, "lanes": 4, "aliases": ["wide-eu"]}]})
    assert "still being moved" in ask(february, id, status=409, filter=ALL_JANUARY)["detail"]
    february.runtime.drain()
    assert counts(void(february, "wide-eu", void=["old", "0", "4"])) == ("done", 3, 0, 0, 0)
    february.send(event("old", 100, customer="wide-eu"))
    assert february.usage(customer=id) == 6
    assert (counts(void(february, id, "all", filter=ALL_JANUARY)), february.usage(customer=id)) == (
        ("done", 6, 3, 0, 0),
        0,
    )


@pytest.mark.usefixtures("unbuffered")
def test_counters_are_wound_back_over_the_voids_that_follow_a_reading_of_the_head(february):
    id, backend, day = customer(february, "wound", event(1, 1), event(2, 10)), february.runtime.backend, at(NOON).date()
    (head,), aggregator = backend.heads.between(id), Aggregator(Meter(**METER))
    february.send(event(3, 100, customer=id), event(4, 1000, customer=id))
    void(february, id, void=["2", "3"])
    counters = backend.tallies.counters.read(id, 0, aggregator.key, day, day)[day]
    assert counters[()].hours == {12: 1001}
    backend.tallies.bring_to(aggregator, head, BufferedCounters.of(head), counters)
    assert (counters[()].events, counters[()].hours) == (2, {12: 11})


@pytest.mark.usefixtures("unbuffered")
def test_a_void_overtaken_by_traffic_and_by_another_void_takes_each_event_once(february):
    id, runtime = customer(february, "race", event(1, 1), event(2, 10), event(3, 100)), february.runtime
    ask(february, id, "rival", void=["1"])
    february.accept(event(4, 1000, customer=id))
    (rival,), (traffic,) = runtime.take(RATE), runtime.take(EVENTS)

    def overtake(_, proceed):
        runtime.invoke("aggregate", traffic)
        runtime.invoke("rate", rival)
        return proceed()

    with runtime.intercept(Once("rate", "TransactWriteItems", overtake)):
        assert counts(void(february, id, void=["1", "2"])) == ("done", 1, 1, 0, 0)
    assert counted(february, id) == (2, 1100)


def test_a_large_filter_goes_on_across_invocations_and_beside_itself(february, monkeypatch):
    monkeypatch.setattr(voiding, "_COMMITS_PER_JOB", 1)
    id = customer(february, "large", *(event(n, 1, region=f"r{n}") for n in range(110)), event("kept", 1, FEBRUARY))
    ask(february, id, filter=ALL_JANUARY)
    (job,) = february.runtime.take(RATE)
    february.runtime.invoke("rate", job)
    begun = read(february, id)
    assert (begun["state"], february.usage("grouped", customer=id)) == ("running", 110 - begun["voided"])
    assert 0 < begun["voided"] < 110
    again = {"Records": [each for batch in february.runtime.take(RATE) for each in batch["Records"]]}
    at_once(*[lambda: february.runtime.invoke("rate", again)] * 2)
    february.runtime.drain()
    assert (counts(read(february, id)), counted(february, id)) == (("done", 110, 0, 0, 0), (0, 0))


@pytest.mark.parametrize(
    "how", [{"filter": ALL_JANUARY}, {"quantity": {"meter": "calls", "quantity": "11"} | THE_TENTH}], ids=min
)
@pytest.mark.api
def test_a_correction_is_made_once_wherever_its_worker_dies(start, how):
    system = start()
    system.apply({"meters": [METER], "customers": [{"id": "acme"}]})
    for n, death in enumerate(deaths("rate")):
        system.accept(event(f"a{n}", 1), event(f"b{n}", 10, "2026-01-10T13:00:00Z"))
        system.runtime.invoke("aggregate", *system.runtime.take(EVENTS))
        ask(system, "acme", f"c{n}", **how)
        records = (each for batch in system.runtime.take(RATE) for each in batch["Records"])
        job = {"Records": [each for each in records if f'"c{n}"' in each["body"]][:1]}
        with system.runtime.intercept(death), suppress(InvocationFailed):
            system.runtime.invoke("rate", job)
        system.runtime.invoke("rate", job)
        done = read(system, "acme", f"c{n}")
        assert (done["state"], done["quantity_voided"] or done["voided"]) == ("done", 2 if "filter" in how else "11")
        assert counted(system, "acme")[1] == 0


def test_a_quantity_comes_off_one_group_of_one_meter_and_never_more_than_was_used(february):
    id = customer(february, "some", event(1, 10, region="eu"), event(2, 5, region="us"))
    take = {"meter": "grouped", "quantity": "7.5"} | ALL_JANUARY
    assert "one of the 2 groups" in ask(february, id, status=422, quantity=take)["detail"]
    assert "more than the 5" in ask(february, id, status=422, quantity=take | {"group": {"region": "us"}})["detail"]
    for name in ("first", "second"):
        ask(february, id, name, quantity=take | {"group": {"region": "eu"}})
    february.runtime.drain()
    assert sorted(read(february, id, name)["quantity_voided"] for name in ("first", "second")) == ["2.5", "7.5"]
    assert [february.usage(each, customer=id) for each in ("grouped", "calls", "count", "max")] == [5, 15, 2, 10]


def test_a_correction_with_no_one_meaning_is_refused(february, desk):
    per_event = {"id": "fee", "meter": "grouped", "price": {"model": "percentage", "percent": "1", "fixed_fee": "1"}}
    peak = USE | {"multipliers": [{"hours": {"from": "09:00", "to": "17:00"}, "factor": "2"}]}
    customer(february, "setup")
    id = desk(10, plan={"charges": [per_event, peak, USE | {"id": "each", "meter": "count"}]}).id

    def take(meter, **more):
        return {"quantity": {"meter": meter, "quantity": "1", "at": NOON} | more}

    for how, cause in [
        ({}, "exactly one of"),
        ({"void": ["1"], "filter": ALL_JANUARY}, "exactly one of"),
        ({"void": []}, "void: "),
        ({"void": ["1"], "reason": ""}, "reason: "),
        ({"void": [f"{n}{'é' * 200}" for n in range(1000)]}, "split it"),
        ({"filter": {"type": "call"}}, "filter.from"),
        ({"filter": {"from": FEBRUARY, "to": JANUARY}}, "must be after"),
        (take("nothing"), "quantity.meter: there is no meter"),
        (take("max"), "nothing can be subtracted"),
        (take("grouped"), "prices each event"),
        (take("calls"), "time of day"),
        (take("count", quantity="0.5"), "whole number"),
        (take("count", quantity="0"), "more than zero"),
        (take("count", group={"region": "eu"}), "not in the meter's `group_by`"),
        (take("count", at="2026-02-20"), "in the future"),
        (take("count", at="2025-12-20"), "no subscription reads"),
        (take("count", **ALL_JANUARY), "either `at`"),
        (take("count", at=None, **{"from": NOON, "to": "2026-02-02"}), "crosses the edge"),
    ]:
        assert cause in ask(february, id, status=422, **how)["detail"]
    assert "no customer" in ask(february, "nobody", status=404, void=["1"])["detail"]
