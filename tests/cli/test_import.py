"""`meterwell import`, against a real server whose clock stands at 15 February."""

import csv
import json
from datetime import UTC, datetime, timedelta

import pytest

from meterwell.client import Client, Unreachable, batches
from meterwell_cli import taken_ids
from tests.files.test_exports import table


@pytest.fixture
def counted(client, runtime):
    def quantity(customer):
        runtime.drain()
        return client.usage(
            customer, "api_calls", datetime(2025, 12, 1, tzinfo=UTC), datetime(2026, 3, 1, tzinfo=UTC)
        ).quantity

    return quantity


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "MAX_EVENTS", 2)

    def write(customer, *rows):
        path = tmp_path / "usage.csv"
        path.write_text("\n".join(["Customer,Type,Time,Quantity", *(f"{customer},api_call,{row}" for row in rows)]))
        return path

    return write


def test_refused_rows_are_named_by_line_and_can_be_sent_from_the_rejects(meterwell, file, counted, tmp_path):
    rejects = tmp_path / "rejects.csv"
    rows = "2026-02-10,1", "2026-02-10,many", "2026-02-10,1", ",10", "2025-12-10,100"
    run = meterwell("import", file("mixed", *rows), "--rejects", rejects, "--json")
    assert run.status == 2
    assert "usage.csv:3: quantity" in run.err
    assert "usage.csv:6: time 2025-12-10T00:00:00Z is more than 35 days ago; --backfill" in run.err
    assert json.loads(run.out).items() >= {"rows": 5, "accepted": 3, "rejected": 2, "quantity": "12"}.items()
    assert [(row[0], row[-1]) for row in csv.reader(rejects.read_text().splitlines()[1:])] == [
        ("3", "many"),
        ("6", "100"),
    ]
    assert meterwell("import", rejects, "--backfill").status == 2
    assert counted("mixed") == 112


@pytest.mark.parametrize(("stop", "status"), [(KeyboardInterrupt(), 130), (Unreachable("down"), 1)])
def test_a_stopped_import_says_how_far_it_got_and_a_rerun_counts_each_row_once(
    meterwell, file, counted, monkeypatch, stop, status
):
    path, send, receipts = file(f"stop{status}", *["2026-02-10,1"] * 5), Client.send_batch, []

    def lose_the_second_answer(*given, **options):
        receipts.append(send(*given, **options))
        if len(receipts) == 2:
            raise stop
        return receipts[-1]

    monkeypatch.setattr(Client, "send_batch", lose_the_second_answer)
    run = meterwell("import", path)
    assert run.status == status
    assert "after line 3, with 2 events accepted" in run.err
    assert meterwell("import", path, "--json").json["complete"]
    assert counted(f"stop{status}") == 5


def test_a_dry_run_sends_nothing(meterwell, file, counted):
    assert meterwell("import", file("dry", "2026-02-10,7"), "--dry-run").out.startswith("Would send 1 of 1 rows")
    assert counted("dry") == 0


def test_a_backfill_does_not_bill_a_row_with_no_time_today(meterwell, file):
    run = meterwell("import", file("untimed", ",7"), "--backfill")
    assert run.status == 2
    assert "usage.csv:2: time is required" in run.err


@pytest.fixture
def report(tmp_path, meterwell):
    """Imports a cost report whose line id recurs each day."""

    def imported(customer, *options, **more):
        rows = [{"LineId": "L1", "time": f"2026-02-0{n}", "quantity": n * 10} | more for n in (1, 2, 3)]
        (tmp_path / "costs.csv").write_text(table(*rows))
        constants = "--set", f"customer={customer}", "--set", "type=api_call"
        return meterwell("import", tmp_path / "costs.csv", *constants, *options)

    return imported


def test_a_line_id_that_recurs_makes_bad_rows(report, counted):
    run = report("recurs", "--column", "id=LineId")
    assert (run.status, counted("recurs")) == (2, 10)
    assert "costs.csv:4: id 'L1' is also on line 2, with other content" in run.err
    assert "void those before" in run.err


@pytest.mark.parametrize(("options", "taken"), [(("--id-from", "LineId,time"), 3), (("--ignore", "Invoice"), 0)])
def test_a_report_that_is_filled_in_later_counts_once_and_taken_ids_are_told(report, counted, options, taken):
    customer = f"filled{taken}"
    run = report(customer, *options, Invoice="")
    assert "For 3 of the ids, it could not be told" in run.out
    assert (run.status, counted(customer)) == (0, 60)
    run = report(customer, *options, Invoice="I-7")
    assert f"Ids already taken by other content: {taken}." in run.out
    assert (run.status, counted(customer)) == (0, 60)


def test_an_id_that_is_taken_by_an_event_still_on_the_stream_is_waited_for(report, client, runtime, monkeypatch):
    client.send([{"id": "10", "customer": "waited", "type": "api_call"}])
    compare, ticks = Client.compare_events, iter(range(9))

    def on_a_running_clock(*given):
        answer = compare(*given)
        return answer.but(as_of=answer.as_of + timedelta(seconds=next(ticks)))

    monkeypatch.setattr(Client, "compare_events", on_a_running_clock)
    monkeypatch.setattr(taken_ids, "sleep", lambda seconds: runtime.drain())
    run = report("waited", "--id-from", "quantity", "--json")
    assert (run.json["ids_taken"], run.json["ids_unchecked"]) == (1, 0)
    assert "the first is '10', on line 2" in run.err


def test_a_check_that_fails_is_not_taken_for_none(report, monkeypatch):
    def fail(*given):
        raise Unreachable("down")

    monkeypatch.setattr(Client, "compare_events", fail)
    run = report("unchecked")
    assert (run.status, "the check failed (down)" in run.out, "content: 0" in run.out) == (0, True, False)


def test_a_resend_is_not_other_content_whether_its_time_was_given_or_filled_in(client, runtime):
    client.apply({"customers": [{"id": "resent", "aliases": ["also"]}]})
    event = {"customer": "resent", "type": "api_call", "quantity": "1.50"}
    sent = [event | {"id": "untimed"}, event | {"id": "on the dot", "time": runtime.clock.now()}]
    client.send(sent)
    runtime.drain()
    others = [sent[1] | {"time": "2026-02-01"}, sent[0] | {"customer": "also", "quantity": 2}, event | {"id": "new"}]
    answer = client.compare_events([*sent, *others])
    assert (answer.taken, answer.uncounted) == ((2, 3), (4,))


def test_a_wide_row_keeps_what_an_earlier_version_of_a_meter_reads(report, client, runtime):
    for value in ("c69", "c68"):
        client.apply({"meters": [{"id": "wide", "event": "api_call", "aggregation": "sum", "value": value}]})
    assert report("wide", "--id-from", "quantity", **{f"c{n}": n for n in range(70)}).status == 0
    runtime.drain()
    assert client.event("wide", "10").properties.keys() >= {"c68", "c69"}
