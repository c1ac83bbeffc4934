"""Every release must carry on from what version 2 stored. `make_version_2.py` tells the story behind the amounts.

`test_version_1.py` checks the part of this dump that is version 1's story.
"""

from decimal import Decimal

import pytest

from meterwell_infra import topology
from tests.driver import FEBRUARY, MARCH, event
from tests.formats.carrying_on import count, findings, restored, totals
from tests.formats.version_2 import CHATTY, DUMP
from tests.metering import voiding

CUSTOMERS = ("backdated", "chatty", "disputed", "paused", "sent", "trying")
NINTH = "2026-02-09T12:59:30Z"


@pytest.fixture
def system():
    with restored(DUMP) as running:
        yield running


def chatted(system):
    return system.usage("calls", FEBRUARY, MARCH, "chatty")


def attributes(system, partition):
    items = (each["item"] for each in system.stored["items"] if each["item"]["pk"]["S"] == partition)
    return {name for item in items for name in item}


def test_all_that_version_2_added_can_be_read_and_counted_on(system):
    assert attributes(system, "head#chatty") >= {"rows", "counters", "totals"}
    assert "commits" in attributes(system, "log#00#chatty")
    assert "h10" in attributes(system, "count#00#chatty")
    assert attributes(system, "access#chatty") >= {"headroom", "rated"}

    assert chatted(system) == 2 * (70 - 1 + 1)
    assert system.usage("calls", "2026-02-09T10:15:00Z", "2026-02-09T12:05:00Z", "chatty") == 2 * (15 + 30 + 5)
    assert system.get("/v1/customers/chatty/entitlements/api")["remaining"] == "60"
    [sent] = system.invoices("sent")
    assert (sent["number"], sent["due_at"], sent["amount_remaining"]) == ("INV-000100", "2026-02-24T00:00:00Z", "45.00")
    assert "data:image/png" in system.http.get(f"/v1/invoices/{sent['id']}/html").text
    emails = system.get("/v1/customers/sent/emails")["data"]
    assert [each["kind"] for each in emails if each["status"] == "delivered"] == ["invoice", "receipt", "credit_note"]
    deliveries = system.get("/v1/customers/sent/webhook_deliveries")["data"]
    assert [each["notification"]["type"] for each in deliveries if each["status"] == "pending"] == [
        "credit_note.issued"
    ]
    carded = system.get("/v1/customers/carded")
    assert (carded["has_payment_method"], carded["metadata"]) == (True, {"crm": "42"})
    assert system.get("/v1/customers/erased")["email"] is None
    assert system.balances("disputed")["disputed_funds"] == 10
    aside = system.post("/v1/redrive", None, dry_run="true")["items"]
    assert [each["source"] for each in aside] == ["batch", "record", "message"]

    for waiting in (topology.EVENTS, topology.RATE):  # what waits there is another test's
        system.runtime.take(waiting)
    count(system, event("within-the-headroom", 1, system.stored["time"], "chatty"))
    assert system.runtime.take(topology.RATE) == []
    assert system.get("/v1/customers/chatty/entitlements/api")["remaining"] == "59"
    count(system, *CHATTY, event("one-more", 3, NINTH, "chatty"))
    assert (system.metric("Counted"), system.metric("Duplicates"), chatted(system)) == (2, 70, 144)
    assert system.post("/v1/verify", None, customer="chatty")["findings"] == []


@pytest.mark.api
def test_what_version_2_left_waiting_is_done_once_and_billed(system):
    before, disputes = totals(system, CUSTOMERS), system.runtime.stripe.account.disputes
    assert system.post("/v1/redrive", None)["counted"] == 1
    assert voiding.void(system, "chatty", "both", void=[CHATTY[1]["id"], "newest"])["voided"] == 2
    system.send(event("past-the-alert", 20, NINTH, "chatty"))
    disputes.close(disputes.made[0], "won")
    system.advance("2026-03-01T02:00:00Z")

    assert totals(system, CUSTOMERS) == before | {
        "backdated": [*before["backdated"], ("paid", "40.00")],  # a second seat for two months, and March's two
        "chatty": [*before["chatty"], ("paid", "165.00")],  # 140 - 4 + 20, and January's 9 that were set aside
        "disputed": [*before["disputed"], ("paid", "10.00")],
        "trying": [("paid", "14.00"), ("paid", "28.00")],  # its trial took half of February
    }
    assert system.balances("disputed")["cash"] == Decimal(30)
    numbers = sorted(
        each["number"] for each in system.get("/v1/invoices", limit=1000)["data"] if "INV" in each["number"]
    )
    assert numbers == [f"INV-{100 + n:06d}" for n in range(len(numbers))]
    heard = [(each.json["type"], each.json["customer"]) for each in system.app.received]
    assert (heard.count(("credit_note.issued", "sent")), heard.count(("alert.triggered", "chatty"))) == (1, 1)
    assert [each["subject"] for each in system.runtime.emails()] == ["Invoice INV-000100 from Example Ltd is overdue"]
    assert findings(system) == []
