"""Who may call what. The routes come from the functions, and what to expect of each from docs/reference/api.md."""

import re
from importlib import import_module

import httpx
import pytest

from meterwell_infra import specs, topology
from meterwell_infra.local.http.transport import InProcessTransport
from tests.functions.console.operating import Operator
from tests.functions.portal.visiting import Visitor
from tests.manual import section

SCOPES = ("ingest", "read", "customers", "admin")
STRANGERS = ("no key", "an unknown key", "a revoked key")
ALLOWED = {"ingest": {"ingest", "admin"}, "read": {"read", "admin"}, "admin": {"admin"}, "any": set(SCOPES)}
ALLOWED |= {"customers": {"customers", "admin"}, "read or customers": {"read", "customers", "admin"}}
ALLOWED["none"] = {*SCOPES, *STRANGERS}
SIGN_IN = "/console/sign-in"
FOR_AN_APP = re.compile(
    r"/v1/customers(/{id}(/portal_link(/revoke)?|/payment_method_link)?)?"
    r"|/v1/subscriptions(/{id}(/change|/cancel|/pause|/resume)?)?"
)

ROUTES = sorted(
    {
        (route.method, route.path)
        for function in topology.FUNCTIONS
        if any(isinstance(each, specs.Route) for each in function.triggers)
        for route in import_module(function.handler.replace(":", ".").rpartition(".")[0]).router.routes
    }
)
CONSOLE = [route for route in ROUTES if route[1].startswith("/console") and route[1] != SIGN_IN]
PORTAL = [route for route in ROUTES if route[1].startswith("/portal")]
API = [route for route in ROUTES if route not in (*CONSOLE, *PORTAL) and route[1] != SIGN_IN]


def documented():
    """The scope that the manual's table gives each route."""
    rows = re.findall(r"^\| \[`([A-Z]+) (/[^`]+)`\]\S+ \| ([^|]+) \|", section("reference/api.md", "Routes"), re.M)
    return {(method, path): scope for method, path, scope in rows}


DOCUMENTED = documented()


@pytest.fixture(scope="module")
def keys(system):
    made = {scope: system.post("/v1/keys", {"name": scope, "scopes": [scope]}, 201)["secret"] for scope in SCOPES}
    return made | {"no key": None, "an unknown key": "mw_unknown", "a revoked key": revoked(system)[0]}


def revoked(system):
    """An admin key that has been revoked, and the console session that it had."""
    key = system.post("/v1/keys", {"name": "gone", "scopes": ["admin"]}, 201)
    session = Operator(system.runtime, key["secret"])
    assert session.csrf
    system.http.delete(f"/v1/keys/{key['id']}").raise_for_status()
    return key["secret"], session


def call(system, route, key=None, *, by=None, **options):
    """Its body is not JSON and its ids name nothing, so a call that is let in does little."""
    method, path = route
    http = by or httpx.Client(base_url="http://127.0.0.1", transport=InProcessTransport(system.runtime.handle))
    headers = {"authorization": f"Bearer {key}"} if key else {}
    options = options or ({} if method == "GET" else {"content": "{"})
    return http.request(method, re.sub(r"{\w+}", "0", path), headers=headers, **options)


def verdicts(system, route, keys):
    """Only those who are let in may reach a function's own code, which is all that can answer anything else."""
    statuses = {caller: call(system, route, key).status_code for caller, key in keys.items()}
    assert max(statuses.values()) < 500, statuses
    return {caller: status if status in (401, 403) else "let in" for caller, status in statuses.items()}


def expected(scope):
    refusals = dict.fromkeys(STRANGERS, 401) | dict.fromkeys(SCOPES, 403)
    return refusals | dict.fromkeys(ALLOWED[scope], "let in")


def test_the_manual_gives_every_route_a_scope_and_only_admin_keys_change_anything_but_usage_and_signups():
    assert set(DOCUMENTED) == set(API)
    usage = {each.key for f in topology.FUNCTIONS if f.name == "ingest" for each in f.triggers}
    for (method, path), scope in DOCUMENTED.items():
        if path == "/v1/webhooks/stripe":
            assert scope == "Stripe's signature"
        elif "customers" in scope:
            assert FOR_AN_APP.fullmatch(path), path
        elif method != "GET" and path != "/v1/events/compare":  # a read, whose question needs a body
            assert scope == ("ingest" if f"{method} {path}" in usage else "admin"), path
        elif path not in ("/v1/health", "/v1/openapi.json"):
            assert scope in ("read", "admin") or "/entitlements/" in path, path


@pytest.mark.parametrize("route", [each for each in API if each[1] != "/v1/webhooks/stripe"], ids=" ".join)
@pytest.mark.api
def test_a_route_lets_in_only_the_keys_that_the_manual_names(system, keys, route):
    assert verdicts(system, route, keys) == expected(DOCUMENTED[route])


def test_no_route_but_the_open_ones_answers_without_a_key(system):
    answering = {path for method, path in API if call(system, (method, path)).status_code != 401}
    assert answering == {"/v1/health", "/v1/openapi.json", "/v1/webhooks/stripe"}


def test_no_key_stands_in_for_stripes_signature(system, keys):
    for key in keys.values():
        answer = call(system, ("POST", "/v1/webhooks/stripe"), key, json={"type": "invoice.paid"})
        assert (answer.status_code, answer.json()["detail"]) == (400, "Stripe-Signature: is missing")


def test_a_key_with_two_scopes_has_both_and_no_more(system):
    key = system.post("/v1/keys", {"name": "both", "scopes": ["ingest", "read"]}, 201)["secret"]
    routes = [("POST", "/v1/events"), ("GET", "/v1/plans"), ("GET", "/v1/keys")]
    assert [call(system, route, key).status_code for route in routes] == [400, 200, 403]


@pytest.mark.api
def test_every_local_route_needs_an_admin_key(system, keys):
    listed = system.runtime._controls._routes
    routes = [
        (method, "/_local/" + re.sub(r"\((\w*)[^)]*\)", lambda m: m[1] or "0", path)) for method, path, _ in listed
    ]
    assert ("POST", "/_local/stripe/customers/0/decline") in routes
    assert {route: verdicts(system, route, keys) for route in routes} == dict.fromkeys(routes, expected("admin"))


def test_only_an_admin_or_read_key_signs_in_to_the_console(system, keys):
    answers = {caller: call(system, ("POST", SIGN_IN), data={"key": key or ""}) for caller, key in keys.items()}
    assert {caller for caller, answer in answers.items() if "set-cookie" in answer.headers} == {"admin", "read"}
    assert {answer.status_code for caller, answer in answers.items() if caller not in ("admin", "read")} == {403}


@pytest.mark.api
@pytest.mark.parametrize("route", CONSOLE, ids=" ".join)
def test_a_console_page_needs_the_session_of_a_live_admin_key(system, keys, route):
    def turned_away(answer):
        return (answer.status_code, answer.headers.get("location")) == (
            303,
            SIGN_IN,
        ) and "set-cookie" not in answer.headers

    def as_operator(operator):
        form = {"data": {"csrf": operator.csrf}} if route[0] == "POST" else {}
        return call(system, route, by=operator.http, **form)

    holder = Operator(system.runtime)
    holder.http.cookies = {"meterwell_console": Visitor(system, "acme").token}
    assert [caller for caller, key in keys.items() if not turned_away(call(system, route, key))] == []
    assert turned_away(as_operator(revoked(system)[1]))
    assert turned_away(as_operator(holder)), "a portal link passed for a session"
    answer = as_operator(Operator(system.runtime, keys["admin"]))
    assert not turned_away(answer)
    assert answer.status_code in (200, 303, 404, 422)


@pytest.mark.api
@pytest.mark.parametrize("route", PORTAL, ids=" ".join)
def test_a_portal_page_needs_a_live_link_and_takes_no_key(system, keys, route):
    def status(link, key=None):
        form = {"data": {"csrf": csrf}} if route[0] == "POST" else {}
        return call(system, route, key, params={"link": link}, **form).status_code

    visitor = Visitor(system, "acme")
    csrf, session = visitor.csrf(), Operator(system.runtime).http.cookies["meterwell_console"]
    assert {status(link, key) for key in keys.values() for link in ("", key or "")} == {403}
    assert status(session) == 403
    assert status(visitor.token) in (200, 303, 404, 409, 422)  # there is no Stripe key
    system.post("/v1/customers/acme/portal_link/revoke", None)
    assert status(visitor.token) == 403
