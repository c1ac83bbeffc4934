"""Every release must carry on from what version 1 stored. `make_version_1.py` tells the story behind the amounts."""

from decimal import Decimal

import pytest

from meterwell.invoicing.tax_filings import next_filing
from meterwell.stores.aws.queues import Job
from meterwell_infra import topology
from tests.collection.stripe_rig import batch_of
from tests.driver import FEBRUARY, MARCH, event
from tests.formats import version_2
from tests.formats.carrying_on import count, findings, restored, totals
from tests.formats.version_1 import DUMP, EMAIL, PHONE
from tests.functions.console.operating import Operator
from tests.metering import voiding

CUSTOMERS = ("acme", "euro", "held", "late", "market", "pushed", "taxed")
LISTS = """alerts audit coupons credit_notes credits customers dunning exchange_rates experiments holds invoices keys
    ledger/ageing ledger/balances ledger/entries ledger/revenue meters meters/calls/versions plans plans/pro/versions
    rejected sellers/balances subscriptions tax_rates unbilled customers/acme/addresses customers/acme/alerts
    customers/acme/charges customers/acme/corrections customers/pushed/pushes customers/pushed/pushes/rejected
    customers/taxed/tax_filings invoices/acme-0001/payments invoices/acme-0002/lines/0/events"""


LATE = {
    # It was downgraded for 11 days of 31, and then had its plan back for 1 day of 28: too little to charge.
    DUMP: [("void", "10.00"), ("paid", "-3.55"), ("open", "10.00"), ("open", "0.36")],
    version_2.DUMP: [("void", "10.00"), *[("open", "10.00")] * 3],  # a downgrade no longer changes the price
}

also_in_later_dumps = pytest.mark.parametrize(
    "system", [DUMP, pytest.param(version_2.DUMP, marks=pytest.mark.api)], ids=lambda path: path.stem, indirect=True
)


@pytest.fixture
def system(request):
    with restored(getattr(request, "param", DUMP)) as running:
        yield running


@also_in_later_dumps
def test_all_that_version_1_stored_can_be_read(system):
    assert [path for path in LISTS.split() if not system.get(f"/v1/{path}")["data"]] == []
    for path in ("health", "settings", "doctor", "experiments/trial/report", "customers/acme/events/voided"):
        system.get(f"/v1/{path}")
    for name in CUSTOMERS:
        for path in ("standing", "wallet", "next_invoices"):
            system.get(f"/v1/customers/{name}/{path}")
    for invoice in system.get("/v1/invoices")["data"]:
        assert voiding.disagreements(system, invoice["id"]) == []

    assert system.usage() == 150 + 20 + 30 - 30 - 10
    assert [system.usage(each, FEBRUARY, MARCH) for each in ("calls", "users", "storage")] == [40 + 25, 2, 10]
    assert system.get("/v1/customers/acme/entitlements/api")["allowed"]
    assert "Äcme GmbH" in system.http.get(system.stored["portal_link"], follow_redirects=True).text
    assert totals(system, CUSTOMERS) == {
        # 100 less 10%, and 19%. Then (148 + 3 * 2 + 10 * 3 + 100) less 10%, less 20 of credit, and 19%.
        "acme": [("paid", "107.10"), ("paid", "280.36")],
        "euro": [("paid", "9.00"), ("paid", "27.00")],
        "late": LATE[system.path][:3],
        "market": [("paid", "150.00"), ("paid", "5.00"), ("open", "8.00")],
        "taxed": [("paid", "48.00"), ("paid", "25.00")],
    }


def test_its_plans_and_subscriptions_do_not_look_edited_and_get_no_trial_from_a_plan(system):
    rows = {section: system.get(f"/v1/{section}")["data"] for section in ("plans", "customers", "subscriptions")}
    for row in (row for section in rows.values() for row in section):
        assert (row.pop("trial_days", 0), row.pop("metadata", {})) == (0, {})
    assert system.post("/v1/apply", rows)["changes"] == []
    rows["plans"] = [each | {"trial_days": 14} for each in rows["plans"]]
    assert {each["section"] for each in system.post("/v1/apply", rows)["changes"]} == {"plans"}


def test_its_void_by_quantity_and_its_tax_filings_are_carried_on_from(system):
    backend, take = system.runtime.backend, {"meter": "calls", "quantity": "160"} | voiding.ALL_JANUARY
    invoices = list(backend.invoices.newest_first("taxed"))[::-1]
    assert next_filing(invoices, backend.credit_notes.of("taxed"), backend.tax_filings.of("taxed")) is None
    voiding.ask(system, "acme", "rest", quantity=take)
    job = Job(kind="void", customer="acme", subject="rest")
    system.runtime.invoke("rate", batch_of(job))
    assert (voiding.read(system, "acme", "rest")["quantity_voided"], system.usage()) == ("160", 0)


def test_its_days_are_counted_on_in_their_own_partitions_and_its_events_stay_duplicates(system):
    def heads():
        return {head.partition.name: head.seq for head in system.runtime.backend.usage("acme").heads()}

    def february():
        return [system.usage(each, FEBRUARY, MARCH) for each in ("calls", "users")]

    for queue in topology.QUEUES:  # what waits there is another test's
        system.runtime.take(queue)
    system.runtime.take(topology.EVENTS)
    before, fifth = heads(), "2026-02-05T12:00:00Z"
    claimed = [event("counted", 40, fifth), event("to-void", 25, fifth), event("kept", 150), event("voided", 30)]
    new = [event(f"new-{n}", 1, f"2026-02-05T{11 + n % 3}:30:00Z") for n in range(6)]
    new += [event(f"new-{user}", 1, fifth, type="login", user=user) for user in "ae"]
    for each in new:  # a request's first id chooses its lane
        count(system, each, *claimed[:2])
    system.send(*claimed, *new)

    assert [name for name, seq in heads().items() if seq > before[name]] == ["2026-02-05#00", "2026-02-05#01"]
    assert (system.metric("Counted"), system.metric("Duplicates"), system.metric("ReusedIds")) == (8, 16 + 12, 0)
    assert (system.usage(), february()) == (160, [40 + 25 + 6, 3])
    assert voiding.void(system, "acme", "both", void=["counted", "new-1"])["voided"] == 2
    assert february() == [25 + 5, 3]
    assert system.post("/v1/verify", None, customer="acme")["findings"] == []


@pytest.mark.api
@also_in_later_dumps
def test_what_version_1_left_waiting_is_counted_once_and_billed(system):
    before = totals(system, CUSTOMERS)
    system.runtime.drain()
    system.send(event("kept", 150), event("voided", 30), event("by-alias", 20, customer="acme-old"))
    assert (system.metric("Counted"), system.metric("Duplicates"), system.metric("ReusedIds")) == (3, 3, 0)
    assert (system.usage(), system.usage("calls", FEBRUARY, MARCH)) == (160 + 5, 40 + 70 + 10)
    assert {each["address"] for each in system.runtime.inboxes.delivered()} == {EMAIL, PHONE}

    system.advance("2026-03-01T02:00:00Z")
    invoice = system.invoices()[-1]
    undiscounted = sorted(Decimal(each["amount"]) for each in invoice["lines"] if Decimal(each["amount"]) > 0)
    # 2 users; 5 late calls at 0.80; storage; the waiting charge; March's fee; 100 calls at 1 and 20 at 0.80.
    assert undiscounted == [4, 4, 30, 50, 100, 116]
    assert (
        totals(system, CUSTOMERS)
        == before
        | {
            "acme": [*before["acme"], ("paid", "331.53")],  # (254 less 10%, and 50) and 19%
            "euro": [*before["euro"], ("paid", "27.00")],
            "late": LATE[system.path],
            "market": [*before["market"][:2], ("paid", "8.00"), ("paid", "0.00")],
        }
    )
    assert [each.value for each in system.runtime.stripe.account.meters.events] == [7]
    assert findings(system) == []


@pytest.mark.api
@also_in_later_dumps
def test_its_customers_join_the_consoles_search_and_have_their_history(system):
    system.runtime.backend.queues.send([Job(kind="refresh_all")])
    system.runtime.drain()
    operator = Operator(system.runtime)
    assert "Äcme GmbH" in operator.read("/customers", q="gmb")
    assert "Äcme GmbH" in operator.read("/plan", id="pro", former="yes")
    assert "acme-0002" in operator.read("/invoices", status="paid")
    pages = {name: operator.read("/customer", id=name) for name in CUSTOMERS}
    assert "Payment received acme-0001" in pages["acme"]
