from contextlib import suppress
from datetime import timedelta
from decimal import Decimal
from functools import partial

from meterwell_infra.local import InvocationFailed
from meterwell_infra.settings import Settings
from meterwell_infra.topology import EVENTS, INVOICE
from tests.driver import FEBRUARY, JANUARY, MARCH, SUBSCRIPTION, Once, at, at_once, configuration, deaths, event, lines

CLOSE = "2026-02-01T01:00:00Z"
BASE = {"fees": [{"id": "base", "amount": "31"}]}


def due_close(system):
    """Move to the end of January's grace time, and return the close's message without running it."""
    system.runtime.clock.set(at(CLOSE))
    system.runtime.invoke("sweep", {"job": "due"})
    for batch in system.runtime.take(EVENTS):
        system.runtime.invoke("aggregate", batch)
    (payload,) = system.runtime.take(INVOICE)
    return payload


def test_a_month_closes_after_its_grace_time_with_its_usage_and_the_next_advance_fee(system):
    system.apply(configuration(plan=BASE))
    system.send(event(1, 100))
    system.advance("2026-02-01T00:59:00Z")
    assert [lines(each) for each in system.invoices()] == [[("fee", "1", "31.00")]]
    system.send(event(2, 50, "2026-01-31T23:59:59.999999Z"), event(3, 1000, FEBRUARY))
    system.advance(CLOSE)
    opening, january = system.invoices()
    assert lines(january) == [("usage", "150", "140.00"), ("fee", "1", "31.00")]
    assert [(line["from"], line["to"]) for line in january["lines"]] == [(JANUARY, FEBRUARY), (FEBRUARY, MARCH)]
    assert [step["amount"] for step in january["lines"][0]["working"]["steps"]] == ["100", "40"]
    assert (opening["number"], january["number"], january["amount_due"]) == ("acme-0001", "acme-0002", "171.00")
    assert system.get(f"/v1/invoices/{january['id']}") == january
    assert (system.balances()["accounts_receivable"], sum(system.balances().values())) == (202, 0)
    assert [each["data"]["number"] for each in system.notifications("invoice.issued")] == ["acme-0001", "acme-0002"]


def test_the_grace_time_is_a_setting(start):
    system = start(settings=Settings(grace_seconds=0))
    system.apply(configuration())
    system.advance(FEBRUARY)
    assert [(each["total"], each["status"]) for each in system.invoices()] == [("0.00", "paid")]


def test_a_period_is_cut_in_the_customers_zone(system):
    system.apply(configuration(customer={"timezone": "Asia/Kolkata"}))
    system.advance("2026-01-31T19:00:00Z")
    system.send(event(1, 1, "2026-01-31T18:29:59Z"), event(2, 10, "2026-01-31T18:30:00Z"))
    system.advance("2026-03-02T00:00:00Z")
    assert [each["total"] for each in system.invoices()] == ["1.00", "10.00"]


def test_numbers_have_no_gap_across_a_customers_subscriptions_and_backdated_periods(system):
    document = configuration(subscription={"start": "2025-11-01"})
    document["plans"].append({"id": "support", "currency": "USD"} | BASE)
    document["subscriptions"].append(SUBSCRIPTION | {"id": "help", "plan": "support", "start": "2025-12-15"})
    system.apply(document)
    invoices = system.invoices()
    assert [each["number"] for each in invoices] == [f"acme-000{n}" for n in (1, 2, 3, 4)]
    assert [each["closed_at"][:10] for each in invoices] == ["2025-12-01", "2025-12-15", "2026-01-01", "2026-01-01"]


def test_a_worker_overtaken_at_its_commit_makes_no_second_invoice(system):
    system.apply(configuration())
    system.send(event(1, 10))
    payload = due_close(system)
    racing = Once("invoice", "TransactWriteItems", lambda _, go: (system.runtime.invoke("invoice", payload), go())[1])
    with system.runtime.intercept(racing):
        assert system.runtime.invoke("invoice", payload) == {"batchItemFailures": []}
    assert (racing.fired, len(system.invoices()), system.balances()["accounts_receivable"]) == (True, 1, 10)


def test_many_workers_at_once_make_one_invoice(system):
    system.apply(configuration())
    system.send(event(1, 10))
    at_once(*[partial(system.runtime.invoke, "invoice", due_close(system))] * 6)
    system.advance()
    assert (len(system.invoices()), len(system.notifications("invoice.issued"))) == (1, 1)


def test_invoice_number_entry_and_outbox_commit_together_whenever_the_worker_dies(start):
    system, names = start(), []
    for death in deaths("invoice"):
        names.append(name := f"c{len(names)}")
        with system.runtime.intercept(death):
            system.apply(configuration(plan=BASE, customer={"id": name}, subscription={"id": name, "customer": name}))
        assert len(system.invoices(name)) == len(system.get("/v1/ledger/entries", customer=name)["data"])
    system.advance("2026-01-20T00:45:00Z")
    numbers = sorted(f"{name}-0001" for name in names)
    assert sorted(each["number"] for each in system.get("/v1/invoices")["data"]) == numbers
    assert sorted(each["data"]["number"] for each in system.notifications("invoice.issued")) == numbers
    assert {system.balances(name)["accounts_receivable"] for name in names} == {31}


def test_a_sweep_that_dies_at_any_point_loses_no_work(start):
    system = start()
    system.apply(configuration())
    system.runtime.clock.set(at(CLOSE))
    for death in deaths("sweep"):
        with system.runtime.intercept(death), suppress(InvocationFailed):
            system.runtime.invoke("sweep", {"job": "due"})
    system.runtime.take(INVOICE)
    system.advance("2026-02-01T01:10:00Z")
    assert len(system.invoices()) == 1


def test_one_customers_failure_holds_up_no_other(start):
    system = start()
    system.apply(configuration())
    system.apply(configuration(customer={"id": "b"}, subscription={"id": "b", "customer": "b"}))

    def break_acme(call, proceed):
        if call.function == "invoice" and "head#acme" in str(call.params):
            raise call.error("InternalServerError", status=500)
        return proceed()

    with system.runtime.intercept(break_acme):
        system.advance("2026-02-01T08:00:00Z")
    assert (len(system.invoices()), len(system.invoices("b"))) == (0, 1)
    system.advance("2026-02-01T12:00:00Z")
    assert len(system.invoices()) == 1


def _stream_stalled(call, proceed):
    if call.function == "aggregate":
        raise call.error("InternalServerError", status=500)
    return proceed()


def test_a_close_waits_for_a_stream_that_is_behind(start):
    system = start("2026-01-31T23:00:00Z")
    system.apply(configuration())
    with system.runtime.intercept(_stream_stalled):
        system.accept(event(1, 10))
        system.advance("2026-02-01T02:00:00Z")
        assert system.invoices() == []
    system.advance("2026-02-01T04:00:00Z")
    assert [each["total"] for each in system.invoices()] == ["10.00"]


def test_after_six_hours_it_closes_and_leaves_the_rest_to_a_true_up(start):
    system = start("2026-01-31T23:00:00Z")
    system.apply(configuration())
    with system.runtime.intercept(_stream_stalled):
        system.accept(event(1, 10))
        system.advance("2026-02-01T06:00:00Z")
        assert [each["total"] for each in system.invoices()] == ["0.00"]
    system.advance("2026-03-01T01:00:00Z")
    assert lines(system.invoices()[1]) == [("true_up", "10", "10.00"), ("usage", "0", "0.00")]


def test_a_late_event_is_billed_once_at_its_own_periods_prices(system):
    system.apply(configuration())
    system.send(event(1, 90))
    system.apply(
        configuration(
            plan={"charges": [{"id": "use", "meter": "calls", "price": {"model": "per_unit", "unit_price": 5}}]}
        )
    )
    system.advance("2026-02-10T00:00:00Z")
    (january,) = system.invoices()
    system.send(event(2, 20))
    system.advance("2026-04-01T01:00:00Z")
    unchanged, february, march = system.invoices()
    # 10 more at 1 and 10 at 0.80
    assert lines(february) == [("true_up", "20", "18.00"), ("usage", "0", "0.00")]
    assert (february["lines"][0]["from"], unchanged, march["total"]) == (JANUARY, january, "0.00")


def test_usage_committed_while_a_period_closes_is_on_the_next_invoice(system):
    system.apply(configuration())
    system.send(event(1, 10))
    payload = due_close(system)
    system.accept(event(2, 5))
    (batch,) = system.runtime.take(EVENTS)
    with system.runtime.intercept(
        Once("invoice", "TransactWriteItems", lambda _, go: (system.runtime.invoke("aggregate", batch), go())[1])
    ):
        system.runtime.invoke("invoice", payload)
    system.advance("2026-03-01T01:00:00Z")
    assert [each["total"] for each in system.invoices()] == ["10.00", "5.00"]


def test_usage_that_arrives_after_the_last_invoice_gets_one_of_its_own(system):
    system.apply(configuration(subscription={"end": FEBRUARY}))
    system.advance("2026-02-05T00:00:00Z")
    system.send(event(1, 3))
    system.send(event(2, 4))
    system.advance("2026-04-01T00:00:00Z")
    assert [lines(each) for each in system.invoices()] == [[("usage", "0", "0.00")], [("true_up", "7", "7.00")]]


def test_a_total_below_zero_becomes_a_balance_that_settles_the_unpaid_invoice(system):
    system.apply(configuration(plan=BASE | {"charges": []}, subscription={"end": "2026-01-22"}))
    system.apply({"subscriptions": [SUBSCRIPTION | {"id": "again", "start": FEBRUARY}]})
    system.advance(FEBRUARY)
    totals = [(each["total"], each["amount_from_balance"], each["amount_remaining"]) for each in system.invoices()]
    assert totals == [("31.00", "10.00", "21.00"), ("-10.00", "0.00", "0.00"), ("31.00", "0.00", "31.00")]
    assert (system.balances()["accounts_receivable"], system.balances()["customer_balance"]) == (52, 0)


def test_the_trial_balance_covers_every_customer(system):
    for name in ("a", "b"):
        system.apply(configuration(plan=BASE, customer={"id": name}, subscription={"id": name, "customer": name}))
    rows = system.get("/v1/ledger/balances")["data"]
    assert sum(Decimal(row["debit"]) for row in rows) == sum(Decimal(row["credit"]) for row in rows) == 62
    assert len(system.get("/v1/invoices")["data"]) == 2


def test_a_worker_that_starts_with_no_time_left_leaves_nothing_to_block_its_retry(start):
    system = start()
    system.apply(configuration())
    payload = due_close(system)
    assert system.runtime.invoke("invoice", payload, timeout=timedelta(microseconds=1))["batchItemFailures"]
    assert system.runtime.invoke("invoice", payload) == {"batchItemFailures": []}
    assert len(system.invoices()) == 1
