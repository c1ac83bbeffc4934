"""Voiding usage and explaining an invoice from the command line."""

import json
from decimal import Decimal

WHY = ("--reason", "A retry storm")
JANUARY = ("--from", "2026-01-01", "--to", "2026-02-01")


def test_usage_is_voided_in_each_way(meterwell, runtime):
    matching = ("corrections", "void-matching", "acme", *JANUARY, *WHY)
    preview = meterwell(*matching, "--where", "region=eu", "--dry-run").rows
    assert (" filter preview 1 0 0 0 " in preview[1], preview[-1].endswith("a api_call 9,000 region=eu")) == (
        True,
        True,
    )
    assert meterwell(*matching, "--where", "region").status == 2
    assert meterwell("corrections", "void", "acme", "a", *WHY, "--request-id", "one").status == 0
    runtime.drain()
    less = ("corrections", "void-quantity", "acme", "500", "--meter", "api_calls", "--at", "2026-01-15", *WHY)
    assert meterwell(*less, "--request-id", "two").status == 0
    runtime.drain()
    assert meterwell("usage", "acme", "--meter", "api_calls", *JANUARY, "--json").json["quantity"] == "2500"
    listed = meterwell("corrections", "list", "acme").rows
    assert listed[1:] == [
        "one 2026-02-15T00:00Z ids done 1 0 0 0 A retry storm",
        "two 2026-02-15T00:00Z quantity done 500 0 0 0 A retry storm",
    ]
    assert meterwell("corrections", "show", "acme", "one").rows == listed[:2]
    assert meterwell("event", "acme", "a").rows[-1] == "Voided by correction one."
    assert meterwell("event", "acme", "nothing").status == 2


def test_explain_exports_the_events_and_fails_on_a_tampered_line(meterwell, client, runtime):
    invoice = [*client.invoices("acme")][-1]
    index = next(n for n, line in enumerate(invoice.lines) if line.kind == "usage")
    rows = meterwell("explain", invoice.number, "--line", index).rows
    assert (rows[0], " b api_calls 3,000 counted" in rows[-1]) == (
        f"Invoice {invoice.number} to acme agrees with the log",
        True,
    )
    assert sorted(json.loads(row)["id"] for row in meterwell("explain", invoice.id, "--jsonl").rows) == ["a", "b"]
    assert len(meterwell("explain", invoice.id, "--csv").rows) == 3
    assert meterwell("explain", invoice.id, "--line", 99).status == 2

    lines = tuple(line.but(quantity=Decimal(7)) if n == index else line for n, line in enumerate(invoice.lines))
    runtime.backend.commit([runtime.backend.invoices.replace(invoice.but(lines=lines))])
    run = meterwell("explain", invoice.number)
    assert (run.status, "Worked out again" in run.out, f"line {index}: quantity is 7" in run.err) == (1, True, True)


def test_explain_lists_buckets_and_the_events_of_one(meterwell, client, runtime):
    meter = {"id": "seats", "event": "seat", "aggregation": "sum", "bucket": {"by": ["user"], "then": "max"}}
    charge = {"id": "use", "meter": "seats", "price": {"model": "per_unit", "unit_price": "1"}}
    seat = {"customer": "busy", "type": "seat", "time": "2026-01-20"}
    client.send([seat | {"id": user, "quantity": n, "properties": {"user": user}} for n, user in enumerate("ab", 4)])
    runtime.advance()
    subscription = {"id": "busy", "customer": "busy", "plan": "peak", "start": "2026-01-01"}
    plan = {"id": "peak", "currency": "USD", "charges": [charge]}
    client.apply({"meters": [meter], "plans": [plan], "customers": [{"id": "busy"}], "subscriptions": [subscription]})
    runtime.advance()
    assert meterwell("explain", "busy-0001", "--buckets").rows[-2:] == ["0 user=a 4 4 0", "0 user=b 5 5 5"]
    assert meterwell("explain", "busy-0001", "--bucket", "user=b", "--jsonl").json["id"] == "b"
