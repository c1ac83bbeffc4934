"""Usage is rated at once only if it could matter, and nobody can tell the difference."""

import json
from datetime import timedelta
from random import Random

import pytest

from meterwell.services.messaging.customer_alerts import set_alert
from meterwell.services.standing import scheduled_rating
from meterwell.standing import headroom
from meterwell.standing.access import Access
from meterwell.standing.entitlements import decide
from meterwell.stores.aws.items import unpack
from meterwell_infra.topology import EVENTS, RATE
from tests.driver import METER, PLAN, SUBSCRIPTION, Once, at, configuration, event
from tests.soak.mutation import mutated

NOW = "2026-01-20T00:00:00Z"
LIMIT = {"feature": "api", "meter": "calls", "limit": "1000"}
BUDGET = {"id": "budget", "customer": "acme", "threshold": "500", "at_percent": [100]}


def ratings(system):
    return sum('"RatingTime"' in line for line in system.runtime.logs)


def check(system, feature="api", customer="acme"):
    return system.get(f"/v1/customers/{customer}/entitlements/{feature}")


def fired(system):
    return [each["data"]["percent"] for each in system.notifications("alert.triggered")]


def rate(system, customer="acme"):
    body = json.dumps({"kind": "refresh", "customer": customer})
    assert system.runtime.invoke("rate", {"Records": [{"messageId": "1", "body": body}]}) == {"batchItemFailures": []}


def test_usage_far_from_any_threshold_is_not_rated_and_shows_all_the_same(system):
    system.apply(configuration(plan={"entitlements": [LIMIT]}, alerts=[BUDGET]))
    before = ratings(system)
    for id in range(5):
        system.send(event(id, "10.5", NOW))
    assert ratings(system) == before
    assert (check(system)["used"], check(system)["remaining"]) == ("52.5", "947.5")
    assert system.get("/v1/customers/acme/standing")["cost"] == "52.50"
    system.advance("2026-01-20T01:01:00Z")
    assert (system.runtime.backend.standings.get("acme").standing.cost, check(system)["used"]) == (52.5, "52.5")


def test_ratings_come_closer_as_a_threshold_does_and_the_event_that_reaches_it_fires_it(system):
    system.apply(configuration(alerts=[BUDGET]))
    before = ratings(system)
    for id in range(59):
        system.send(event(id, 10, NOW))
    assert (fired(system), 3 <= ratings(system) - before <= 10) == ([], True)
    system.send(event("last", 10, NOW))
    assert fired(system) == [100]


def test_a_commit_that_went_by_a_headroom_which_a_new_alert_has_replaced_is_rated(system):
    system.apply(configuration())

    def add_the_alert_first(call, proceed):
        system.post("/v1/apply", {"alerts": [BUDGET]})
        rate(system)
        system.runtime.take(RATE)
        return proceed()

    with system.runtime.intercept(Once("aggregate", "TransactWriteItems", add_the_alert_first)):
        system.send(event(1, 900, NOW))
    assert fired(system) == [100]


def test_a_commit_between_a_ratings_read_and_its_write_is_rated(system):
    system.apply(configuration())
    set_alert(system.runtime.backend, "acme", {"threshold": "500", "at_percent": [100]})

    def count_first(call, proceed):
        system.accept(event(1, 900, NOW))
        system.runtime.invoke("aggregate", *system.runtime.take(EVENTS))
        return proceed()

    with system.runtime.intercept(Once("rate", "TransactWriteItems", count_first)):
        system.runtime.drain()
    assert fired(system) == [100]


def test_an_alert_added_to_a_plan_is_watched_at_once(system):
    system.apply(configuration())
    system.apply(configuration(plan={"alerts": [{"id": "budget", "threshold": "500", "at_percent": [100]}]}))
    system.send(event(1, 900, NOW))
    assert fired(system) == [100]


def test_lanes_and_midnight_share_the_headroom(start):
    system = start("2026-01-20T23:40:00Z")
    system.apply(configuration(customer={"lanes": 4}, alerts=[BUDGET | {"meter": "calls", "threshold": "80"}]))
    for id in range(80):
        assert fired(system) == []
        system.runtime.clock.set(system.runtime.clock.now() + timedelta(seconds=30))
        system.send(event(id, 1, system.runtime.clock.now().isoformat()))
    assert fired(system) == [100]


def test_the_hour_rates_only_those_whom_it_can_change_a_page_at_a_time(system, monkeypatch):
    monkeypatch.setattr(scheduled_rating, "_PAGE", 2)
    disk = {"id": "disk", "event": "disk", "aggregation": "time_weighted"}
    names = ["acme", "idle", "stored", "told"]
    system.apply(
        configuration(
            meters=[METER, disk],
            customers=[{"id": each} for each in names],
            alerts=[{"id": "gb", "customer": "stored", "meter": "disk", "threshold": "5"}],
        )
    )

    def rated_at(instant):
        system.advance(instant)
        standings = system.runtime.backend.standings
        return [each for each in names if standings.get(each).standing.as_of == at(instant)]

    assert rated_at("2026-01-20T01:00:00Z") == names  # the catalog was edited in the minute of their last rating
    assert rated_at("2026-01-20T02:00:00Z") == ["stored"]
    set_alert(system.runtime.backend, "told", {"threshold": "5"})
    system.runtime.take(RATE)
    assert rated_at("2026-01-20T03:00:00Z") == ["stored", "told"]
    assert rated_at("2026-02-01T00:00:00Z") == ["acme", "stored"]


def tiers(model, *rows):
    return {"model": model, "tiers": [{"up_to": top, "unit_price": price, "flat_fee": fee} for top, price, fee in rows]}


PER_UNIT = {"model": "per_unit", "unit_price": "1.5"}


def charged(price, **terms):
    return [{"id": "use", "meter": "calls", "price": price} | terms]


def test_a_term_commitment_is_watched_in_its_plans_currency(system):
    alert = {"id": "term", "kind": "commitment", "at_percent": [100]}
    plan = {"currency": "JPY", "charges": charged(PER_UNIT), "term_commitment": {"amount": "3000"}, "alerts": [alert]}
    system.apply(configuration(plan=plan, subscription={"currency": "USD", "exchange_rate": "0.007"}))
    system.send(event(1, 1998, NOW))
    assert fired(system) == []
    system.send(event(2, 2, NOW))
    assert fired(system) == [100]


def test_a_few_units_can_move_a_commitment_away_from_an_earlier_plans_minimum_spend(system):
    charges = charged(PER_UNIT, commitment={"quantity": 10**6, "amount": 600})
    plans = [PLAN | {"charges": charges, "minimum_spend": 1240}, PLAN | {"id": "free", "charges": charges}]
    changes = [{"at": "2026-01-16", "plan": "free"}]
    system.apply(configuration(plans=plans, subscription={"changes": changes}, alerts=[BUDGET | {"threshold": "1000"}]))
    system.send(event("early", 1))
    assert (system.get("/v1/customers/acme/standing")["cost"], fired(system)) == ("600.00", [])
    system.send(event("now", 9, NOW))
    assert (system.get("/v1/customers/acme/standing")["cost"], fired(system)) == ("1140.00", [100])


def test_a_projection_that_falls_into_a_dearer_volume_tier_alerts_with_no_new_usage(system):
    price = tiers("volume", (1000, "1", 0), (None, "0.5", 0))
    alert = BUDGET | {"kind": "projected_spend", "threshold": "900"}
    system.apply(configuration(plan={"charges": charged(price)}))
    system.send(event(1, 700))
    system.apply({"alerts": [alert]})
    system.advance("2026-01-20T01:00:00Z")
    assert fired(system) == []
    system.advance("2026-01-23T00:00:00Z")
    assert [each["data"]["value"] for each in system.notifications("alert.triggered")] == ["986.36"]


def test_a_limit_that_comes_into_force_as_its_rival_is_used_up_alerts_at_once(system):
    meters = [METER, METER | {"id": "jobs", "event": "job"}]
    plans = [
        PLAN | {"entitlements": [LIMIT]},
        {"id": "extra", "currency": "USD", "entitlements": [LIMIT | {"meter": "jobs", "limit": "10000"}]},
    ]
    subscriptions = [SUBSCRIPTION, SUBSCRIPTION | {"id": "extra", "plan": "extra"}]
    alert = {"id": "near", "customer": "acme", "kind": "limit", "at_percent": [80]}
    system.apply(configuration(meters=meters, plans=plans, subscriptions=subscriptions, alerts=[alert]))
    system.send(event(1, 9100, NOW, type="job"))
    assert (check(system)["limit"], fired(system)) == ("1000", [])
    system.send(event(2, 101, NOW))
    assert (check(system)["limit"], fired(system)) == ("10000", [80])


@pytest.mark.parametrize("consistent", [False, True], ids=["before the commit", "after it"])
def test_a_headroom_that_cannot_be_read_holds_up_no_usage_and_no_alert(system, consistent):
    subscriptions = [SUBSCRIPTION, SUBSCRIPTION | {"id": "calm", "customer": "calm"}]
    system.apply(
        configuration(customers=[{"id": "acme"}, {"id": "calm"}], subscriptions=subscriptions, alerts=[BUDGET])
    )
    books = system.runtime.backend.table("books").name

    def throttled(call, proceed):
        asked = call.params.get("RequestItems", {}).get(books) if call.function == "aggregate" else None
        if asked and asked["ConsistentRead"] == consistent:
            raise call.error("ProvisionedThroughputExceededException")
        return proceed()

    system.accept(event(1, 900, NOW), event(1, 1, NOW, "calm"))
    batch = {"Records": [record for each in system.runtime.take(EVENTS) for record in each["Records"]]}
    with system.runtime.intercept(throttled):
        assert system.runtime.invoke("aggregate", batch) == {"batchItemFailures": []}
    system.runtime.drain()
    assert (system.usage(), system.usage(customer="calm"), fired(system)) == (900, 1, [100])


CHARGES = [
    {"price": tiers("graduated", (150, "0.1", 0), (300, "3", 20), (None, "1", 0))},
    {"price": tiers("volume", (200, "0.2", 0), (None, "1.1", 5)), "included": 20},
    {"price": {"model": "package", "size": 40, "price": "35"}},
    {"price": PER_UNIT, "rates": [{"when": {"model": "large"}, "price": PER_UNIT | {"unit_price": "4"}}]},
    {"price": PER_UNIT, "multipliers": [{"when": {"model": "large"}, "factor": "3"}], "minimum": 30},
    {"price": PER_UNIT, "commitment": {"quantity": 150, "amount": 60}},
    {"price": {"model": "percentage", "percent": "50", "fixed_fee": "9"}},
    {"price": PER_UNIT, "meter": "weighted"},
    {"price": PER_UNIT, "meter": "peak"},
    {"price": PER_UNIT, "meter": "hourly"},
    {"price": PER_UNIT | {"unit_price": "150", "per": 100}, "included_per_seat": 90, "rollover": {"up_to": 50}},
    {"price": PER_UNIT, "commitment": {"quantity": 200, "amount": 60, "periods": 3}},
    {"price": PER_UNIT, "included": 60, "included_per": {"meter": "peak", "per": 1, "units": 2}},
]
WATCHES = [
    {"alerts": [{"id": "a", "threshold": "400"}]},
    {"alerts": [{"id": "a", "kind": "projected_spend", "threshold": "500"}]},
    {"alerts": [{"id": "a", "meter": "calls", "threshold": "400"}, {"id": "b", "kind": "commitment", "charge": "use"}]},
    {"entitlements": [LIMIT | {"limit": "400"}], "alerts": [{"id": "a", "kind": "limit", "at_percent": [60]}]},
    {"entitlements": [LIMIT | {"prepaid": True}], "alerts": [{"id": "a", "kind": "credit_low", "threshold": "150"}]},
    {"entitlements": [{"feature": "api", "spend_cap": "300"}]},
    {"entitlements": [{"feature": "api", "charge": "use"}], "alerts": [{"id": "a", "kind": "limit"}]},
    {"invoice_threshold": "200"},
    {"top_up": {"below": "100", "amount": "150"}},
    {"top_up": {"below": "100", "amount": "150", "applies_to": ["use"]}, "entitlements": [LIMIT | {"prepaid": True}]},
]


@pytest.mark.parametrize("first", [0, *(pytest.param(n, marks=pytest.mark.api) for n in range(1, len(CHARGES)))])
def test_after_any_commit_a_rating_would_find_nothing_new(start, first):
    """Each kind of price meets each kind of watch, with days, lanes, refunds and a period's end on the way."""
    system, dice = start("2026-01-31T23:00:00Z" if first % 2 else "2026-01-20T23:30:00Z"), Random(first)
    names = [f"c{n}" for n in range(len(WATCHES))]
    document = {"meters": [METER | {"group_by": ["model"]}, METER | {"id": "peak", "aggregation": "max"}]}
    weighted = {"id": "weighted", "event": ["call", "job"], "expression": "quantity * (3 if model == 'large' else 0.5)"}
    document["meters"].append(METER | {"id": "hourly", "bucket": {"every": "hour", "expression": "value * 3"}})
    charge = {"id": "use", "meter": "calls"} | CHARGES[first]
    document["meters"].append(METER | weighted)
    for name, watch in zip(names, WATCHES, strict=True):
        alerts = [each for each in watch.get("alerts", ()) if "commitment" in charge or "charge" not in each]
        plan = {"currency": "USD", "charges": [charge], "alerts": alerts, "entitlements": watch.get("entitlements", [])}
        own = {"id": name, "customer": name}
        rows = {
            "plans": plan | {"id": name},
            "customers": {"id": name, "lanes": dice.choice((1, 2))},
            "subscriptions": own
            | {"plan": name, "start": "2026-01-01", "invoice_threshold": watch.get("invoice_threshold")},
            "credits": own | {"amount": "300", "currency": "USD", "paid": True},
        } | ({"top_ups": own | {"currency": "USD"} | watch["top_up"]} if "top_up" in watch else {})
        for section, row in rows.items():
            document.setdefault(section, []).append(row)
    system.apply(document)
    clock, waited = system.runtime.clock, 0

    for step in range(14):
        clock.set(clock.now() + timedelta(minutes=4, seconds=30))
        before, time = ratings(system), clock.now().isoformat()
        quantities = (dice.choice((5, 15, 30, 45, 80, -10)) for _ in names)
        system.send(
            *(
                event(step, each, time, name, model=dice.choice(("large", "small")))
                for name, each in zip(names, quantities, strict=True)
            )
        )
        waited += ratings(system) - before < len(names)
        for name in names:
            # A rating that stores nothing, so that the headroom goes on being used up.
            seen, writes = check(system, customer=name), []

            def dry(call, proceed, writes=writes):
                if (call.function, call.operation) != ("rate", "TransactWriteItems"):
                    return {"Successful": [], "Failed": []} if call.service == "sqs" else proceed()
                writes += (each["Put"]["Item"] for each in call.params["TransactItems"] if "Put" in each)
                return {}

            with system.runtime.intercept(dry):
                rate(system, name)
            assert [each["sk"] for each in writes if each["pk"]["S"].startswith("work#")] == [], (name, step)
            access = next(each for each in writes if each["pk"]["S"].startswith("access#"))
            fresh = decide(unpack(access, Access), "api", clock.now()).model_dump(mode="json")
            assert all(fresh[each] == seen[each] for each in ("allowed", "used", "limit")), (name, step)
    assert waited > 3
    assert len(system.runtime.notifications()) >= 2


MUTANTS = {
    "lanes do not share it": (
        headroom.Watch.headroom,
        {"most / (DAYS_UNRATED * lanes)": "most"},
        test_lanes_and_midnight_share_the_headroom,
    ),
    "a price is taken to be gentler than it is": (
        headroom.Watch._affordable,
        {"rate * most.jumps": "0", "most.per_unit * scale": "most.per_unit * scale / 4"},
        lambda start: test_after_any_commit_a_rating_would_find_nothing_new(start, 2),
    ),
}


@pytest.mark.mutants
@pytest.mark.parametrize(("function", "edits", "test"), MUTANTS.values(), ids=MUTANTS)
def test_too_much_headroom_is_caught(start, monkeypatch, function, edits, test):
    monkeypatch.setattr(function, "__code__", mutated(function, edits))
    with pytest.raises(AssertionError):
        test(start)
