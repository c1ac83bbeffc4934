"""Buckets on the stored path."""

import json
from decimal import Decimal
from random import Random

import pytest

from meterwell.catalog.document_faults import read_configuration
from meterwell.metering.events import parse_event
from meterwell.simulation.engine import simulate
from tests.driver import JANUARY, configuration, event, lines
from tests.functions.console.operating import Operator

DAILY = {"every": "day", "by": ["user"], "expression": "max(value - 100, 0)"}
PER_UNIT = {"charges": [{"id": "use", "meter": "calls", "price": {"model": "per_unit", "unit_price": "1"}}]}


def void(system, *ids):
    system.post("/v1/customers/acme/corrections", {"id": "-".join(ids), "reason": "Wrong", "void": ids}, 202)
    system.runtime.drain()


def test_late_and_voided_events_settle_a_day_that_two_periods_share_and_explain_follows_it(start):
    system = start("2026-03-01T02:00:00Z")
    subscription = {"start": "2026-01-01T05:00:00Z"}
    system.apply(configuration({"bucket": DAILY}, PER_UNIT, {"timezone": "America/New_York"}, subscription))
    system.send(
        event("a", 70, "2026-02-01T03:00:00Z", user="ada"),
        event("b", 70, "2026-02-01T06:00:00Z", user="ada"),
        event("c", 101, "2026-02-01T06:00:00Z", user="bo"),
    )
    system.advance("2026-03-01T07:00:00Z")
    invoice = system.invoices()[-1]
    assert lines(invoice) == [("usage", "41", "41.00")]

    path = f"/v1/invoices/{invoice['id']}"
    assert system.get(f"{path}/explanation")["agrees"]
    first = system.get(f"{path}/lines/0/buckets", limit=1)
    rest = system.get(f"{path}/lines/0/buckets", cursor=first["next"])
    assert [(each["name"], each["value"], each["counted"]) for each in first["data"] + rest["data"]] == [
        ("2026-02-01T00:00:00Z user=ada", "140", "40"),
        ("2026-02-01T00:00:00Z user=bo", "101", "1"),
    ]
    behind = system.get(f"{path}/lines/0/events", bucket=first["data"][0]["name"])["data"]
    assert [(each["id"], each["role"]) for each in behind] == [("a", "related"), ("b", "metered")]

    void(system, "a")
    system.send(event("late", 120, "2026-02-01T04:00:00Z", user="bo"))
    system.advance("2026-04-01T07:00:00Z")
    true_ups = [
        (each["from"][:10], each["amount"]) for each in system.invoices()[-1]["lines"] if each["kind"] == "true_up"
    ]
    assert true_ups == [("2026-01-01", "20.00"), ("2026-02-01", "60.00")]
    assert system.get(f"{path}/lines/0/buckets", limit=1) == first
    assert system.runtime.failures == []


def test_limits_and_threshold_invoices_go_by_what_the_period_is_sure_to_reach(start):
    system = start("2026-01-02T00:00:00Z")
    plan = PER_UNIT | {"entitlements": [{"feature": "api", "meter": "calls", "limit": "50"}]}
    system.apply(configuration({"bucket": {"every": "day", "then": "average"}}, plan, None, {"invoice_threshold": 50}))

    def seen():
        standing, check = system.get("/v1/customers/acme/standing"), system.get("/v1/customers/acme/entitlements/api")
        return (
            standing["cost"],
            standing["projected_cost"],
            check["allowed"],
            [each["total"] for each in system.invoices()],
        )

    system.send(event(1, 310, "2026-01-01T12:00:00Z"))
    assert seen() == ("10.00", "310.00", True, [])
    system.send(event(2, 1550, "2026-01-02T00:00:00Z"))
    assert seen() == ("60.00", "310.00", False, ["60.00"])
    refused = system.post(
        "/v1/customers/acme/corrections",
        {
            "id": "q",
            "reason": "Goodwill",
            "quantity": {"meter": "calls", "quantity": 1, "from": "2026-01-01", "to": "2026-01-03"},
        },
        422,
    )
    assert "a meter with a `bucket`" in str(refused)


@pytest.mark.api
def test_an_average_over_users_is_not_billed_before_the_periods_end(system):
    system.apply(
        configuration({"bucket": {"by": ["user"], "then": "average"}}, PER_UNIT, None, {"invoice_threshold": 50})
    )
    system.send(event(1, 90, user="ada"))
    assert system.invoices() == []
    system.send(event(2, 10, user="bo"))
    system.advance("2026-02-01T02:00:00Z")
    assert [each["total"] for each in system.invoices()] == ["50.00"]


@pytest.mark.api
def test_a_refresh_reads_as_many_items_after_many_events_and_users_as_after_few(start, unbuffered):
    def reads(users):
        system = start()
        bucket = {"every": "5min", "by": ["user"], "then": "max"}
        alerts = [{"id": "budget", "customer": "acme", "threshold": "500"}]
        system.apply(configuration({"bucket": bucket}, alerts=alerts))
        times = (f"2026-01-{10 + n % 3}T12:{n % 60:02}:00Z" for n in range(users))
        system.send(*(event(n, 1, time, user=f"u{n}") for n, time in enumerate(times)))
        items = []

        def counted(call, proceed):
            reply = proceed()
            if call.function == "rate":
                items.extend(reply.get("Items", ()))
            return reply

        with system.runtime.intercept(counted):
            system.send(event("new", 7, "2026-01-12T12:00:00Z", user="new"))
        assert system.runtime.backend.standings.get("acme").standing.cost == Decimal(7)
        return len(items)

    assert reads(6) == reads(1200)


@pytest.mark.api
@pytest.mark.parametrize("then", [{}, {"then": "average"}, {"then": "percentile", "percentile": "99.9"}])
def test_buckets_over_formulas_bill_as_in_memory_and_agree_with_the_log(start, then):
    meter = {
        "event": ["call", "video"],
        "expression": "ceil(seconds / 60) * (2 if type == 'video' else 1)",
        "where": "seconds > 0",
        "derive": {"team": "'ops' if startswith(user, 'o') else 'dev'"},
        "group_by": ["region"],
        "bucket": {"every": "5min", "by": ["team"], "expression": "max(value - 3, 0)"} | then,
    }
    dice, subscription = Random(1), {"start": "2026-01-30T10:02:00Z"}
    document = configuration(meter, PER_UNIT, {"timezone": "Asia/Kathmandu", "lanes": 2}, subscription)
    hours = ("2026-01-30T10", "2026-01-31T18")
    sent = [
        event(
            n,
            time=f"{dice.choice(hours)}:{dice.randrange(25):02}:00Z",
            type=dice.choice(meter["event"]),
            user=dice.choice(("ola", "otto", "dee")),
            region=dice.choice(("eu", "us")),
            seconds=dice.choice((0, 61, 200, 900, "none")),
        )
        for n in range(150)
    ]
    system = start("2026-01-31T18:10:00Z")
    system.apply(document)
    system.send(*sent[:100])
    void(system, *map(str, range(10)))
    system.send(*sent[100:])
    system.advance("2026-01-31T21:00:00Z")

    now = system.runtime.clock.now()
    (expected,) = simulate(read_configuration(document), (parse_event(each, now) for each in sent[10:]), now).invoices
    (invoice,) = system.invoices()
    assert Decimal(invoice["lines"][0]["quantity"]) == expected.lines[0].quantity > 0
    assert system.get(f"/v1/invoices/{invoice['id']}/explanation")["agrees"]
    buckets = system.get(f"/v1/invoices/{invoice['id']}/lines/0/buckets")["data"]
    assert round(sum(Decimal(each["counted"]) for each in buckets) - expected.lines[0].quantity, 12) == 0
    assert {each["name"].split()[-1] for each in buckets} == {"team=ops", "team=dev"}
    assert (system.runtime.failures, system.notifications("invoice.held")) == ([], [])


@pytest.mark.api
def test_a_bucket_whose_formula_fails_is_listed_as_unbilled_until_usage_or_a_correction_mends_it(start):
    def unbilled():
        rows = system.get("/v1/unbilled")["data"]
        return [(each["reason"], each["meter"], each["cause"], each["count"], each["last_seen"][:10]) for each in rows]

    system, failed = start("2026-01-20T00:00:00Z"), ("bucket_failed", "calls", "bucket.expression: it divides by zero")
    system.apply(configuration({"bucket": {"every": "day", "expression": "100 / (value - 5)"}}))
    system.send(event(1, 5), event(2, 5, "2026-01-12T09:00:00Z"), event(3, 15, "2026-01-13T09:00:00Z"))
    assert (unbilled(), system.metric("UnbilledEvents")) == ([(*failed, 2, "2026-01-12")], 2)
    assert "2 buckets" in Operator(system.runtime).read("/unbilled")
    system.advance("2026-02-02T00:00:00Z")
    assert (unbilled(), system.invoices()[0]["total"]) == ([(*failed, 2, "2026-01-12")], "10.00")
    system.send(event(4, 20, "2026-01-12T10:00:00Z"))
    assert unbilled() == [(*failed, 1, "2026-01-10")]
    system.apply(configuration({"bucket": {"every": "day", "expression": "100 / value"}}), retroactive_from=JANUARY)
    assert unbilled() == []
    system.apply(
        configuration({"bucket": {"every": "day", "expression": "1 / (value - 15)"}}), retroactive_from=JANUARY
    )
    assert unbilled() == [(*failed, 1, "2026-01-13")]


def test_simulate_reports_a_bucket_whose_formula_fails(command, tmp_path):
    config, events = tmp_path / "c.json", tmp_path / "e.json"
    config.write_text(json.dumps(configuration({"bucket": {"every": "day", "expression": "100 / value"}})))
    events.write_text(
        json.dumps([event(1, 0), event(2, 4, "2026-01-12T09:00:00Z"), event(3, 0, "2026-02-02T09:00:00Z")])
    )
    assert command("simulate", "--config", config, "--events", events, "--until", "2026-02-15").err.splitlines()[
        -1
    ] == (
        "unbilled: 1 bucket of 'acme' left out of meter 'calls' by its bucket.expression: it divides by zero; "
        "the last is at 2026-01-10T00:00:00Z"
    )
