"""A simulation's invoices, and the events that it left out."""

import json
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from meterwell.base.decimals import total
from meterwell.base.instants import format_instant
from meterwell.base.spreadsheet import Cell
from meterwell_cli.terminal import complain, print_csv, table
from meterwell_cli.views.formats import figure, moment, money

if TYPE_CHECKING:
    from meterwell.billing.invoices import Invoice
    from meterwell.metering.events import Event
    from meterwell.simulation.engine import Simulation

_REASONS = {
    "CUSTOMER": "of a customer that is not configured",
    "TYPE": "of a type that none of the customer's invoices bills",
    "TIME": "outside the periods that close by --until",
    "PASSED_OVER": "filtered out by the meters, or without a value that they can read",
}


def show_invoices(invoices: Sequence["Invoice"], as_json: bool, as_csv: bool) -> None:
    if as_json:
        print('{"invoices": [', end="")
        for n, invoice in enumerate(invoices):
            print("," if n else "", json.dumps(invoice.model_dump(mode="json")), sep="\n", end="")
        print("\n]}" if invoices else "]}")
    elif as_csv:
        headings = ("invoice", "customer", "closed_at", "kind", "item", "description", "from", "to", "quantity")
        print_csv((*headings, "amount", "currency"), _cells(invoices))
    elif invoices:
        table(("Invoice", "From", "To", ">Quantity", ">Amount", ">Total"), _rows(invoices))
    else:
        complain("No invoice closes by --until.")


def _cells(invoices: Sequence["Invoice"]) -> Iterator[Sequence[Cell]]:
    for each in invoices:
        for line in each.lines:
            what = (line.kind, line.item, line.description, format_instant(line.start), format_instant(line.end))
            heading = (each.number, each.customer, format_instant(each.closed_at))
            yield *heading, *what, line.quantity, line.amount, each.currency


def _rows(invoices: Sequence["Invoice"]) -> Iterator[Sequence[str]]:
    for each in invoices:
        yield f"{each.number}, closed {moment(each.closed_at)}", "", "", "", "", money(each.total, each.currency)
        for line in each.lines:
            span = moment(line.start), moment(line.end)
            yield f"  {line.description}", *span, figure(line.quantity), figure(line.amount), ""
    for currency in sorted({each.currency for each in invoices}):
        yield (
            "Total",
            "",
            "",
            "",
            "",
            money(total(each.total for each in invoices if each.currency == currency), currency),
        )


def report_left_out(simulation: "Simulation", reused_ids: int, prefix: str) -> None:
    """A row that reused an id was dropped too, but is reported as a bad row."""
    if (duplicates := simulation.duplicates - reused_ids) > 0:
        complain(f"{prefix}duplicates dropped: {duplicates:,}")
    for reason, event in simulation.first_unbilled.items():
        first = _named(event)
        complain(f"{prefix}unbilled: {simulation.unbilled[reason]:,} {_REASONS[reason.name]}; the first is {first}")
    for (meter, cause), (count, event) in simulation.failures().items():
        complain(f"{prefix}unbilled: {count:,} left out of meter {meter!r} by its {cause}; one is {_named(event)}")
    for customer, each in simulation.failed_buckets():
        buckets = f"{each.count:,} {'bucket' if each.count == 1 else 'buckets'} of {customer!r}"
        last = f"the last is at {format_instant(each.last_seen)}"
        complain(f"{prefix}unbilled: {buckets} left out of meter {each.meter!r} by its {each.cause}; {last}")


def _named(event: "Event") -> str:
    return f"{event.id!r} of {event.customer!r}, type {event.type!r}, at {format_instant(event.time)}"
