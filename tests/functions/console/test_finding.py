"""Searching, the lists of invoices and plans, and a customer's history."""

import csv
import html
import io
import re
from decimal import Decimal

import pytest

from meterwell.stores.collection.collections import Collection, Posted
from meterwell_functions.console_pages import customers, lists
from meterwell_functions.console_pages.statuses import status_of
from meterwell_infra.local import LocalRuntime
from tests.driver import at, event
from tests.functions.console.business import START, run_business
from tests.functions.console.operating import Operator, words
from tests.messaging.webhooks.receiving import Receiver

pytestmark = pytest.mark.api


@pytest.fixture(scope="module")
def system():
    with Receiver() as app, LocalRuntime(at(START)) as runtime:
        yield run_business(runtime, app.url)
        app.shutdown()
        assert [str(each) for each in runtime.failures] == []


@pytest.fixture(scope="module")
def operator(system):
    return Operator(system.runtime)


def table(operator, path, **query):
    answer = operator.http.get(f"/console{path}", params=query | {"format": "csv"})
    assert answer.headers["content-type"].startswith("text/csv"), words(answer)
    return list(csv.DictReader(io.StringIO(answer.content.decode("utf-8-sig"))))


def numbers(operator, **query):
    """Those on every page, by following its links."""
    answer, found = operator.http.get("/console/invoices", params=query), []
    while True:
        assert answer.status_code == 200, words(answer)
        found += re.findall(r"(\S+)-0001", words(answer))
        if not (link := re.search(r'href="([^"]+)">Next page', answer.text)):
            return found
        answer = operator.http.get(html.unescape(link[1]))


def test_a_search_finds_a_customer_or_an_invoice_in_any_case(system, operator):
    for search in ("trad", "AP@ACME", "acme-eu"):
        assert [each["id"] for each in table(operator, "/customers", q=search)] == ["Acme-EU"]
    for search in ("acme-eu-0001", "ACME-EU-cn0001", system.invoices("Acme-EU")[0]["id"].upper()):
        assert "Acme-EU-0001 Acme Trading GmbH" in operator.read("/customers", q=search), search
    assert "No customer or invoice matches" in operator.read("/customers", q="acme-eu-0002")


def test_invoices_are_filtered_and_paged(operator, monkeypatch):
    whole = numbers(operator)
    monkeypatch.setattr(lists, "PAGE_SIZE", 1)
    assert (numbers(operator), sorted(whole)) == (whole, ["Acme-EU", "bolt", "cora", "dune"])
    assert numbers(operator, status="overdue") == numbers(operator, status="open", customer="dune") == ["dune"]
    assert numbers(operator, status="paid", **{"from": "2026-02-01", "through": "2026-02-01"}) == [
        each for each in whole if each != "dune"
    ]
    for none in ({"through": "2026-01-31"}, {"from": "2026-02-02"}, {"customer": "bolt", "status": "overdue"}):
        assert numbers(operator, **none) == numbers(operator, **{"customer": "bolt"} | none) == []


@pytest.mark.parametrize(
    ("address", "status", "fault"),
    [
        ("invoices?status=late", 422, "status"),
        ("invoices?through=9999-12-31", 422, "through"),
        ("invoices?from=2026-02-02&through=2026-02-01", 422, "cannot be before"),
        ("invoices?customer=nobody", 404, "there is no customer 'nobody'"),
        ("invoices?cursor=!", 422, "earlier page"),
        ("history?customer=bolt&cursor=a.b", 422, "earlier page"),
        ("history?customer=bolt&show=x", 422, "must be one of"),
        ("plan?id=gone", 404, "no plan"),
        ("plan", 404, "no plan"),
    ],
)
def test_a_bad_address_names_its_fault(operator, address, status, fault):
    answer = operator.http.get(f"/console/{address}")
    assert (answer.status_code, fault in words(answer).lower()) == (status, True), words(answer)


@pytest.mark.parametrize(
    ("customer", "status"), [("Acme-EU", "Paid Part refunded"), ("bolt", "Paid Credited"), ("cora", "Paid Disputed")]
)
def test_what_has_gone_back_is_shown_wherever_a_status_is(system, operator, customer, status):
    number = f"{customer}-0001"
    for path in ("/invoices", "/customer", "/history", "/customers", f"/invoices/{number}"):
        assert status in operator.read(path, id=customer, customer=customer, q=number), path
    notice = status.lower().replace("paid", "is paid,")
    assert notice in operator.read("/payments", done=system.invoices(customer)[0]["id"])


@pytest.mark.parametrize(
    ("refunded", "credited", "at_stripe", "told"),
    [
        (0, 0, {}, {}),
        (140, 140, {}, {"refunded": 140}),
        (40, 50, {}, {"part_refunded": 40, "part_credited": 10}),
        (0, 0, {"refunded_without_note": Decimal(5)}, {"part_refunded": 5}),
        (0, 0, {"refunded_without_note": Decimal(-5), "posted": {"in": Posted(lost=5)}}, {"dispute_lost": 5}),
    ],
)
def test_each_way_that_money_goes_back_has_its_word(system, refunded, credited, at_stripe, told):
    paid = system.runtime.backend.invoices.named("cora-0001")
    invoice = paid.but(amount_refunded=Decimal(refunded), amount_credited=Decimal(credited))
    assert status_of(invoice, Collection(invoice=paid.id, **at_stripe), at(START)).returned == told


def test_a_plan_lists_its_present_and_coming_subscribers_and_the_former_on_request(operator):
    def listed(**query):
        return [each["customer"] for each in table(operator, "/plan", **query)]

    assert [each["id"] for each in table(operator, "/plans")] == ["flat", "pro"]
    assert (listed(id="pro"), listed(id="flat")) == (["Acme-EU", "cora", "dune"], ["Acme-EU"])
    assert listed(id="pro", former="yes") == ["Acme-EU", "bolt", "cora", "dune"]
    assert "Now on pro" in operator.read("/plan", id="flat")


def test_the_history_is_in_order_and_the_same_in_small_pages(operator, monkeypatch):
    whole, money = (table(operator, "/history", customer="Acme-EU", show=each) for each in ("", "money"))
    times = [at(each["time"]) for each in whole]
    assert times == sorted(times, reverse=True)
    assert {"Email: invoice", "Webhook: credit_note.issued", "Usage voided"} < {each["what"] for each in whole}
    assert (whole[0]["detail"], whole[-1]["what"]) == ("s0 · to plan flat", "Subscription start")
    assert [(each["what"], each["amount"]) for each in money] == [
        ("Refund made", "40.00"),
        ("Credit note issued", "40.00"),
        ("Payment received", "140.00"),
        ("Invoice issued", "140.00"),
    ]
    monkeypatch.setattr(customers, "PAGE_SIZE", 2)
    assert table(operator, "/history", customer="Acme-EU") == whole
    assert "Dispute opened cora-0001" in operator.read("/customer", id="cora")
    assert "Outage <b>" in operator.read("/customer", id="Acme-EU")


def test_a_read_key_sees_no_webhooks_as_in_the_api(system):
    reader = Operator(system.runtime, system.post("/v1/keys", {"name": "r", "scopes": ["read"]}, 201)["secret"])
    page = reader.read("/customer", id="Acme-EU")
    assert ("Refund made" in page, "Webhook" in page) == (True, False)


def test_a_busy_customers_page_shows_its_latest_events_that_stand(system, operator):
    hours = [f"2026-02-02T{hour:02}:00:00Z" for hour in range(12)]
    system.send(*(event(f"e{hour}-{n}", 1, time, "dune") for hour, time in enumerate(hours) for n in range(9)))
    system.post("/v1/customers/dune/corrections", {"id": "c", "reason": "Twice", "void": ["e11-8"]}, 202)
    system.send(event("last", 1, "2026-02-02T12:00:00Z", "dune"))
    shown = re.findall(r"UTC · (\S+) 1", operator.read("/customer", id="dune").partition("Recent events")[2])
    assert shown == ["last", *(f"e11-{n}" for n in range(7, -1, -1)), "e10-8"]


def test_a_number_of_the_sellers_series_is_found_in_any_case(system, operator):
    system.apply({"settings": {"invoice_numbers": {"prefix": "Inv-"}}})
    charge = {"id": "c", "description": "Training", "amount": "5", "currency": "USD", "invoice_now": True}
    system.post("/v1/customers/cora/charges", charge)
    assert "Inv-000001 Cora Labs" in operator.read("/customers", q="iNV-000001")
