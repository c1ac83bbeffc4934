"""Admin changes are recorded with the key that made them."""

import hashlib
import json

from tests.driver import FEBRUARY, Once, configuration, deaths, event
from tests.functions.console.operating import Operator


def trail(system, **query):
    return system.get("/v1/audit", **query)["data"]


def test_each_write_names_its_key_and_outcome_and_reads_and_usage_are_left_out(system):
    key = system.post("/v1/keys", {"name": "deploys", "scopes": ["admin"]}, 201)
    body, as_deploys = json.dumps(configuration()), {"authorization": f"Bearer {key['secret']}"}
    system.http.post("/v1/apply", content=body, headers=as_deploys).raise_for_status()
    system.http.post("/v1/invoices/none/approve?x=1", headers=as_deploys)
    system.send(event(1))
    first, made, applied, refused = trail(system)
    assert [(each["action"], each["status"]) for each in (first, made, applied, refused)] == [
        ("INVOKE keys", 201),
        ("POST /v1/keys", 201),
        ("POST /v1/apply", 200),
        ("POST /v1/invoices/none/approve?x=1", 404),
    ]
    assert (applied["key_id"], applied["key_name"], applied["body"]) == (key["id"], "deploys", body)
    assert applied["body_sha256"] == hashlib.sha256(body.encode()).hexdigest()
    assert (first["key_id"], made["key_id"] in (None, key["id"])) == (None, False)
    assert not [each for each in (key["secret"], system.runtime.api_key) if each in json.dumps(trail(system))]


def test_wherever_the_function_dies_a_change_has_a_record(start):
    system = start()
    for number, death in enumerate(deaths("api")):
        with system.runtime.intercept(death):
            system.http.post("/v1/keys", json={"name": f"k{number}", "scopes": ["read"]})
    made = {each["name"] for each in system.get("/v1/keys")["data"] if each["scopes"] == ["read"]}
    statuses = {json.loads(each["body"])["name"]: each["status"] for each in trail(system)}
    assert {statuses[name] for name in made} == {None, 201}


def test_a_change_that_cannot_be_recorded_is_not_made_and_a_lost_outcome_fails_nothing(start):
    def refuse(call, proceed):
        raise call.error("InternalServerError")

    system = start()
    with system.runtime.intercept(Once("api", "PutItem", refuse)):
        system.post("/v1/apply", configuration(), 503)
    assert system.get("/v1/customers")["data"] == []
    with system.runtime.intercept(Once("api", "PutItem", refuse, lambda call: '"status":200' in str(call.params))):
        system.post("/v1/apply", {"customers": [{"id": "acme"}]})
    assert trail(system)[-1]["status"] is None


def test_a_console_action_is_recorded_without_its_token_and_the_trail_pages_by_time(system):
    system.apply(configuration(settings={"review": {"above": {"USD": "1"}}}))
    system.send(event(1, 50))
    system.advance("2026-02-01T02:00:00Z")
    id, operator = system.invoices()[0]["id"], Operator(system.runtime)
    operator.http.post(f"/console/invoices/{id}/void", data={"csrf": operator.csrf, "reason": "typo"})
    (voided,) = trail(system, **{"from": FEBRUARY})
    assert (voided["action"], voided["body"], voided["status"]) == (
        f"POST /console/invoices/{id}/void",
        "reason=typo",
        303,
    )
    assert voided["key_id"] == system.get("/v1/keys")["data"][0]["id"]
    assert len(trail(system, to=FEBRUARY)) == 2
