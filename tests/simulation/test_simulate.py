import csv
import json
import re
import subprocess
import sys

import pytest

from meterwell.billing import periods
from meterwell.catalog.document_faults import read_configuration
from meterwell.metering.events import parse_event
from meterwell.metering.levels import Levels
from meterwell.simulation.engine import simulate
from tests.driver import CUSTOMER, FEBRUARY, JANUARY, PLAN, SUBSCRIPTION, at, configuration, event, lines

FLAT = {"charges": [{"id": "use", "meter": "calls", "price": {"model": "per_unit", "unit_price": "0.5"}}]}


@pytest.fixture
def arguments(tmp_path):
    def written(document, events, against=None, until=FEBRUARY):
        texts = {
            "config": json.dumps(document),
            "events": "".join(f"{each if isinstance(each, str) else json.dumps(each)}\n" for each in events),
        } | ({"against": json.dumps(against)} if against else {})
        for name, text in texts.items():
            (tmp_path / name).write_text(text)
        return ["simulate", "--until", until, *(part for name in texts for part in (f"--{name}", tmp_path / name))]

    return written


def test_an_invoice_that_closes_at_until_is_billed_and_a_later_one_is_not(command, arguments):
    def billed(until):
        return command(*arguments(configuration(), [event(1, 150)], until=until), "--json").json["invoices"]

    assert [lines(each) for each in billed(FEBRUARY)] == [[("usage", "150", "140.00")]]
    assert billed("2026-01-31T23:59:59Z") == []


def test_the_table_and_the_csv_show_each_line(command, arguments):
    given = arguments(configuration(), [event(1, 1500)])
    assert command(*given).rows[1:] == [
        "acme-0001, closed 2026-02-01T00:00Z 1,220.00 USD",
        "use 2026-01-01T00:00Z 2026-02-01T00:00Z 1,500 1,220.00",
        "Total 1,220.00 USD",
    ]
    (row,) = csv.DictReader(command(*given, "--csv").out.splitlines())
    assert (row["invoice"], row["from"], row["quantity"], row["amount"]) == ("acme-0001", JANUARY, "1500", "1220.00")


def test_every_event_that_is_left_out_is_reported_with_its_reason(command, arguments):
    first, later = SUBSCRIPTION | {"end": "2026-01-15"}, SUBSCRIPTION | {"id": "again", "start": "2026-01-20"}
    document = configuration({"filter": {"ok": "yes"}}, customer={"aliases": ["a"]}, subscriptions=[first, later])
    events = [
        event("billed", 7, ok="yes"),
        event("billed", 7, customer="a", ok="yes"),
        event("stranger", customer="nobody"),
        event("other", type="cal"),
        event("between", time="2026-01-17", ok="yes"),
        event("after", time=FEBRUARY, ok="yes"),
        event("failed", ok="no"),
    ]
    run = command(*arguments(document, events), "--json")
    assert [each["total"] for each in run.json["invoices"]] == ["7.00", "0.00"]
    assert [line.split(" of 'acme'")[0].split(" of 'nobody'")[0] for line in run.err.splitlines()] == [
        "duplicates dropped: 1",
        "unbilled: 1 of a customer that is not configured; the first is 'stranger'",
        "unbilled: 1 of a type that none of the customer's invoices bills; the first is 'other'",
        "unbilled: 2 outside the periods that close by --until; the first is 'between'",
        "unbilled: 1 filtered out by the meters, or without a value that they can read; the first is 'failed'",
    ]


def test_a_reused_id_is_a_bad_row_even_under_an_alias_or_for_a_stranger(command, arguments, tmp_path):
    events = [event("a", 10), event("a", 10), event("a", 20), event("a", 30, customer="other"), event("b", "many")]
    events += [event("s", 1, customer="nobody"), event("s", 2, customer="nobody")]
    run = command(*arguments(configuration(customer={"aliases": ["other"]}), events), "--json")
    assert (run.status, json.loads(run.out)["invoices"][0]["total"]) == (2, "10.00")
    assert re.findall(r"events:(\d): (\w+)", run.err) == [("5", "quantity"), ("3", "id"), ("4", "id"), ("7", "id")]
    assert "duplicates dropped: 1\n" in run.err
    assert "4 of 7 rows" in run.err


def test_a_wide_export_is_billed_by_the_properties_that_a_formula_reads(command, arguments):
    rows = [{"line": "L1", "time": f"2026-01-0{day}"} | {f"c{n}": day for n in range(70)} for day in (1, 2, 3)]
    document = configuration({"expression": "c69 * 10", "where": "c68 > 0"})
    options = "--set", "customer=acme", "--set", "type=call", "--id-from", "line,time"
    run = command(*arguments(document, rows), *options, "--json")
    assert (run.status, run.json["invoices"][0]["total"]) == (0, "60.00")


def test_a_bad_row_is_named_by_its_line_and_the_rest_is_billed(command, arguments):
    run = command(*arguments(configuration(), [event(1, 5), event(2, "many"), event(3, 6)]), "--json")
    assert (run.status, json.loads(run.out)["invoices"][0]["total"]) == (2, "11.00")
    assert "events:2: quantity" in run.err


def test_a_bad_configuration_is_named_and_nothing_is_billed(command, arguments):
    run = command(*arguments(configuration(), [event(1)], against=configuration(subscription={"plan": "por"})))
    assert (run.status, run.out) == (2, "")
    assert "against:1: subscriptions[acme-pro].plan: there is no plan 'por'" in run.err


def test_a_held_invoice_fails_the_run_and_says_why(command, arguments):
    run = command(*arguments(configuration(subscription={"currency": "EUR"}), [event(1)]), "--json")
    assert (run.status, json.loads(run.out)) == (1, {"invoices": []})
    assert "held: subscription 'acme-pro': there is no exchange rate from USD to EUR" in run.err


def several(plan, **subscriptions):
    return configuration(
        plans=[PLAN | plan, PLAN | plan | {"id": "yen", "currency": "JPY"}],
        customers=[CUSTOMER | {"id": id} for id in subscriptions],
        subscriptions=[SUBSCRIPTION | {"id": id, "customer": id} | terms for id, terms in subscriptions.items()],
    )


def test_revenue_is_compared_by_customer_and_totalled_by_currency(command, arguments):
    current = several({}, a={}, gone={}, tokyo={"plan": "yen"})
    proposed = several(FLAT, a={}, new={}, tokyo={"plan": "yen"})
    events = [event(1, 150, customer=name) for name in ("a", "gone", "new", "tokyo")]
    compared = command(*arguments(current, events, proposed), "--json").json
    assert [(row["customer"], *each.values()) for row in compared["customers"] for each in row["revenue"]] == [
        ("a", "USD", "140.00", "75.00", "-65.00", "-46.43"),
        ("gone", "USD", "140.00", "0.00", "-140.00", "-100.00"),
        ("new", "USD", "0.00", "75.00", "75.00", None),
        ("tokyo", "JPY", "140", "75", "-65", "-46.43"),
    ]
    assert [(each["currency"], each["change"]) for each in compared["totals"]] == [("JPY", "-65"), ("USD", "-130.00")]


def test_a_held_customer_does_not_pass_for_lost_revenue(command, arguments):
    events = [event(1, 10, customer=name) for name in "ab"]
    run = command(*arguments(several({}, a={}, b={}), events, several({}, a={}, b={"currency": "EUR"})), "--csv")
    assert run.status == 1
    assert [row[:2] + row[5:6] for row in csv.reader(run.out.splitlines())][1:] == [
        ["customer", "a", "0.00"],
        ["held", "b", "-10.00"],
        ["total", "", "0.00"],
    ]


def test_a_name_is_never_a_formula_and_a_loss_is_still_a_number(command, arguments):
    names = {name: {} for name in ("=1+1", "+1", "-1", "@A1", 'a;"b",c')}
    events = [event(1, 10, customer=name) for name in names]
    run = command(*arguments(several({}, **names), events, several(FLAT, **names)), "--csv")
    changes = {row["customer"]: row["change"] for row in csv.DictReader(run.out.splitlines())}
    assert changes == dict.fromkeys(("'=1+1", "'+1", "'-1", "'@A1", 'a;"b",c'), "-5.00") | {"": "-25.00"}


def test_a_comparison_reads_a_pipe_once_and_loads_no_aws_or_http_library(arguments):
    given = [str(each) for each in arguments(configuration(), [], configuration(plan=FLAT))]
    given[given.index("--events") + 1] = "-"
    absent = "import sys; sys.modules.update(dict.fromkeys(['boto3', 'botocore', 'moto', 'stripe', 'httpx']))"
    program = [sys.executable, "-c", f"{absent}; from meterwell_cli.main import main; main()", *given, "--json"]
    done = subprocess.run(program, input=json.dumps(event(1, 10)), capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout)["totals"][0]["change"] == "-5.00"


@pytest.mark.parametrize(("owner", "name"), [(periods, "_extend_terms"), (Levels, "merge")])
def test_twice_the_periods_take_twice_the_work(monkeypatch, owner, name):
    calls, real = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given, **named: (calls.append(1), real(*given, **named))[1])
    daily = read_configuration(configuration({"aggregation": "time_weighted"}, {"interval": "day"}))

    def work(days):
        calls.clear()
        times = [int(at(JANUARY).timestamp()) + day * 86400 for day in range(days + 1)]
        *events, last = (parse_event(event(time, 3, time), None) for time in times)
        assert [each.total for each in simulate(daily, events, last.time).invoices] == [3] * days
        return len(calls)

    assert 0 < work(80) < 2.1 * work(40)
