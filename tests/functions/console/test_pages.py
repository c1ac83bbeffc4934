"""Who may use the console, what it shows, and what its forms do."""

from datetime import timedelta
from pathlib import Path

import pytest

from meterwell.catalog.document_faults import read_configuration
from meterwell.catalog.versions import PlanVersion
from meterwell.files.documents import read_document
from meterwell.files.yaml_nodes import read_yaml
from meterwell.ledger.accounts import Account, Hold
from meterwell.reconciliation.findings import Finding
from meterwell.stores.aws.queues import Job
from meterwell_functions.console import router
from meterwell_functions.console_pages.plan_yaml import as_yaml
from meterwell_infra import topology
from meterwell_infra.local import LocalRuntime
from tests.driver import JANUARY, METER, PLAN, Driver, at, event
from tests.functions.console.operating import Operator, words

MARKUP = "<img src=x>&/?"
FLAT = {"id": "flat", "currency": "USD", "fees": [{"id": "base", "amount": "99", "timing": "arrears"}]}
CHEAPER = """plans:
- id: pro
  currency: USD
  charges:
  - {id: use, meter: calls, price: {model: per_unit, unit_price: 0.5}}
"""
HISTORY = {"source": "history", "customer": "acme", "from": "2026-02-01", "through": "2026-02-01", "proposed": "flat"}


@pytest.fixture(scope="module")
def system():
    """January is closed. The invoices of 140.00 wait as drafts, and the card of `late` has failed for 50.00."""
    with LocalRuntime(at("2026-02-01T00:30:00Z")) as runtime:
        driver, used = Driver(runtime), {"acme": 150, "bolt": 150, MARKUP: 150, "late": 50}
        runtime.stripe.decline("late")
        driver.apply(
            {
                "meters": [METER],
                "plans": [PLAN, FLAT, FLAT | {"id": "euro", "currency": "EUR"}],
                "customers": [{"id": id, "name": MARKUP, "aliases": [f"x-{id}"]} for id in used],
                "subscriptions": [
                    {"id": f"s{n}", "customer": id, "plan": "pro", "start": JANUARY} for n, id in enumerate(used)
                ],
                "settings": {"review": {"above": {"USD": "100"}}},
            }
        )
        driver.send(*(event(1, quantity, customer=id) for id, quantity in used.items()), event(2, type=MARKUP))
        driver.advance("2026-02-01T01:01:00Z")
        yield driver
        assert [str(each) for each in runtime.failures] == []


@pytest.fixture(scope="module")
def operator(system):
    return Operator(system.runtime)


def invoice(system, customer):
    return system.invoices(customer)[0]


def new_key(system, scope):
    return system.post("/v1/keys", {"name": "other", "scopes": [scope]}, 201)


def turned_away(response):
    return (response.status_code, response.headers.get("location")) == (303, "/console/sign-in")


class TestSessions:
    def test_every_route_but_signing_in_needs_a_session_even_with_an_api_key(self, system):
        for route in (each for each in router.routes if each.path != "/console/sign-in"):
            path = route.path.replace("{id}", "acme-0001")
            assert turned_away(system.http.request(route.method, path, data={"csrf": "x"})), path

    def test_only_an_admin_or_read_key_signs_in(self, system):
        for key, cause in (("mw_wrong", "unknown"), (new_key(system, "customers")["secret"], "read scope")):
            answer = Operator(system.runtime, key).answer
            assert (answer.status_code, "set-cookie" in answer.headers, key in answer.text) == (403, False, False)
            assert cause in words(answer)

    def test_a_read_key_sees_no_action_and_may_send_no_form_that_changes_anything(self, system, operator):
        reader, draft = Operator(system.runtime, new_key(system, "read")["secret"]), invoice(system, "acme")["id"]
        for path in ("/customer?id=acme", "/drafts", "/payments", f"/invoices/{draft}"):
            marks = ('method="post"', "/portal?link=", "#void")
            seen = [sum(map(each.http.get(f"/console{path}").text.count, marks)) for each in (reader, operator)]
            assert seen[0] == 1 < seen[1], path  # the one is for signing out
        harmless = ("/console/sign-in", "/console/sign-out", "/console/simulator")
        for route in (each for each in router.routes if each.method != "GET" and each.path not in harmless):
            path = route.path.replace("{id}", draft).removeprefix("/console")
            assert "may only look" in reader.submit(path, 403, reason="no"), path
        assert "Simulator" in reader.submit("/simulator", do="load", proposed="flat", source="typed")
        assert "Sign in to the console" in reader.submit("/sign-out")

    def test_a_session_holds_no_key_and_ends_when_the_key_is_revoked(self, system):
        key = new_key(system, "admin")
        operator = Operator(system.runtime, key["secret"])
        assert "HttpOnly; SameSite=Strict" in operator.answer.headers["set-cookie"]
        assert key["secret"] not in str([operator.answer.headers, operator.read("/drafts"), system.runtime.logs])
        system.http.delete(f"/v1/keys/{key['id']}").raise_for_status()
        assert turned_away(operator.http.get("/console"))

    def test_a_session_ends_if_it_is_altered_or_signed_out_or_8_hours_old(self):
        with LocalRuntime(at(JANUARY), stripe=False) as runtime:
            leaving, staying = Operator(runtime), Operator(runtime)
            assert "first invoice is finalized" in staying.read()
            assert "Sign in to the console" in leaving.submit("/sign-out")
            assert turned_away(leaving.http.get("/console"))
            version, expires, rest = staying.http.cookies["meterwell_console"].split(".", 2)
            longer = {"cookie": f"meterwell_console={version}.{int(expires) + 1}.{rest}"}
            assert turned_away(leaving.http.get("/console", headers=longer))
            runtime.clock.set(at(JANUARY) + timedelta(hours=8))
            assert turned_away(staying.http.get("/console"))

    def test_every_form_needs_its_own_sessions_token_and_site(self, system, operator):
        others = Operator(system.runtime).csrf
        for route in (each for each in router.routes if each.method == "POST"):
            path = route.path.replace("{id}", "acme-0001")
            for token, site in (("", "same-origin"), (others, "same-origin"), (operator.csrf, "cross-site")):
                fields = {"csrf": token, "reason": "no", "key": system.runtime.api_key * (site == "cross-site")}
                assert operator.http.post(path, data=fields, headers={"sec-fetch-site": site}).status_code == 403, path
        assert invoice(system, "acme")["status"] == "draft"


class TestPages:
    def test_markup_in_a_name_or_an_event_stays_text(self, system, operator):
        system.post("/v1/events", {"id": MARKUP, "properties": {MARKUP: MARKUP}}, 422)
        finding = Finding(check="ledger", customer=MARKUP, subject=MARKUP, expected="1", found="2", detail="differs")
        store = system.runtime.backend.reconciliations
        system.runtime.backend.commit([store.put(store.get(MARKUP).but(findings={"books": (finding,)}))])
        one = f"/invoices/{invoice(system, MARKUP)['id']}"
        for path in (
            "/customers",
            "/customer",
            "/invoices",
            "/history",
            "/drafts",
            "/rejected",
            "/unbilled",
            "/reconciliation",
            one,
        ):
            response = operator.http.get(f"/console{path}", params={"id": MARKUP, "customer": MARKUP, "q": MARKUP})
            assert (MARKUP in words(response), "<img" in response.text) == (True, False), path

    def test_a_search_finds_the_start_of_an_id_or_an_alias(self, operator):
        def found(search):
            page = operator.read("/customers", q=search)
            return [id for id in ("acme", "bolt", "late") if id in page]

        searches = ("", "ac", "x-bolt", "cme", "\x01", "é" * 900)
        assert list(map(found, searches)) == [["acme", "bolt", "late"], ["acme"], ["bolt"], [], [], []]

    def test_the_overview_counts_each_way_that_work_gets_stuck(self, stuck_runtime):
        page = Operator(stuck_runtime).read()
        assert "counted 20 min" in page
        assert "Overdue work file tax: 1 1" in page
        assert "Dead letters sync: 1 1" in page
        assert "kept in S3 1" in page
        assert "s9, closing Jan 1, 2026 no exchange rate" in page

    def test_an_invoice_can_be_printed_and_downloaded(self, operator):
        assert "140.00" in operator.http.get("/console/invoices/acme-0001/print").text
        assert operator.http.get("/console/invoices/acme-0001/pdf").content.startswith(b"%PDF")


@pytest.fixture
def stuck_runtime():
    with LocalRuntime(at(JANUARY), stripe=False) as runtime:
        backend, now = runtime.backend, at(JANUARY)
        backend.stream.beat()
        runtime.drain()
        held = Account(customer="acme").with_hold(
            Hold(customer="acme", subscription="s9", closing=now, reason="no exchange rate")
        )
        stuck, waiting = Job(kind="file_tax", customer="acme"), Job(kind="close", customer="acme")
        work = [backend.work.schedule(stuck, now), backend.work.schedule(waiting, now + timedelta(hours=1))]
        backend.commit([*work, *backend.holds.follow(Account(customer="acme"), held)])
        backend.set_aside.keep(b"?", "unreadable", now)
        runtime.client("sqs").send_message(QueueUrl=runtime.dead_letter_address(topology.SYNC), MessageBody="{}")
        runtime.clock.set(now + timedelta(minutes=20))
        yield runtime


class TestSimulator:
    def test_typed_usage_is_priced_under_a_stored_plan_or_edited_yaml_and_nothing_is_stored(self, system, operator):
        typed = {"plan": "pro", "usage": "100\r\n\r\ncalls=2x25", "proposed": "flat", "yaml": CHEAPER}
        assert "$140.00 Before tax Proposed $99.00 flat Change -$41.00" in operator.submit("/simulator", **typed)
        assert "Proposed $75.00 pro, as edited" in operator.submit("/simulator", do="yaml", **typed)
        assert "cannot be compared" in operator.submit("/simulator", **typed | {"proposed": "euro"})
        assert "amount: '99'" in operator.submit("/simulator", do="load", **typed)
        assert system.get("/v1/plans/pro")["version"] == 1

    def test_a_history_takes_the_invoices_that_close_on_the_days_given(self, operator):
        assert "$140.00 Before tax Proposed $99.00" in operator.submit("/simulator", **HISTORY)
        assert "Proposed $75.00" in operator.submit("/simulator", do="yaml", yaml=CHEAPER, **HISTORY)
        january = HISTORY | {"from": "2026-01-01", "through": "2026-01-31"}
        assert "No invoice closes on those days" in operator.submit("/simulator", **january)

    @pytest.mark.parametrize(
        ("fields", "fault"),
        [
            (
                {"do": "yaml", "yaml": CHEAPER.replace("0.5", "half")},
                "line 5: plans[pro].charges[use].price.unit_price",
            ),
            ({"do": "yaml", "yaml": "plans: [\n\t</textarea>"}, "YAML, line 2: not valid YAML"),
            ({"do": "yaml", "yaml": "meters: []"}, "exactly one plan"),
            ({"do": "yaml"}, "YAML: holds nothing"),
            ({"usage": "1\nmany"}, "usage, line 2: many: the quantity"),
            ({"usage": "cals=1"}, "did you mean 'calls'"),
            ({"proposed": "gone"}, "there is no plan 'gone'"),
            (HISTORY | {"customer": "nobody"}, "there is no customer 'nobody'"),
            (HISTORY | {"from": "2024-01-01"}, "within 366 days"),
        ],
    )
    def test_a_fault_is_shown_with_its_place(self, operator, fields, fault):
        assert fault in operator.submit("/simulator", 422, **{"plan": "pro", "proposed": "flat"} | fields)

    def test_a_plan_reads_back_from_its_yaml_unchanged(self):
        for path in (Path(__file__).parents[3] / "examples").glob("*/pricing.yaml"):
            document = read_document(path).members()
            for plan in read_configuration(document).plans:
                text = as_yaml(PlanVersion(**plan.model_dump(), version=1, revision=1, created_at=JANUARY))
                written = {"meters": document.get("meters", [])} | read_yaml(text).value()
                assert read_configuration(written).plans == (plan,)


class TestActions:
    def test_approving_twice_posts_once_and_a_stale_form_cannot_then_void_it(self, system, operator):
        for _ in range(2):
            assert "bolt-0001 is approved" in operator.submit("/invoices/bolt-0001/approve")
        assert system.balances("bolt")["accounts_receivable"] == 140
        assert "no longer a draft" in operator.submit("/invoices/bolt-0001/void", 409, reason="late")
        assert invoice(system, "bolt")["status"] == "open"

    def test_a_draft_is_voided_only_with_a_reason(self, system, operator):
        assert "Reason" in operator.submit("/invoices/acme-0001/void", 422, reason=" ")
        assert "acme-0001 is void" in operator.submit("/invoices/acme-0001/void", reason="wrong usage")
        assert invoice(system, "acme")["void_reason"] == "wrong usage"
        operator.submit("/invoices/acme-0001/approve", 409)

    def test_a_retry_collects_a_failed_payment(self, system, operator):
        assert "late-0001 for late 1 failure since Feb 1, 2026 · card_declined" in operator.read("/payments")
        system.runtime.stripe.accept("late")
        operator.submit("/invoices/late-0001/retry")
        system.runtime.drain()
        assert invoice(system, "late")["status"] == "paid"
        assert "No invoice is in dunning" in operator.read("/payments")
