"""Who gets in, and to what."""

from datetime import timedelta
from types import SimpleNamespace

import pytest

from meterwell.base.errors import UnreadableFormat
from meterwell.stores.aws.secrets import SigningKey
from meterwell_cli.main import main
from meterwell_functions import account, pay, portal
from meterwell_functions.pages.signing import BadToken, ExpiredToken, sign, verify
from meterwell_infra import topology
from meterwell_infra.local import LocalRuntime
from meterwell_infra.local.server import LocalServer
from tests.driver import Driver, at
from tests.functions.portal.visiting import Visitor, customer, words

HOUR = timedelta(hours=1)


def signer(key="k" * 64):
    """The parts of a backend that signing uses, with a time and a secret that a test can change."""
    state = SimpleNamespace(time=at("2026-01-01T00:00:00Z"), key=key)
    state.clock = SimpleNamespace(now=lambda: state.time)
    state.signing_key = SigningKey(SimpleNamespace(read=lambda: state.key), state.clock)
    return state


def test_a_token_is_refused_with_any_character_changed_or_for_another_purpose_or_deployment():
    backend = signer()
    token = sign(backend, "portal", "a.b:ø", HOUR)
    assert verify(backend, "portal", token) == "a.b:ø"
    altered = [f"{token[:n]}{'3' if token[n] == '2' else '2'}{token[n + 1 :]}" for n in range(len(token))]
    tries = [(backend, "portal", each) for each in (*altered, "", "...", token[:-1], f"{token}=", f"{token}é")]
    for arguments in (*tries, (backend, "csrf", token), (signer("j" * 64), "portal", token)):
        with pytest.raises(BadToken):
            verify(*arguments)


def test_a_token_lasts_up_to_its_expiry_and_no_longer():
    backend = signer()
    token = sign(backend, "portal", "acme", HOUR)
    backend.time += HOUR - timedelta.resolution
    assert verify(backend, "portal", token) == "acme"
    backend.time += timedelta.resolution
    with pytest.raises(ExpiredToken):
        verify(backend, "portal", token)


def test_replacing_the_key_ends_every_token_within_five_minutes_and_a_weak_key_signs_nothing():
    backend = signer()
    token = sign(backend, "portal", "acme", HOUR)
    backend.key, backend.time = "j" * 64, backend.time + timedelta(minutes=5)
    with pytest.raises(BadToken):
        verify(backend, "portal", token)
    with pytest.raises(UnreadableFormat, match="at least 32"):
        sign(signer("{}"), "portal", "acme", HOUR)


def test_every_page_refuses_a_link_that_names_another_customer_than_it_was_signed_for(system):
    mine, theirs = Visitor(system, "acme"), Visitor(system, "owing")
    forged = f"{theirs.token.rpartition('.')[0]}.{mine.token.rpartition('.')[2]}"
    invoice = system.invoices("owing")[0]["id"]
    for route in (*portal.router.routes, *pay.router.routes, *account.router.routes):
        response = mine.follow(route.path.format(id=invoice), route.method, params={"link": forged})
        assert (response.status_code, "This link is not valid" in words(response)) == (403, True), route.path


def test_no_link_a_forms_token_and_an_api_key_do_not_open_the_portal(system):
    visitor = Visitor(system, "acme")
    visitor.get(link="", status=403)
    visitor.get(link=visitor.csrf(), status=403)
    assert system.http.get("/portal").status_code == 403


def test_a_good_link_does_not_reach_another_customers_documents(system):
    invoice = system.invoices("owing")[0]["id"]
    note = system.post(f"/v1/invoices/{invoice}/credit_notes", {"id": "n", "reason": "Sorry", "amount": "1"})["id"]
    mine, theirs = Visitor(system, "acme"), Visitor(system, "owing")
    for route in (each for each in portal.router.routes if "{id}" in each.path):
        path = route.path.removeprefix("/portal").format(id=invoice if "invoices" in route.path else note)
        theirs.get(path)
        assert words(mine.get(path, 404)) == words(mine.get(path.replace("_1", "_9"), 404))
    assert "owing" not in mine.get("/invoices").text


def test_revoking_ends_a_customers_links_and_no_others(system):
    old, other = Visitor(system, "big"), Visitor(system, "acme")
    for _ in range(2):
        system.post("/v1/customers/big/portal_link/revoke", {})
        assert "withdrawn" in words(old.get("/invoices", 403))
        old = Visitor(system, "big")
        old.get("/invoices")
    other.get("/invoices")


def test_a_link_needs_an_admin_key_a_known_customer_and_a_sane_lifetime(system):
    reader = system.post("/v1/keys", {"name": "r", "scopes": ["read"]}, 201)["secret"]
    path = "/v1/customers/acme/portal_link"
    assert system.http.post(path, headers={"authorization": f"Bearer {reader}"}).status_code == 403
    assert system.http.post(path).json()["expires_at"] == "2026-02-11T01:00:00Z"
    assert system.post(path, {"expires_in": 10**8}, 422)["errors"][0]["place"] == "expires_in"
    system.post("/v1/customers/nobody/portal_link", {}, 404)


def test_a_link_expires_and_is_good_only_where_it_was_made(system):
    with LocalRuntime(at("2026-02-11T00:00:00Z"), stripe=False) as runtime:
        elsewhere = Driver(runtime)
        elsewhere.post("/v1/apply", customer("acme", {"aliases": ["ac"]}))
        visitor = Visitor(elsewhere, "ac", expires_in=60)
        visitor.get("/invoices")
        Visitor(system, "acme").get("/invoices", 403, link=visitor.token)
        runtime.clock.set(at(visitor.made["expires_at"]))
        assert "This link has expired" in words(visitor.get("/invoices", 403))


def test_every_answer_forbids_scripts_frames_caching_and_referrers(system):
    visitor = Visitor(system, "acme")
    events = f"/invoices/{system.invoices()[0]['id']}/events"
    for response in (visitor.get("/invoices"), visitor.get(events), visitor.get("/nothing", 404)):
        policy = response.headers["content-security-policy"]
        assert policy.startswith("default-src 'none'; style-src 'sha256-")
        assert ("frame-ancestors 'none'" in policy, "unsafe" in policy, "script" in policy) == (True, False, False)
        assert (response.headers["cache-control"], response.headers["referrer-policy"]) == ("no-store", "no-referrer")
    assert not any(visitor.token in line for line in system.runtime.logs)


def test_the_portal_cannot_reach_stripes_keys_or_change_prices():
    (function,) = (each for each in topology.FUNCTIONS if each.name == "portal")
    assert topology.STRIPE not in function.resources
    assert [each.actions for each in function.grants if each.resource == topology.CATALOG] == [("GetItem", "Query")]


def test_the_command_prints_a_link_and_revokes_it(system, monkeypatch, capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main(["portal", "big", *arguments])
        return stopped.value.code, capsys.readouterr().out.strip()

    visitor = Visitor(system, "big")
    with LocalServer(system.runtime, 0) as server:
        monkeypatch.setenv("METERWELL_URL", server.url)
        monkeypatch.setenv("METERWELL_API_KEY", system.runtime.api_key)
        status, url = run("--expires-in", "600")
        assert (status, url.partition("=")[0]) == (0, f"{server.url}/portal?link")
        assert visitor.follow(url).status_code == 200
        assert run("--revoke", "--expires-in", "60")[0] == 2
        assert run("--revoke") == (0, "Revoked big's links.")
        assert visitor.follow(url).status_code == 403
