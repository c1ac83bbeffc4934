"""The export as DuckDB reads it, whatever happens to the job that writes it."""

import gzip
import json
import re
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal

import pytest

from meterwell.base.records import digest
from meterwell.reporting.export_tables import TABLES
from meterwell.services.reporting import export
from meterwell_cli.main import main
from meterwell_infra import topology
from meterwell_infra.local import LocalRuntime
from meterwell_infra.local.function import InvocationFailed
from meterwell_infra.local.server import LocalServer
from tests.driver import Once, at, deaths, event
from tests.manual import section
from tests.metering.voiding import ALL_JANUARY, void
from tests.reconciliation.rig import Rig

QUERIES = section("guides/support-and-month-end.md", "Query the data")
COLUMNS = section("reference/api.md", "Export tables")


class Exporting(Rig):
    def export(self, customer):
        body = json.dumps({"kind": "export", "customer": customer})
        reply = self.runtime.invoke("reconcile", {"Records": [{"messageId": "1", "body": body}]})
        assert reply == {"batchItemFailures": []}

    def objects(self, prefix="", named=""):
        s3, bucket = self.runtime.client("s3"), self.runtime.address(topology.ANALYTICS)
        keys = [each["Key"] for each in s3.list_objects_v2(Bucket=bucket, Prefix=prefix).get("Contents", [])]
        return {key: s3.get_object(Bucket=bucket, Key=key)["Body"].read() for key in keys if named in key}

    def column(self, table, name, customer):
        bodies = self.objects(f"v1/{table}/", digest(customer, length=20)).values()
        rows = [json.loads(line) for body in bodies for line in gzip.decompress(body).splitlines()]
        return sorted(row[name] for row in rows if row["customer"] == customer)

    def act(self, customer, action, **body):
        self.post(f"/v1/invoices/{self.invoices(customer)[0]['id']}/{action}", body)


@pytest.fixture(scope="module")
def rig():
    with LocalRuntime(at("2026-01-20T00:00:00Z"), stripe=False) as runtime:
        yield Exporting(runtime)


def duckdb_over(objects, folder):
    import duckdb

    for key, body in objects.items():
        (folder / key).parent.mkdir(parents=True, exist_ok=True)
        (folder / key).write_bytes(body)
    offline = {"autoinstall_known_extensions": False, "autoload_known_extensions": False, "threads": 1}
    database = duckdb.connect(config=offline)
    for table in TABLES:
        types = {each.name: each.kind.name.replace("<", "(").replace(">", ")") for each in table.columns}
        source = f"read_json('{table.prefix}*/*.jsonl.gz', hive_partitioning = true, columns = {types})"
        database.execute(f"CREATE VIEW {table.name} AS SELECT * FROM {source}")
    return database


def test_duckdb_gets_the_invoices_quantities_after_late_events_voids_and_a_second_export(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    large, awkward = "12345678901234567.000000000001", 'a "b"\n\u2028é'
    with LocalRuntime(at("2026-01-31T00:00:00Z"), stripe=False) as runtime:
        system = Exporting(runtime)
        name = system.customer()
        early = event("early", 7, customer="old-name", region="eu")
        system.send(early, event("big", large, customer=name, region="eu", Note=awkward))
        system.send(event("wrong", 50, customer=name, region="us"), event("stray", 9, customer="nobody"))
        system.advance("2026-02-01T02:00:00Z")
        assert system.column("events", "event_id", name) == ["big", "wrong"]

        system.apply({"customers": [{"id": name, "aliases": ["old-name"]}]})
        system.send(early, event("late", "0.25", "2026-01-31T23:59:59.999999Z", name, region="us"))
        us = {"meter": "calls", "quantity": "20", "group": {"region": "us"}, "at": "2026-01-15"}
        void(system, name, "undone", quantity=us)
        void(system, name, void=["wrong"])
        void(
            system, name, "less", quantity={"meter": "calls", "quantity": "2", "group": {"region": "eu"}} | ALL_JANUARY
        )
        system.advance("2026-03-01T02:00:00Z")
        system.post("/v1/exports", None, 202)
        runtime.drain()
        invoices, objects = system.invoices(name), system.objects()
        assert runtime.failures == []

    database = duckdb_over(objects, tmp_path)
    used, billed, regions, invoiced, days = (
        database.execute(query).fetchall() for query in re.findall(r"```sql\n(.*?)```", QUERIES, re.S)
    )
    january = [line for each in invoices for line in each["lines"] if line["from"] == ALL_JANUARY["from"]]
    assert [line["kind"] for line in january] == ["usage", "true_up"]
    quantity = Decimal("12345678901234572.250000000001")
    assert [Decimal(line["quantity"]) for line in january] == [
        Decimal("12345678901234617.000000000001"),
        Decimal("-44.75"),
    ]
    assert [(row[0], row[2]) for row in used] == [(name, quantity)]
    assert [row[2] for row in billed] == [quantity, 0]
    assert regions == [("eu", 2), ("us", 1)]
    assert [row[2] for row in invoiced] == [Decimal(each["subtotal"]) for each in invoices]
    assert days == [
        (date(2026, 1, 10), Decimal("12345678901234572.000000000001")),
        (date(2026, 1, 31), Decimal("0.25")),
    ]
    corrections = "SELECT kind, event_id, correction, meter FROM events WHERE kind <> 'event' ORDER BY 1, 3"
    assert database.execute(corrections).fetchall() == [
        *(("adjustment", None, each, "calls") for each in ("fix", "less", "undone")),
        ("void", "wrong", "fix", None),
    ]
    assert database.execute("SELECT max(properties['Note']), max(occurred_at) FROM events").fetchall() == [
        (awkward, datetime.fromisoformat("2026-01-31T23:59:59.999999"))
    ]
    for table in TABLES:
        body = next(body for key, body in objects.items() if key.startswith(table.prefix))
        assert list(json.loads(gzip.decompress(body).splitlines()[0])) == [each.name for each in table.columns]


def test_the_manual_lists_each_column_with_its_type():
    declared = [(column.name, column.kind.name) for table in TABLES for column in table.columns]
    assert re.findall(r"^\| `(\w+)` \| `(\S+)` \|", COLUMNS, re.M) == declared


def test_a_customer_with_no_change_costs_three_reads(rig):
    name, calls = rig.with_calls("flat"), []
    rig.export(name)

    with rig.runtime.intercept(lambda call, proceed: (calls.append(call.operation), proceed())[1]):
        rig.export(name)

    assert calls == ["GetItem", "Query", "GetItem"]


def test_an_old_invoice_that_changes_is_exported_again_and_its_neighbours_are_not_read():
    with LocalRuntime(at("2026-01-20T00:00:00Z"), stripe=False) as runtime:
        system, read = Exporting(runtime), []
        name = system.customer("flat")
        system.advance("2026-07-01T02:00:00Z")
        first, *later = system.invoices(name)
        for each in later:
            system.post(f"/v1/invoices/{each['id']}/payments", {"id": each["id"], "amount": "100"})
        system.export(name)
        system.post(f"/v1/invoices/{first['id']}/payments", {"id": "late", "amount": "100"})

        with runtime.intercept(lambda call, proceed: (read.append(reply := proceed()), reply)[1]):
            system.export(name)

        assert system.column("invoice_lines", "status", name) == ["paid"] * (1 + len(later))
        assert str(read).count("'list_pk': {'S': 'invoices'}") == 4 < len(later)


def test_a_job_that_dies_at_any_write_loses_and_doubles_nothing(rig):
    name, sent = rig.customer("flat"), []
    for death in deaths("reconcile"):
        sent.append(str(len(sent) + 1))
        rig.count(rig.call(name, sent[-1]))

        def at_writes(call, proceed, death=death):
            return death(call, proceed) if call.operation.startswith("Put") else proceed()

        with rig.runtime.intercept(at_writes), suppress(InvocationFailed):
            rig.export(name)
        rig.export(name)
        assert rig.column("events", "quantity", name) == sorted(sent)
    assert rig.column("invoice_lines", "amount", name) == ["100"]


@pytest.mark.parametrize("condition", ["IfNoneMatch", "IfMatch"])
def test_a_slow_job_cannot_replace_a_newer_object(rig, condition):
    name = rig.customer()
    rig.count(rig.call(name, 1))
    if condition == "IfMatch":
        rig.export(name)
    rig.count(rig.call(name, 2))

    def overtake(call, proceed):
        rig.count(rig.call(name, 3))
        rig.export(name)
        return proceed()

    with rig.runtime.intercept(Once("reconcile", "PutObject", overtake, lambda call: condition in call.params)):
        rig.export(name)

    assert rig.column("events", "quantity", name) == ["1", "2", "3"]


def test_a_slow_job_cannot_bring_back_an_invoices_old_status(rig):
    name = rig.customer("flat")
    rig.export(name)
    assert rig.column("invoice_lines", "status", name) == ["open"]
    rig.act(name, "write_off")

    def overtake(call, proceed):
        rig.act(name, "void", reason="A mistake")
        rig.export(name)
        return proceed()

    with rig.runtime.intercept(Once("reconcile", "PutObject", overtake, lambda call: "IfMatch" in call.params)):
        rig.export(name)

    assert rig.column("invoice_lines", "status", name) == ["void"]


def test_a_long_job_goes_on_in_new_invocations_and_leaves_full_blocks_alone(rig, monkeypatch):
    monkeypatch.setattr(export, "_COMMITS_PER_BLOCK", 2)
    monkeypatch.setattr(export, "_OBJECTS_PER_JOB", 1)
    name, written = rig.customer("flat"), []
    for quantity, hour in enumerate((15, 11, 15, 12, 11), 1):
        rig.count(rig.call(name, quantity, f"2026-01-10T{hour}:00:00Z"))

    rig.export(name)
    assert rig.column("events", "quantity", name) == ["1", "2"]
    rig.runtime.drain()
    assert rig.column("invoice_lines", "amount", name) == ["100"]
    rig.count(rig.call(name, 6))
    with rig.runtime.intercept(lambda call, proceed: (written.append(str(call.params.get("Key"))), proceed())[1]):
        rig.export(name)

    assert rig.column("events", "quantity", name) == list("123456")
    assert {key[-15:] for key in written if key.endswith(".gz")} == {"000002.jsonl.gz"}


def test_the_command_exports_a_customer_and_refuses_an_unknown_one(rig, monkeypatch, capsys):
    name = rig.customer()
    rig.count(rig.call(name, 100), rig.call(name, 50))
    with LocalServer(rig.runtime, 0) as server:
        monkeypatch.setenv("METERWELL_URL", server.url)
        monkeypatch.setenv("METERWELL_API_KEY", rig.runtime.api_key)
        for customer, status in ((name, 0), ("nobody", 2)):
            with pytest.raises(SystemExit) as stopped:
                main(["export", "--customer", customer])
            assert stopped.value.code == status
    rig.runtime.drain()

    assert "there is no customer 'nobody'" in capsys.readouterr().err
    assert rig.column("events", "quantity", name) == ["100", "50"]
