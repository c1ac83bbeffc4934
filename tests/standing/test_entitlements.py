import json
from pathlib import Path
from urllib.parse import unquote

import pytest

from meterwell.client.paths import part
from meterwell_functions import entitle, wiring
from meterwell_infra.topology import RATE
from tests.driver import FEBRUARY, MARCH, PLAN, SUBSCRIPTION, at, configuration, event

LIMIT = {"feature": "api", "meter": "calls", "limit": "100"}
FEATURES = [
    LIMIT,
    LIMIT | {"feature": "search", "mode": "soft", "throttle": True, "when_down": "deny"},
    {"feature": "batch", "spend_cap": "120"},
    {"feature": "gpu", "prepaid": True},
    {"feature": "sso"},
    {"feature": "export", "when_suspended": "allow"},
]


def entitled(system, **more):
    system.apply(configuration(plan={"entitlements": FEATURES}, **more))
    return system


def check(system, feature, *fields, customer="acme"):
    answer = system.get(f"/v1/customers/{customer}/entitlements/{feature}")
    return tuple(answer[name] for name in ("allowed", *fields))


def test_a_feature_is_on_only_if_a_running_subscription_gives_it(system):
    entitled(system, subscription={"end": FEBRUARY, "entitlements": [{"feature": "export", "enabled": False}]})
    assert [check(system, each, "reason") for each in ("sso", "export", "other")] == [
        (True, None),
        *[(False, "not_entitled")] * 2,
    ]
    system.runtime.clock.set(at(FEBRUARY))
    assert check(system, "sso", "reason") == (False, "not_entitled")
    assert system.http.get("/v1/customers/nobody/entitlements/sso").status_code == 404


def test_a_hard_limit_allows_while_used_is_below_it_and_usage_past_it_is_still_billed(system):
    entitled(system).send(event(1, 99))
    assert check(system, "api", "used", "limit", "remaining", "as_of") == (
        True,
        "99",
        "100",
        "1",
        "2026-01-20T00:00:00Z",
    )
    system.send(event(2, 1))
    assert check(system, "api", "reason", "remaining", "resets_at") == (False, "limit_reached", "0", FEBRUARY)
    system.send(event(3, 50))
    system.advance("2026-02-01T01:00:00Z")
    assert system.invoices()[0]["total"] == "140.00"


def test_a_soft_limit_allows_tells_the_app_to_throttle_and_notifies_once(system):
    entitled(system).send(event(1, 100))
    system.send(event(2, 1))
    assert check(system, "search", "throttle", "reason") == (True, True, "limit_reached")
    reached = [
        each["data"] for each in system.notifications("limit.reached") if each["data"]["reason"] == "limit_reached"
    ]
    assert sorted((each["feature"], each["mode"]) for each in reached) == [("api", "hard"), ("search", "soft")]


@pytest.mark.parametrize("instant", [FEBRUARY, MARCH])
def test_a_limit_and_a_cap_reset_at_the_boundary_with_no_job_run(system, instant):
    entitled(system).send(event(1, 125))
    assert check(system, "batch", "reason", "used", "resets_at") == (False, "spend_cap_reached", "120.00", FEBRUARY)
    system.runtime.clock.set(at(instant))
    assert (check(system, "api", "used"), check(system, "batch", "used")) == ((True, "0"), (True, "0.00"))


def test_an_upgrade_raises_the_limit_and_keeps_the_count(system):
    large = PLAN | {"id": "large", "entitlements": [LIMIT | {"limit": "1000"}]}
    entitled(system).apply(
        {"plans": [large], "subscriptions": [SUBSCRIPTION | {"changes": [{"at": "2026-01-25", "plan": "large"}]}]}
    )
    system.send(event(1, 150))
    assert check(system, "api") == (False,)
    system.runtime.clock.set(at("2026-01-25T00:00:00Z"))
    assert check(system, "api", "remaining") == (True, "850")


def test_a_trial_has_the_plans_limits_and_its_own_count(system):
    entitled(system, subscription={"trial_days": 24}).send(event(1, 100))
    assert check(system, "api", "resets_at") == (False, "2026-01-25T00:00:00Z")
    system.runtime.clock.set(at("2026-01-25T00:00:00Z"))
    assert check(system, "api", "used") == (True, "0")


def test_prepaid_access_lasts_until_usage_has_eaten_the_credit(system):
    assert check(entitled(system), "gpu", "reason", "resets_at") == (False, "no_credit", None)
    system.apply({"credits": [{"id": "c", "customer": "acme", "amount": 10, "currency": "USD", "paid": True}]})
    system.send(event(1, 9))
    assert check(system, "gpu") == (True,)
    system.send(event(2, 1))
    assert check(system, "gpu", "reason") == (False, "no_credit")


def test_dunning_suspends_and_payment_restores(start):
    system = entitled(start(stripe=True), settings={"dunning": {"action": "suspend"}})
    system.runtime.stripe.decline("acme")
    system.send(event(1, 10))
    system.advance("2026-02-20T00:00:00Z")
    assert (check(system, "sso", "reason"), check(system, "export")) == ((False, "suspended"), (True,))
    system.post(f"/v1/invoices/{system.invoices()[0]['id']}/payments", {"id": "wire", "amount": "10"})
    system.runtime.drain()
    assert check(system, "sso") == (True,)


def test_a_check_is_three_reads_however_much_usage_there_is(system):
    entitled(system, customer={"aliases": ["a1"]}).send(
        *(event(id, time=f"2026-01-{id:02d}T00:00:00Z") for id in range(1, 20))
    )
    calls = []
    with system.runtime.intercept(lambda call, proceed: (calls.append(call.operation), proceed())[1]):
        assert check(system, "api", "used") == (True, "19")
    assert (calls, check(system, "api", "used", customer="a1")) == (["GetItem", "GetItem", "Query"], (True, "19"))
    with system.runtime.intercept(lambda call, proceed: (calls.append(call.operation), proceed())[1]):
        check(system, "api", "used", customer="a1")
    assert calls[3:] == calls[:3]


def test_a_new_customer_is_answered_before_its_first_refresh(system):
    system.post("/v1/apply", configuration(plan={"entitlements": FEATURES}))
    system.runtime.take(RATE)
    assert check(system, "api", "used") == (True, "0")


def test_an_ingest_key_may_check(system):
    secret = entitled(system).post("/v1/keys", {"name": "app", "scopes": ["ingest"]}, 201)["secret"]
    answer = system.http.get("/v1/customers/acme/entitlements/sso", headers={"Authorization": f"Bearer {secret}"})
    assert answer.json()["allowed"]


def down(call, proceed):
    raise call.error("InternalServerError", status=500)


def test_while_the_store_is_down_a_check_is_stale_for_five_minutes_and_then_as_configured(start):
    system = entitled(start())
    system.send(event(1, 100))
    assert check(system, "api", "stale") == (False, False)
    with system.runtime.intercept(down):
        system.runtime.clock.set(at("2026-01-20T00:05:00Z"))
        assert (check(system, "api", "stale"), check(system, "search", "stale")) == ((False, True), (True, True))
        system.runtime.clock.set(at("2026-01-20T00:05:01Z"))
        late = [check(system, each, "reason") for each in ("api", "search", "other")]
        assert late == [(True, "unavailable"), (False, "unavailable"), (False, "not_entitled")]
        assert system.http.get("/v1/customers/unseen/entitlements/api").status_code == 503
        assert (
            system.http.get("/v1/customers/acme/entitlements/api", headers={"Authorization": "Bearer x"}).status_code
            == 503
        )
    assert (system.metric("StaleChecks"), check(system, "api", "stale")) == (6, (False, False))


def test_an_entitlement_on_an_unknown_meter_is_refused(system):
    wrong = [LIMIT | {"meter": "cals"}]
    faults = system.refused(configuration(plan={"entitlements": wrong}, subscription={"entitlements": wrong}))
    assert set(faults) == {"plans[pro].entitlements[0].meter", "subscriptions[acme-pro].entitlements[0].meter"}


@pytest.mark.parametrize("id", ["org/team", "a%41", "a?b#c", "~2F"])
def test_an_id_reaches_its_own_customer_through_a_gateway_that_decodes_paths(system, id):
    system.apply({"customers": [{"id": id}, {"id": "aA"}]})
    event = json.loads((Path(__file__).parents[2] / "events/entitle.json").read_text())
    event["rawPath"] = unquote(f"/v1/customers/{part(id)}/entitlements/sso")
    assert json.loads(system.runtime.invoke("entitle", event)["body"])["customer"] == id


def test_the_deployed_function_gives_up_on_both_reads_long_before_its_timeout(monkeypatch):
    used = []
    monkeypatch.setattr(wiring, "_deployed", used.append)
    entitle.handler({"rawPath": "/", "requestContext": {"http": {"method": "GET"}}}, None)
    (config,) = used
    assert 2 * config.retries["total_max_attempts"] * (config.connect_timeout + config.read_timeout) <= 5
