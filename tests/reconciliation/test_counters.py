"""The log against counters and summaries, and rebuilding them."""

import json

import pytest

from meterwell.stores.reconciliation import spans
from meterwell_infra.local import Death
from tests.driver import Once, at_once

DAY = "calls 2026-01-10"
COUNTER = f"{DAY} [null]"


def reads(partition):
    return lambda call: partition in json.dumps(call.params, default=str)


def test_a_corrupt_counter_is_named_with_what_it_would_cost_and_is_rebuilt(rig):
    name = rig.with_calls()
    assert rig.verify(name) == {}
    rig.corrupt_counter(name, "200")

    found = rig.verify(name)

    assert [(each["check"], each["subject"], each["expected"], each["found"]) for each in found.values()] == [
        ("counters", COUNTER, "150 at 12:00", "200 at 12:00"),
        ("rating", f"{name} use from 2026-01-01T00:00:00Z", "140 USD", "180 USD"),
    ]
    assert rig.report(name)["holds_invoices"]
    assert [each["subject"] for share in rig.shares(name, rebuild="true") for each in share["rebuilt"]] == list(found)
    assert (rig.usage(customer=name), rig.report(name)["findings"]) == (150, [])


DAMAGES = {
    "missing": lambda rig, item: rig.delete(item),
    "wrong number of events": lambda rig, item: rig.put(item | {"n": {"N": "7"}}),
    "another hour": lambda rig, item: rig.put(item | {"h3": {"N": "7"}}),
    "not a number": lambda rig, item: rig.put(item | {"h12": {"S": "many"}}),
    "another group": lambda rig, item: rig.put(item | {"grp": {"S": '["eu"]'}}),
    "ahead of its head": lambda rig, item: rig.put(item | {"seq": {"N": "99"}}),
    "a stray copy": lambda rig, item: rig.put(item | {"sk": {"S": item["sk"]["S"] + "x"}}),
}


def test_any_damage_to_a_counter_is_a_finding_that_a_rebuild_puts_right(rig):
    name, days = rig.customer(), [f"2026-01-1{n}" for n in range(len(DAMAGES))]
    rig.send(*(rig.call(name, 10, f"{day}T12:00:00Z") for day in days))
    for damage, counter in zip(DAMAGES.values(), rig.items(f"count#00#{name}"), strict=True):
        damage(rig, counter)

    assert [subject.split()[1] for subject in rig.verify(name)] == days
    assert rig.rebuild(name) == {}
    rig.send(*(rig.call(name, 1, f"{day}T12:00:00Z") for day in days))
    assert (rig.usage(customer=name), rig.verify(name)) == (11 * len(days), {})


def test_a_head_that_hides_its_counters_is_found(rig):
    name = rig.with_calls()
    (head,) = rig.items(f"head#{name}")
    rig.put(head | {"counted": {"M": {key: {"N": "0"} for key in head["counted"]["M"]}}})

    assert rig.verify(name)[DAY]["found"] == "0 events"
    assert (rig.rebuild(name), rig.usage(customer=name)) == ({}, 150)


@pytest.mark.parametrize("segment", [0, 1])
def test_nothing_is_rebuilt_from_a_log_that_has_lost_a_segment(rig, segment):
    name = rig.with_calls()
    rig.delete(rig.items(f"log#00#{name}")[segment])

    assert [subject[:14] for subject in rig.rebuild(name)] == ["log 2026-01-10"]
    assert rig.usage(customer=name) == 150


@pytest.mark.parametrize("new", ['"900"', "[[["])
def test_a_wrong_or_unreadable_summary_is_named_and_rebuilt(rig, new):
    name = rig.with_calls("peak")
    rig.rewrite(*rig.items(f"summary#{name}"), '"100"', new)

    assert "peak 2026-01-10 summary" in rig.verify(name)
    assert (rig.rebuild(name), rig.usage("peak", customer=name)) == ({}, 100)


def test_a_summary_that_is_behind_the_log_is_no_finding(rig):
    name = rig.with_calls()
    assert rig.usage("peak", customer=name) == 100
    rig.send(rig.call(name, 400))

    assert rig.verify(name) == {}


def test_wrong_levels_carried_into_a_month_are_named_and_rebuilt(rig):
    name = rig.customer("disk")
    rig.send(rig.call(name, 30, "2025-12-20T00:00:00Z", type="disk"))
    assert rig.verify(name) == {}
    rig.rewrite(*rig.items(f"carried#{name}"), '"30"', '"70"')

    assert list(rig.verify(name)) == ["disk 2026-01-01 levels"]
    assert (rig.rebuild(name), rig.usage("disk", customer=name)) == ({}, 30)


@pytest.mark.parametrize("partition", ["log#", "count#00"])
def test_traffic_in_the_middle_of_a_check_is_no_finding(rig, partition):
    name = rig.with_calls()
    more = [rig.call(name, 5), rig.call(name, 7, region="eu")]
    hook = Once("api", "Query", lambda _, proceed: (rig.count(*more), proceed())[1], reads(partition))

    with rig.runtime.intercept(hook):
        assert rig.verify(name) == {}
    assert hook.fired


def test_a_void_before_or_during_a_check_is_no_finding(rig):
    name = rig.with_calls("peak")
    calls = [rig.call(name, 700), rig.call(name, 800)]
    rig.send(*calls)

    def void(call):
        rig.post(f"/v1/customers/{name}/corrections", {"id": call["id"], "reason": "test", "void": [call["id"]]}, 202)
        rig.runtime.drain()

    void(calls[0])
    hook = Once("api", "Query", lambda _, proceed: (void(calls[1]), proceed())[1], reads("count#00"))
    with rig.runtime.intercept(hook):
        assert rig.verify(name) == {}
    assert (rig.usage(customer=name), rig.verify(name)) == (150, {})


def test_a_query_that_misses_the_latest_commit_is_no_finding(rig):
    name = rig.with_calls()
    hook = Once("api", "Query", lambda _, proceed: proceed() | {"Items": []}, reads("count#00"))

    with rig.runtime.intercept(hook):
        assert rig.rebuild(name) == {}
    assert (hook.fired, rig.usage(customer=name), rig.told(name)) == (True, 150, [])


@pytest.mark.parametrize("repaired_before", [0, 1])
def test_a_rebuild_is_exact_when_traffic_and_another_rebuild_overtake_it(rig, repaired_before):
    name = rig.with_calls()
    for _ in range(repaired_before):
        rig.corrupt_counter(name)
        rig.rebuild(name)
    rig.corrupt_counter(name)

    def overtaken(call, proceed):
        rig.count(rig.call(name, 5))
        assert rig.rebuild(name) == {}
        rig.count(rig.call(name, 7))
        return proceed()

    with rig.runtime.intercept(hook := Once("api", "UpdateItem", overtaken, reads("count#00"))):
        assert rig.rebuild(name) == {}
    assert (hook.fired, rig.counter(name)["h12"]) == (True, {"N": "162"})


def test_two_rebuilds_at_once_under_traffic_are_exact(rig):
    name = rig.with_calls()
    rig.corrupt_counter(name)
    calls = [rig.call(name, 1) for _ in range(4)]

    at_once(lambda: rig.rebuild(name), lambda: rig.rebuild(name), lambda: [rig.count(each) for each in calls])

    assert (rig.counter(name)["h12"], rig.verify(name)) == ({"N": "154"}, {})


def test_a_large_day_is_checked_and_rebuilt_an_hour_at_a_time(rig, monkeypatch):
    monkeypatch.setattr(spans, "LARGE_DAY", 2)
    name = rig.with_calls()
    rig.send(rig.call(name, 9, "2026-01-10T15:00:00Z"))
    rig.daily(name)
    rig.corrupt_counter(name)
    rig.corrupt_counter(name, attribute="h15")
    rig.send(rig.call(name, 1, "2026-01-10T15:00:00Z"))

    rig.daily(name)

    assert [each["subject"] for each in rig.report(name)["findings"][:1]] == [f"{DAY}T15 [null]"]
    assert {f"{DAY}T12 [null]", f"{DAY}T15 [null]"} < set(rig.verify(name))
    assert (rig.rebuild(name), rig.usage(customer=name), rig.report(name)["findings"]) == ({}, 160, [])


def test_a_rebuild_that_dies_once_it_has_cleared_its_finding_still_corrects_the_limit(own):
    name = own.with_calls(entitlements=[{"feature": "api", "meter": "calls", "limit": "500"}])
    own.corrupt_counter(name)
    own.send(own.call(name, 1, "2026-01-11T12:00:00Z"))
    assert own.get(f"/v1/customers/{name}/entitlements/api")["used"] == "1000"

    def die_after_it(call, proceed):
        proceed()
        raise Death

    death = Once("api", "TransactWriteItems", die_after_it, lambda call: "close#late" in str(call.params))
    with own.runtime.intercept(death):
        own.http.post("/v1/verify", params={"customer": name, "rebuild": "true"})
    own.runtime.drain()
    assert (death.fired, own.get(f"/v1/customers/{name}/entitlements/api")["used"]) == (True, "151")
