"""Events that nothing bills are counted once, explained, and cleared by the configuration that bills them."""

from datetime import timedelta

import pytest

from meterwell.billing.unbilled_events import MAX_TYPES
from meterwell.stores.aws.queues import Job
from meterwell_cli.main import main
from meterwell_infra import topology
from meterwell_infra.local import InvocationFailed, LocalRuntime
from meterwell_infra.local.server import LocalServer
from tests.collection.stripe_rig import batch_of
from tests.driver import JANUARY, METER, PLAN, SUBSCRIPTION, Driver, Once, at, at_commits, configuration, deaths, event


@pytest.fixture(scope="module")
def system():
    with LocalRuntime(at("2026-01-20T00:00:00Z"), stripe=False) as runtime:
        driver = Driver(runtime)
        driver.apply(configuration())
        yield driver
        assert [each for each in runtime.failures if "not authorized" in str(each)] == []


def settle(system):
    system.runtime.advance(system.runtime.clock.now() + timedelta(seconds=10))


def send(system, *events):
    system.accept(*events)
    settle(system)


def subscribe(system, id, plan="pro", **terms):
    subscription = SUBSCRIPTION | {"id": id, "customer": id, "plan": plan} | terms
    system.apply({"customers": [{"id": id}], "subscriptions": [subscription]})


def listed(system, customer):
    rows = system.get("/v1/unbilled")["data"]
    return {each["type"]: (each["reason"], each["count"]) for each in rows if each["customer"] == customer}


def count_without_refreshing(system, *events):
    system.accept(*events)
    for payload in system.runtime.take(topology.EVENTS):
        system.runtime.invoke("aggregate", payload)
    system.runtime.take(topology.RATE)
    return batch_of(Job(kind="refresh", customer=events[0]["customer"], subject="2026-01-10"))


def test_each_thing_that_is_missing_is_named_until_it_is_applied(system):
    before = system.metric("UnbilledEvents")
    send(system, event(1, customer="new", type="scan"), event(2, 1, "2026-01-12T08:00:00Z", "new", "scan"))
    send(system, event(2, customer="new", type="scan"), event(3, customer="new", type="scan"))
    assert system.get("/v1/unbilled")["data"][0] == {
        "customer": "new",
        "type": "scan",
        "reason": "unknown_customer",
        "count": 3,
        "last_seen": "2026-01-12T08:00:00Z",
    }
    system.apply({"customers": [{"id": "new"}]})
    assert listed(system, "new") == {"scan": ("no_meter", 3)}
    system.apply({"meters": [METER | {"id": "scans", "event": "scan"}]})
    assert listed(system, "new") == {"scan": ("no_subscription", 3)}
    system.apply({"plans": [PLAN | {"id": "scanning", "charges": [PLAN["charges"][0] | {"meter": "scans"}]}]})
    subscribe(system, "new", "scanning")
    assert listed(system, "new") == {}
    assert system.runtime.backend.unbilled_scans.get("new").counts.types == ()
    assert system.metric("UnbilledEvents") - before == 3


def test_an_alias_takes_its_events_to_its_customer_where_they_are_judged_again(system):
    subscribe(system, "bolt")
    send(system, event(1, customer="cus_9"), event(2, customer="cus_9", type="typo"))
    system.apply({"customers": [{"id": "bolt", "aliases": ["cus_9"]}]})
    assert (listed(system, "cus_9"), listed(system, "bolt")) == ({}, {"typo": ("no_meter", 1)})
    assert system.runtime.backend.unbilled_scans.get("cus_9").edition == 0


def test_only_usage_from_a_subscriptions_end_on_is_unbilled(system):
    subscribe(system, "left", end="2026-01-10T12:00:00Z")
    send(system, event(1, 1, "2026-01-10T11:59:59Z", "left"), event(2, customer="left"), event(3, 1, JANUARY, "left"))
    assert listed(system, "left") == {"call": ("no_subscription", 1)}


def test_events_that_a_meters_filter_or_only_a_limit_takes_are_not_reported(system):
    meters = [METER | {"id": "good", "filter": {"status": "ok"}}, METER | {"id": "logins", "event": "login"}]
    limit = {"feature": "sso", "meter": "logins", "limit": "5"}
    plan = PLAN | {"id": "picky", "charges": [PLAN["charges"][0] | {"meter": "good"}], "entitlements": [limit]}
    system.apply({"meters": meters, "plans": [plan]})
    subscribe(system, "picky", "picky")
    send(system, event(1, customer="picky", status="failed"), event(2, customer="picky", type="login"))
    assert listed(system, "picky") == {}


def test_a_customer_whose_events_are_all_billed_costs_no_write(system):
    send(system, event(1), event(2))
    assert system.runtime.backend.unbilled_scans.get("acme").edition == 0


def test_a_void_takes_its_events_off_the_count(system):
    subscribe(system, "oops")
    send(system, event(1, customer="oops", type="typo"), event(2, customer="oops", type="typo"))
    for id, left in (("1", {"typo": ("no_meter", 1)}), ("2", {})):
        system.post("/v1/customers/oops/corrections", {"id": f"c{id}", "reason": "a typo", "void": [id]}, 202)
        settle(system)
        assert listed(system, "oops") == left


def test_types_that_run_away_are_counted_together(system):
    send(system, *(event(n, customer="wild", type=f"t{n}") for n in range(90)))
    rows = listed(system, "wild")
    assert (len(rows), rows[None]) == (MAX_TYPES + 1, ("unknown_customer", 90 - MAX_TYPES))


def test_a_refresh_that_dies_or_races_itself_counts_each_event_once(system):
    runtime = system.runtime
    for number, death in enumerate(deaths("rate"), 1):
        job = count_without_refreshing(system, event(number, customer="frail"))
        with runtime.intercept(at_commits(death)):
            try:
                runtime.invoke("rate", job)
            except InvocationFailed:
                runtime.invoke("rate", job)
        assert listed(system, "frail") == {"call": ("unknown_customer", number)}
    job = count_without_refreshing(system, event("raced", customer="frail"))
    rival = Once("rate", "TransactWriteItems", lambda call, proceed: (runtime.invoke("rate", job), proceed())[1])
    before = system.metric("UnbilledEvents")
    with runtime.intercept(rival):
        assert runtime.invoke("rate", job) == {"batchItemFailures": []}
    assert (rival.fired, listed(system, "frail")["call"][1]) == (True, number + 1)
    assert system.metric("UnbilledEvents") - before == 1


def test_names_come_most_recent_first_and_are_cleared_away_once_quiet():
    with LocalRuntime(at("2026-01-20T00:00:00Z"), stripe=False) as runtime:
        system = Driver(runtime)
        send(system, event(1, customer="a"))
        send(system, event(1, customer="b"))
        first = system.get("/v1/unbilled", limit=1)
        second = system.get("/v1/unbilled", limit=1, cursor=first["next"])
        assert [page["data"][0]["customer"] for page in (first, second)] == ["b", "a"]
        runtime.clock.set(at("2026-02-25T00:00:00Z"))
        assert system.get("/v1/unbilled")["data"] == []
        send(system, event(1, customer="c"))
        assert [runtime.backend.unbilled_scans.get(name).edition for name in "abc"] == [0, 0, 1]


def test_the_command_lists_them_through_the_client(system, monkeypatch, capsys):
    send(system, event(1, customer="stray", type="ping"))
    with LocalServer(system.runtime, 0) as server:
        monkeypatch.setenv("METERWELL_URL", server.url)
        monkeypatch.setenv("METERWELL_API_KEY", system.runtime.api_key)
        with pytest.raises(SystemExit, match=r"^0$"):
            main(["unbilled"])
    (row,) = (line.split() for line in capsys.readouterr().out.splitlines() if "stray" in line)
    assert (row[:3], row[-2:]) == (["stray", "ping", "1"], ["unknown", "customer"])
