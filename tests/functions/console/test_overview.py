"""The overview, and the job that adds it up."""

import json
from collections import Counter
from datetime import timedelta
from decimal import Decimal

import pytest

from meterwell.ledger.journal import Entry, postings
from meterwell.services.reporting import overview
from meterwell.stores.aws.queues import Job
from meterwell_infra import topology
from meterwell_infra.local import Death, LocalRuntime
from tests.driver import JANUARY, Once, at
from tests.functions.console import quarter
from tests.functions.console.operating import Operator, words


def earn(runtime, customer, amount, currency="USD"):
    backend, amount = runtime.backend, Decimal(amount)
    lines = postings(currency, {"cash": amount}, {"usage_revenue": amount})
    entry = Entry(
        kind="invoice", customer=customer, reference="r", time=backend.clock.now(), currency=currency, postings=lines
    )
    backend.commit(backend.ledger.post(backend.ledger.account(customer), entry))


def wait(runtime, **time):
    runtime.clock.set(runtime.clock.now() + timedelta(**time))


def add_up(runtime):
    body = json.dumps({"kind": "overview", "caused_at": runtime.clock.now().isoformat()})
    assert runtime.invoke("rate", {"Records": [{"messageId": "1", "body": body}]}) == {"batchItemFailures": []}


def billed(runtime):
    return [str(each.billed) for each in runtime.backend.overviews.get().whole.revenue]


@pytest.fixture
def runtime(monkeypatch):
    """Three customers, on two pages, have been billed 1.01, 20 and 300."""
    monkeypatch.setattr(overview, "_PAGE", 2)
    with LocalRuntime(at(JANUARY), stripe=False) as runtime:
        for customer, amount in {"a": "1.01", "b": "20", "c": "300"}.items():
            earn(runtime, customer, amount)
        yield runtime


def test_the_page_says_how_fresh_it_is_and_reads_no_more_for_more_customers(runtime):
    operator = Operator(runtime)

    def read(**query):
        calls = Counter()
        with runtime.intercept(lambda call, proceed: calls.update([call.operation]) or proceed()):
            return operator.read(**query), calls

    assert "The first totals are being added up" in operator.read()
    runtime.drain()
    page, few = read()
    assert "for every customer, as of Jan 1, 2026, 00:00 UTC. Billed" in page
    assert "Jan 2026 Open $321.01" in page
    for customer in "defg":
        earn(runtime, customer, "-100")
    earn(runtime, "a", "500", "JPY")
    wait(runtime, minutes=6)
    assert "00:00 UTC. Newer totals are being added up" in operator.read()
    runtime.drain()
    page, more = read()
    assert ("Jan 2026 Open -$78.99" in page, "¥" in page, more) == (True, False, few)
    assert "Jan 2026 Open ¥500" in operator.read(currency="JPY")
    assert [(each["currency"], each["usage"]) for each in operator.download(table="billed")] == [
        ("JPY", "500"),
        ("USD", "-78.99"),
    ]
    assert "nothing in the currency 'X'" in words(operator.http.get("/console?currency=X"))
    assert "Table: must be one of billed" in words(operator.http.get("/console?format=csv"))
    assert runtime.failures == []


def test_a_page_is_added_once_whoever_dies_or_races(runtime):
    def die_after(call, proceed):
        proceed()
        raise Death

    def die_before(call, proceed):
        raise Death

    def overtaken(call, proceed):
        add_up(runtime)
        return proceed()

    for more, action in enumerate((die_before, die_after, overtaken), 1):
        earn(runtime, "a", "1")
        wait(runtime, seconds=1)
        runtime.backend.queues.send([Job(kind="overview", caused_at=runtime.clock.now())])
        with runtime.intercept(hook := Once("rate", "PutItem", action)):
            runtime.drain()
            add_up(runtime)  # as the queue would, after a death
            runtime.drain()
        assert (hook.fired, billed(runtime)) == (True, [f"{321 + more}.01"])


def test_a_pass_that_stalled_is_finished_and_then_made_afresh_by_the_hourly_job(runtime):
    add_up(runtime)
    assert (len(runtime.take(topology.RATE)), runtime.backend.overviews.get().whole) == (1, None)
    earn(runtime, "a", "1")
    wait(runtime, hours=1)
    runtime.invoke("sweep", {"job": "hourly"})
    runtime.drain()
    assert billed(runtime) == ["322.01"]


def test_a_job_that_runs_out_of_time_goes_on_from_the_next_customer(runtime, monkeypatch):
    monkeypatch.setattr(overview, "_AGED_TOGETHER", 1)
    monkeypatch.setattr(overview, "_TIME_PER_JOB", timedelta())
    add_up(runtime)
    assert runtime.backend.overviews.get().partial.customers == {"USD": 1}
    runtime.drain()
    assert billed(runtime) == ["321.01"]


def test_damage_is_told_and_hides_no_other_customer(runtime):
    backend, lines = runtime.backend, postings("USD", {"accounts_receivable": Decimal(7)}, {"cash": Decimal(7)})
    for customer in ("c", "d"):  # debts with no invoice
        owed = Entry(kind="x", customer=customer, reference="r", time=at(JANUARY), currency="USD", postings=lines)
        backend.commit(backend.ledger.post(backend.ledger.account(customer), owed))
    add_up(runtime)
    runtime.drain()
    for name in ("history#b", "account#d", "overview"):
        runtime.client("dynamodb").update_item(
            TableName=runtime.address(topology.BOOKS),
            Key={"pk": {"S": name}, "sk": {"S": "-"}},
            UpdateExpression="SET doc = :doc",
            ExpressionAttributeValues={":doc": {"S": "{"}},
        )
    add_up(runtime)
    runtime.drain()
    page = Operator(runtime).read()
    assert "leave out 2 customers whose books cannot be read" in page
    assert "Jan 2026 Open $301.01" in page
    assert "The ledger has $7.00" in page


@pytest.mark.api
def test_it_agrees_with_the_journal_after_every_kind_of_change():
    with LocalRuntime(at(quarter.BEGINS)) as runtime:
        system, operator = quarter.trade(runtime), Operator(runtime)
        entries = system.get("/v1/ledger/entries", limit=1000)["data"]
        kinds = {each["kind"] for each in entries}
        assert kinds >= {"void", "credit_note", "refund", "dispute", "write_off", "recognition"}

        def credited(account, currency, month="", adjusted=True):
            return sum(
                Decimal(row["credit"]) - Decimal(row["debit"])
                for each in entries
                if each["currency"] == currency and each["time"].startswith(month)
                if adjusted or each["kind"] not in ("recognition", "accrual_reversal")
                for row in each["postings"]
                if row["account"] == account
            )

        accounts = {"recurring": "subscription_revenue", "usage": "usage_revenue", "other": "other_revenue"}
        for table, count in (("billed", 8), ("recognized", 6)):
            rows = operator.download(table=table)
            assert len(rows) == count
            for row, (column, account) in ((row, each) for row in rows for each in accounts.items()):
                assert Decimal(row[column]) == credited(account, row["currency"], row["month"], table != "billed")
        [owed] = operator.download(table="receivables")
        assert Decimal(owed["total"]) == -credited("accounts_receivable", "USD")
        assert [owed[each] for each in ("not_yet_due", "overdue_0_30", "overdue_61_90")] == ["0.00", "45.00", "300.00"]
        assert [(each["name"], each["growth"]) for each in operator.download(table="growing")] == [
            (f"'{quarter.NAME}", "168.00"),
            ("", "15.00"),
        ]
        assert [each["customer"] for each in operator.download(table="largest")] == ["euro", "big", "slow"]
        assert [each["billed"] for each in operator.download(table="months")] == [
            each["billed"] for each in system.get("/v1/ledger/revenue")["data"]
        ]
        assert runtime.failures == []
