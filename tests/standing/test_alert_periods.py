"""Which period an alert belongs to, when subscriptions begin, end or overlap."""

from tests.driver import FEBRUARY, PLAN, SUBSCRIPTION, at, configuration, event

CALLS = {"id": "calls", "customer": "acme", "meter": "calls", "threshold": 100, "at_percent": [100]}
LIMIT = {"feature": "api", "meter": "calls", "limit": "100"}
ADD_ON = {"id": "extra", "currency": "USD", "fees": [{"id": "base", "amount": "5"}]}


def fired(system, *fields, type="alert.triggered"):
    return [tuple(each["data"][name] for name in fields) for each in system.notifications(type)]


def test_an_alert_does_not_repeat_when_its_subscription_ends_but_fires_in_the_next_month(system):
    ending = {"start": "2026-01-05T00:00:00Z", "end": "2026-01-21T00:00:00Z"}
    system.apply(configuration(subscription=ending, alerts=[CALLS]))
    system.send(event(1, 100))
    system.advance("2026-01-22T00:00:00Z")
    system.advance("2026-01-24T00:00:00Z")
    system.runtime.clock.set(at(FEBRUARY))
    system.send(event(2, 100, FEBRUARY))
    assert fired(system, "from") == [(ending["start"],), (FEBRUARY,)]


def test_a_spend_alert_does_not_repeat_when_an_add_on_ends(system):
    add_on = {"id": "a", "plan": "extra", "start": "2026-01-05T00:00:00Z", "end": "2026-01-21T00:00:00Z"}
    spend = {"id": "budget", "customer": "acme", "threshold": 100, "at_percent": [100, 200]}
    system.apply(
        configuration(alerts=[spend])
        | {"plans": [PLAN, ADD_ON], "subscriptions": [SUBSCRIPTION | add_on, SUBSCRIPTION]}
    )
    system.send(event(1, 100))
    system.advance("2026-01-22T00:00:00Z")
    system.send(event(2, 125))
    assert fired(system, "percent", "from") == [(100, add_on["start"]), (200, SUBSCRIPTION["start"])]


def test_a_trial_is_a_period_of_its_own_across_a_months_end(system):
    trial = {"start": "2026-01-19T00:00:00Z", "trial_days": 20}
    system.apply(configuration(subscription=trial, alerts=[CALLS]))
    system.send(event(1, 500), event(2, 60, trial["start"]))
    system.runtime.clock.set(at(FEBRUARY))
    system.send(event(3, 40, FEBRUARY))
    assert fired(system, "value", "from", "to") == [("100", trial["start"], "2026-02-08T00:00:00Z")]


def test_a_limit_reached_by_a_periods_last_events_is_announced_after_the_boundary(system):
    system.apply(configuration(plan={"entitlements": [LIMIT]}))
    system.runtime.clock.set(at("2026-02-01T00:00:02Z"))
    system.send(event(1, 100, "2026-01-31T23:59:59Z"))
    assert fired(system, "feature", "resets_at", type="limit.reached") == [("api", FEBRUARY)]


def test_of_two_grants_of_a_feature_only_the_more_generous_is_answered_and_watched(system):
    plans = [PLAN | {"entitlements": [LIMIT]}, ADD_ON | {"entitlements": [LIMIT | {"limit": "300"}]}]
    subscriptions = [SUBSCRIPTION, SUBSCRIPTION | {"id": "z", "plan": "extra"}]
    alerts = [{"id": "near", "customer": "acme", "kind": "limit"}]
    system.apply(configuration(alerts=alerts) | {"plans": plans, "subscriptions": subscriptions})
    for id, (quantity, remaining) in enumerate([(50, "250"), (100, "150"), (150, "0")]):
        system.send(event(id, quantity))
        answer = system.get("/v1/customers/acme/entitlements/api")
        assert (answer["limit"], answer["remaining"]) == ("300", remaining)
    assert fired(system, "threshold") == fired(system, "limit", type="limit.reached") == [("300",)]
