"""Subscriptions that Stripe bills, from the usage that is pushed to its meters."""

from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from meterwell.services.reconciliation.stripe_meters import check_meters
from meterwell.stores.aws.queues import Job
from meterwell_infra.local import Death
from meterwell_infra.local.function import InvocationFailed
from meterwell_infra.local.stripe.messages import HangUp, Refusal
from tests.collection.stripe_rig import batch_of
from tests.driver import JANUARY, METER, PLAN, Once, at_commits, at_once, configuration, deaths, event

PUSH = batch_of(Job(kind="push", customer="acme"))


def pushed(subscription=None, **sections):
    terms = {"billed_by": "stripe"} | (subscription or {})
    return configuration(customer={"stripe_customer": "cus_1"}, subscription=terms, **sections)


@pytest.fixture
def metered(start):
    system = start(stripe=True)
    system.meters = system.runtime.stripe.account.meters
    system.meters.add("calls")
    return system


def wait(system, **time):
    system.runtime.advance(system.runtime.clock.now() + timedelta(**time))


def use(system, *events):
    system.send(*events)
    wait(system, minutes=8)


def ready(system, *events):
    """Leave a push due, for the test to run."""
    system.send(*events)
    system.runtime.clock.set(system.runtime.clock.now() + timedelta(seconds=400))


def counted(system):
    return [(f"{datetime.fromtimestamp(e.timestamp, UTC):%m-%d %H:%M}", e.value) for e in system.meters.events]


def rejected(system):
    return [each["usage"]["quantity"] for each in system.get("/v1/customers/acme/pushes/rejected")["data"]]


def test_a_quantity_with_more_digits_than_stripe_takes_is_pushed_in_exact_parts(metered):
    metered.apply(pushed())
    use(metered, event(1, "1234.567890123457"))
    assert [each.value for each in metered.meters.events] == [Decimal("1234.56789012345"), Decimal("7e-12")]
    assert metered.runtime.failures == []


def test_deduplicated_usage_within_the_subscription_is_pushed_once_and_never_invoiced(metered):
    metered.meters.add("api_calls", value_key="units")
    terms = {"start": "2026-01-09T12:30:00Z", "trial_days": 1, "end": "2026-01-25T00:00:00Z"}
    metered.apply(pushed(terms, settings={"stripe_meters": {"event_names": {"calls": "api_calls"}}}))
    inside = [event(1, "2.5", "2026-01-10T12:30:00Z"), event(2, 4, "2026-01-10T12:59:59Z")]
    use(metered, *inside, event("in trial", 100, "2026-01-10T12:29:59Z"), event("other", 100, type="other"))
    use(metered, *inside, event(3, 1, "2026-01-10T12:45:00Z"))
    metered.advance("2026-02-01T02:00:00Z")
    use(metered, event("after", 100, "2026-01-25T00:00:00Z"))
    assert counted(metered) == [("01-10 12:30", Decimal("6.5")), ("01-10 12:30", 1)]
    shown = metered.get("/v1/customers/acme/pushes")["data"]
    assert [(each["usage"]["quantity"], each["status"]) for each in shown] == [("6.5", "delivered"), ("1", "delivered")]
    assert (metered.invoices(), rejected(metered), metered.runtime.failures) == ([], [], [])
    use(metered, event("late", 7, "2026-01-11T00:00:00Z"))
    assert (len(counted(metered)), rejected(metered)) == (2, ["7"])


def test_no_usage_of_a_pause_is_pushed_and_a_backdated_pause_takes_it_back(metered):
    metered.apply(pushed())
    use(metered, event(1, 1, "2026-01-10T12:00:00Z"), event(2, 20, "2026-01-10T12:45:00Z"))
    metered.post("/v1/subscriptions/acme-pro/pause", {"at": "2026-01-10T12:30:00Z"})
    use(metered, event(3, 300, "2026-01-12T12:15:00Z"), event(4, 4000, "2026-01-12T12:45:00Z"))
    assert counted(metered) == [("01-10 12:00", 21), ("01-10 12:00", -20)]
    metered.post("/v1/subscriptions/acme-pro/resume", {"at": "2026-01-12T12:30:00Z"})
    wait(metered, minutes=8)
    assert (counted(metered)[2:], rejected(metered)) == ([("01-12 12:30", 4000)], [])
    refused = metered.post("/v1/subscriptions/acme-pro/change", {"seats": 2, "invoice_now": True}, 422)
    assert "Stripe issues this subscription's invoices" in refused["detail"]


def test_a_falling_total_and_a_backdated_end_take_usage_back_and_a_future_event_waits(metered):
    metered.apply(pushed())
    use(metered, event(1, 5), event(2, 3), event(3, 9, "2026-01-20T01:00:00Z"))
    use(metered, event(4, -3))
    assert counted(metered) == [("01-10 12:00", 8), ("01-10 12:00", -3)]
    wait(metered, hours=1)
    metered.apply(pushed({"end": "2026-01-15T00:00:00Z"}))
    wait(metered, minutes=8)
    assert counted(metered)[2:] == [("01-20 01:00", 9), ("01-20 01:00", -9)]


def test_late_usage_is_caught_up_and_usage_over_35_days_old_waits_for_the_operator(metered):
    metered.apply(pushed({"start": "2025-12-01T00:00:00Z"}))
    use(metered, event("late", 5, "2025-12-30T00:00:00Z"), event("old", 40, "2025-12-11T00:00:00Z"))
    wait(metered, hours=2)
    assert [(time[:8], value) for time, value in counted(metered)] == [("01-20 00", 5)]
    assert rejected(metered) == ["40"]
    assert [each["data"]["quantity"] for each in metered.notifications("usage.push_rejected")] == ["40"]
    metered.apply({"settings": {"stripe_meters": {"too_old": "catch_up"}}})
    wait(metered, hours=2)
    assert ([value for _, value in counted(metered)], rejected(metered)) == ([5, 40], [])


def test_a_duplicate_identifier_counts_as_delivered_and_pushing_moves_on(metered):
    lost = []

    def lose_the_first_answer(call):
        if "meter_events" in call.route and call.moment == "after" and not lost:
            lost.append(call)
            raise HangUp

    metered.runtime.stripe.hook = lose_the_first_answer
    metered.apply(pushed())
    use(metered, event(1, 5), event(2, 3, "2026-01-11T00:00:00Z"))
    assert sum("meter_events" in each.route for each in metered.runtime.stripe.calls) == 3
    assert ([value for _, value in counted(metered)], metered.runtime.failures) == ([3, 5], [])


def test_usage_is_pushed_once_wherever_a_worker_dies_and_when_two_race(metered):
    runtime = metered.runtime
    metered.apply(pushed())
    use(metered, event("first"))
    for n, death in enumerate(deaths("sync"), 2):
        ready(metered, event(n))
        with runtime.intercept(at_commits(death)), suppress(InvocationFailed):
            runtime.invoke("sync", PUSH)
        assert runtime.invoke("sync", PUSH) == {"batchItemFailures": []}
        assert [value for _, value in counted(metered)] == [1] * n
    ready(metered, event("race", 1000))
    at_once(*[lambda: runtime.invoke("sync", PUSH)] * 2)
    assert [value for _, value in counted(metered)][n:] == [1000]


@pytest.mark.parametrize(
    ("fate", "values", "status"),
    [("arrived", [2, 5], "delivered"), ("lost", [2, 5], "delivered"), ("muddled", [2, 99], "unconfirmed")],
)
def test_a_retry_after_stripes_day_of_deduplication_asks_what_arrived(metered, fate, values, status):
    def die(call, proceed):
        raise Death

    metered.apply(pushed())
    use(metered, event(1, 2))
    ready(metered, event(2, 5))
    after_sending = Once("sync", "TransactWriteItems", die, lambda call: len(metered.meters.events) == 2)
    with metered.runtime.intercept(after_sending), suppress(InvocationFailed):
        metered.runtime.invoke("sync", PUSH)
    assert metered.get("/v1/customers/acme/pushes")["data"][-1]["status"] == "sending"
    if fate != "arrived":
        sent = metered.meters.events.pop()
        metered.meters.events += [replace(sent, value=Decimal(99))] if fate == "muddled" else []
    metered.runtime.clock.set(metered.runtime.clock.now() + timedelta(hours=24.5))
    wait(metered, hours=2)
    assert [value for _, value in counted(metered)] == values
    assert metered.get("/v1/customers/acme/pushes")["data"][-1]["status"] == status
    assert len(metered.notifications("usage.push_unconfirmed")) == (status == "unconfirmed")


def test_usage_waits_for_a_meter_that_sums_it_and_through_a_refusal(metered):
    def refuse(call):
        if "meter_events" in call.route:
            raise Refusal(400, "No such customer")

    metered.apply(pushed())
    ready(metered, event(1, 5))
    for wrong in ({"formula": "count"}, {"window": "hour"}):
        metered.meters.add("calls", **wrong)
        assert metered.runtime.invoke("sync", PUSH)["batchItemFailures"]
    metered.meters.add("calls")
    metered.runtime.stripe.hook = refuse
    assert metered.runtime.invoke("sync", PUSH)["batchItemFailures"]
    assert counted(metered) == []
    metered.runtime.stripe.hook = lambda call: None
    wait(metered, hours=3)
    assert counted(metered) == [("01-10 12:00", 5)]


def test_the_check_allows_for_lag_and_finds_a_difference_above_a_thousandth(metered):
    backend, events = metered.runtime.backend, metered.meters.events
    metered.apply(pushed())
    metered.meters.lag_seconds = 3600
    use(metered, event(1, 1000))
    assert check_meters(backend, "acme") == []
    wait(metered, hours=3)
    events[0] = replace(events[0], value=Decimal(1001))
    assert check_meters(backend, "acme") == []
    events[0] = replace(events[0], value=Decimal("998.9"))
    events.append(replace(events[0], timestamp=events[0].timestamp + 86400, value=Decimal(4)))
    assert [(each.subject, each.expected, each.found) for each in check_meters(backend, "acme")] == [
        ("calls 2026-01-10", "1000", "998.9"),
        ("calls 2026-01-11", "0", "4"),
    ]


def test_what_stripe_cannot_take_is_refused_at_apply_and_nothing_fails_without_a_key(system):
    place, peak = "subscriptions[acme-pro].billed_by", METER | {"aggregation": "max"}
    assert "`stripe_customer`" in system.refused(configuration(subscription={"billed_by": "stripe"}))[place]
    assert "'calls' is `max`" in system.refused(pushed(meter=peak))[place]
    system.apply(pushed())
    assert "'calls' is `max`" in system.refused({"meters": [peak]})[place]
    plan = PLAN | {"charges": [PLAN["charges"][0] | {"meter": "peak"}]}
    assert "'peak' is `max`" in system.refused({"meters": [peak | {"id": "peak"}], "plans": [plan]})[place]
    assert "may have gone to Stripe" in system.refused(pushed({"billed_by": "meterwell", "start": JANUARY}))[place]
    use(system, event(1))
    assert check_meters(system.runtime.backend, "acme") == check_meters(system.runtime.backend, "nobody") == []


def test_a_meter_that_is_corrected_for_the_past_pushes_the_difference(metered):
    metered.apply(pushed())
    use(metered, event(1, 2, tokens=7))
    metered.apply({"meters": [METER | {"value": "tokens"}]}, retroactive_from=JANUARY)
    wait(metered, minutes=8)
    assert [each.value for each in metered.meters.events] == [2, 5]
    peak = {"meters": [METER | {"aggregation": "max"}]}
    assert "can be pushed" in metered.post("/v1/apply", peak, 422, retroactive_from=JANUARY)["errors"][0]["cause"]
