"""With AWS slow enough, no job fits one invocation. Each must stop in time, keep its progress and finish."""

import json
from datetime import timedelta

import pytest

from meterwell.services.metering import alias_events as adopt
from meterwell.stores.aws.queues import QUEUE_OF, Job
from meterwell.stores.reconciliation.spans import changed_spans
from meterwell_infra import specs, topology
from tests.driver import METER, configuration, event
from tests.invoicing.desk import USE
from tests.metering import voiding

pytestmark = pytest.mark.api

QUEUES = {each.name: each for each in topology.RESOURCES if isinstance(each, specs.Queue)}
FIVE_MINUTES = timedelta(minutes=5)
A_MINUTE = timedelta(minutes=1)
"""What a job needs to have left, if it shares its invocation with others."""
MONTHLY = {"fees": [{"id": "base", "amount": "100"}]}
SINCE_LAST_YEAR = {"start": "2025-02-01T00:00:00Z"}


def slowly(system, function, payload, seconds, timeout):
    """Invoke a function while each AWS call takes some seconds. Returns its result and how long it took."""
    clock = system.runtime.clock
    began = clock.now()

    def slow(call, proceed):
        clock.sleep(seconds)
        clock.set(clock.now() + timedelta(seconds=seconds))
        return proceed()

    with system.runtime.intercept(slow):
        return system.runtime.invoke(function, payload, timeout=timeout), clock.now() - began


def work_off(system, kind, seconds, timeout):
    """Run every job of a kind slowly, with sweeps between, until there is none. Other jobs are left to later sweeps."""
    runtime, function, times = system.runtime, QUEUE_OF[kind], []

    def waiting():
        records = [each for batch in runtime.take(QUEUES[function]) for each in batch["Records"]]
        return list({each["body"]: each for each in records if json.loads(each["body"])["kind"] == kind}.values())

    while records := waiting() or (runtime.invoke("sweep", {"job": "due"}) and waiting()):
        for record in records:
            result, took = slowly(system, function, {"Records": [record]}, seconds, timeout)
            assert result == {"batchItemFailures": []}
            times.append(took)
        assert len(times) < 100, "it makes no progress"
    assert max(times) < timeout < sum(times, timedelta())


def count(system, *events):
    """Count events, and leave the jobs that follow."""
    system.accept(*events)
    for payload in system.runtime.take(topology.EVENTS):
        system.runtime.invoke("aggregate", payload)


def daily(number, **options):
    """Events of 1, 2, 3 and so on, one on each day from 1 January."""
    return [event(n, n, f"2026-01-{n:02d}T12:00:00Z", **options) for n in range(1, number + 1)]


def test_counting_moves_its_checkpoint_and_finishes(system, monkeypatch):
    monkeypatch.setattr("meterwell.services.metering.aggregate._EVENTS_AT_A_TIME", 1)
    system.apply(configuration())
    for each in daily(12):
        system.accept(each)
    [records], times = (each["Records"] for each in system.runtime.take(topology.EVENTS)), []
    while records:
        result, took = slowly(system, "aggregate", {"Records": records}, 10, FIVE_MINUTES)
        stopped_at = [each["itemIdentifier"] for each in result["batchItemFailures"]]
        records = [each for each in records if stopped_at and each["kinesis"]["sequenceNumber"] >= stopped_at[0]]
        times.append(took)
    assert max(times) < FIVE_MINUTES < sum(times, timedelta())
    assert (system.usage(), system.metric("Duplicates")) == (78, 0)


def test_a_sweep_leaves_what_it_has_no_time_for_to_the_next(system):
    backend, timeout = system.runtime.backend, timedelta(seconds=55)
    jobs = [Job(kind="apply_balance", customer=f"c{n}") for n in range(90)]
    backend.commit([backend.work.schedule(job, backend.clock.now()) for job in jobs])
    first, took = slowly(system, "sweep", {"job": "due"}, 0.6, timeout)
    second, _ = slowly(system, "sweep", {"job": "due"}, 0.6, timeout)
    sent = [Job.read(each["body"]) for batch in system.runtime.take(topology.INVOICE) for each in batch["Records"]]
    assert (took < timeout, 0 < first["sent"] < 90, first["sent"] + second["sent"]) == (True, True, 90)
    assert sorted(each.customer for each in sent) == sorted(each.customer for each in jobs)


def test_a_year_of_periods_is_closed_a_few_at_a_time(system):
    system.post("/v1/apply", configuration(plan=MONTHLY, subscription=SINCE_LAST_YEAR))
    system.runtime.clock.set(system.runtime.clock.now() + timedelta(hours=7))
    work_off(system, "close", 0.5, A_MINUTE)
    assert [each["total"] for each in system.invoices()] == ["100.00"] * 12


def test_an_alias_is_adopted_from_where_it_stopped_even_within_one_day(system, monkeypatch):
    monkeypatch.setattr(adopt, "_COMMITS_PER_STEP", 2)
    for n in range(12):
        count(system, *(event(f"{n}-{hour}", 1, f"2026-01-10T{hour}:00:00Z", "old") for hour in (23 - n, 10)))
    system.post("/v1/apply", configuration(customer={"aliases": ["old"]}))
    system.runtime.take(topology.RATE)
    work_off(system, "adopt", 2.5, A_MINUTE)
    assert (system.usage(), system.metric("Duplicates")) == (24, 0)


def test_a_refresh_that_finds_too_much_to_adopt_leaves_due_work(system):
    count(system, *daily(6, customer="old"))
    system.post("/v1/apply", configuration(customer={"aliases": ["old"]}))
    work = system.runtime.backend.work
    work.settle(work.get(Job(kind="adopt", customer="old")), None)
    refresh = {"Records": [{"messageId": "1", "body": Job(kind="refresh", customer="old").model_dump_json()}]}
    slowly(system, "rate", refresh, 2, A_MINUTE)
    assert 0 < system.usage() < 21
    assert work.get(Job(kind="adopt", customer="old"))


def test_a_void_goes_on_from_where_it_stopped(system):
    system.apply(configuration())
    system.send(*daily(15), event("kept", 7, "2025-12-31T12:00:00Z"))
    voiding.ask(system, "acme", filter=voiding.ALL_JANUARY)
    work_off(system, "void", 2, A_MINUTE)
    assert voiding.counts(voiding.read(system, "acme")) == ("done", 15, 0, 0, 0)
    assert system.usage(start="2025-12-01T00:00:00Z") == 7


def test_sellers_statements_go_on_from_where_they_stopped(system, monkeypatch):
    monkeypatch.setattr("meterwell.services.reporting.seller_statements.MAX_ACTIONS", 2)
    split = {"charges": [USE | {"split": {"seller": "shop", "take_percent": "20"}}]}
    system.apply(configuration(meter={"group_by": ["shop"]}, plan=split))
    system.send(*(event(n, 10, shop=f"shop{n}") for n in range(31)))
    system.runtime.clock.set(system.runtime.clock.now() + timedelta(days=13))
    system.runtime.invoke("sweep", {"job": "due"})
    for payload in system.runtime.take(topology.INVOICE):
        system.runtime.invoke("invoice", payload)
    work_off(system, "statements", 4, A_MINUTE)
    assert [each["amount"] for each in system.get("/v1/sellers/balances")["data"]] == ["8.00"] * 31


@pytest.mark.parametrize("kind", ["reconcile", "export"])
def test_a_daily_job_goes_on_from_where_it_stopped(system, kind):
    system.apply(configuration())
    system.send(*daily(19))
    backend = system.runtime.backend
    backend.queues.send([Job(kind=kind, customer="acme")])
    work_off(system, kind, 12 if kind == "export" else 8, FIVE_MINUTES)
    state = (backend.exports if kind == "export" else backend.reconciliations).get("acme")
    if kind == "export":
        assert len(state.log.seen) == 19
    else:
        assert (changed_spans(state, backend.heads.between("acme")), state.findings, state.unchecked) == ([], {}, {})


def test_a_backlog_of_usage_is_pushed_once_over_several_invocations(start):
    system = start(stripe=True)
    meters = system.runtime.stripe.account.meters
    meters.add("calls")
    system.apply(configuration(customer={"stripe_customer": "cus_1"}, subscription={"billed_by": "stripe"}))
    system.send(*daily(12))
    system.runtime.clock.set(system.runtime.clock.now() + timedelta(minutes=10))
    work_off(system, "push", 8, FIVE_MINUTES)
    assert sorted(int(each.value) for each in meters.events) == list(range(1, 13))

    # New terms have every hour looked at again, though none needs a push.
    system.apply({"settings": {"stripe_meters": {"event_names": {"other": "name"}}}})
    system.send(event("new", 100, "2026-01-19T12:00:00Z"))
    system.runtime.clock.set(system.runtime.clock.now() + timedelta(minutes=10))
    work_off(system, "push", 8, FIVE_MINUTES)
    assert sorted(int(each.value) for each in meters.events) == [*range(1, 13), 100]


def test_a_backlog_of_tax_is_filed_once_over_several_invocations(start):
    system = start(stripe=True)
    tax = system.runtime.stripe.account.tax
    tax.rates["DE"] = "20"
    settings = {"tax": {"provider": "stripe"}}
    terms = {"plan": MONTHLY, "customer": {"country": "DE"}, "subscription": {"start": "2025-08-01T00:00:00Z"}}
    system.post("/v1/apply", configuration(**terms, settings=settings))
    for payload in system.runtime.take(topology.INVOICE):
        system.runtime.invoke("invoice", payload)
    work_off(system, "file_tax", 6, FIVE_MINUTES)
    assert [line["amount_tax"] for each in tax.transactions.values() for line in each["lines"]] == [2000] * 6


def test_collecting_300_lines_takes_as_many_calls_as_collecting_one(start):
    system, made = start(stripe=True), []
    for id, fees in (("small", 1), ("large", 300)):
        rates = [{"when": {"model": f"m{n}"}, "price": USE["price"]} for n in range(fees)]
        plan = {"id": id, "charges": [USE | {"rates": rates}]}
        terms = {"id": id, "customer": id, "plan": id, "start": "2025-12-01T00:00:00Z", "end": "2026-01-01T00:00:00Z"}
        system.send(*(event(n, 1, "2025-12-10T12:00:00Z", id, model=f"m{n}") for n in range(fees)))
        before = len(system.runtime.stripe.calls)
        system.apply(configuration(METER | {"group_by": ["model"]}, plan, {"id": id}, terms))
        [invoice] = system.invoices(id)
        assert (len(invoice["lines"]) >= fees, invoice["status"], invoice["total"]) == (True, "paid", f"{fees}.00")
        made.append(len(system.runtime.stripe.calls) - before)
    assert made[0] == made[1]


@pytest.mark.parametrize("kind", ["notify", "refresh"])
def test_a_batch_hands_back_the_messages_that_it_has_no_time_for(start, kind):
    system, function = start(), QUEUE_OF[kind]
    names = [f"c{n}" for n in range(10)]
    subscriptions = [{"id": each, "customer": each, "plan": "pro", "start": "2026-01-01T00:00:00Z"} for each in names]
    customers = {"customers": [{"id": each} for each in names], "subscriptions": subscriptions}
    system.post("/v1/apply", configuration(plan=MONTHLY) | customers)
    for payload in system.runtime.take(topology.INVOICE):
        system.runtime.invoke("invoice", payload)
    [timeout] = (each.timeout for each in topology.FUNCTIONS if each.name == function)
    records, times = system.runtime.take(QUEUES[function])[0]["Records"], []
    assert [json.loads(each["body"])["kind"] for each in records] == [kind] * 10
    timeout = min(timeout, A_MINUTE)
    while records:
        result, took = slowly(system, function, {"Records": records}, 1.5 if kind == "notify" else 0.9, timeout)
        left = [each for each in records if {"itemIdentifier": each["messageId"]} in result["batchItemFailures"]]
        assert len(left) < len(records)
        records, times = left, [*times, took]
    assert max(times) < timeout < sum(times, timedelta())
    if kind == "notify":
        assert len({each["id"] for each in system.runtime.notifications()}) == len(system.runtime.notifications()) == 10
    else:
        assert all(system.runtime.backend.standings.get(each).standing for each in names)


def test_no_job_begins_with_less_than_a_minute_of_five_left(start):
    system, body = start(), Job(kind="apply_balance", customer="acme").model_dump_json()
    records = [{"messageId": id, "body": body} for id in ("first", "second")]
    result, _ = slowly(system, "invoice", {"Records": records}, 245, FIVE_MINUTES)
    assert result == {"batchItemFailures": [{"itemIdentifier": "second"}]}
