"""`meterwell explain` and `meterwell event`."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Annotated

import typer

from meterwell.base.errors import BadInput, MeterwellError
from meterwell_cli.connection import api, connect
from meterwell_cli.options import AsJson, CustomerName, InvoiceName
from meterwell_cli.terminal import complain, print_csv, show
from meterwell_cli.views.explanations import explanation, line_bucket_list, line_event_list, logged_event

if TYPE_CHECKING:
    from meterwell.invoicing.explanation import LineBucket, LineEvent

_EVENTS_SHOWN = 50


def explain(
    invoice: InvoiceName,
    line: Annotated[int | None, typer.Option(metavar="N", help="Only this line, from 0, and its events.")] = None,
    whole: Annotated[bool, typer.Option("--whole", help="For a true-up, all events and not just the changes.")] = False,
    buckets: Annotated[bool, typer.Option("--buckets", help="List the meter's buckets instead of events.")] = False,
    bucket: Annotated[str | None, typer.Option(metavar="NAME", help="Only the events of this bucket.")] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print every event as CSV.")] = False,
    as_jsonl: Annotated[bool, typer.Option("--jsonl", help="Print every event as JSON Lines.")] = False,
    as_json: AsJson = False,
) -> None:
    """Work an invoice out again from the log, and show the events behind it.

    Exits with 1 if the invoice disagrees with the log, other than by a rule that has been corrected since.
    Tax is added up but not assessed again. One-off charges and
    sales of credit are checked against their records, and promotional credit and credit notes only against the
    invoice's own working and totals.
    """
    from meterwell.invoicing.explanation import BUCKET_COLUMNS, EVENT_COLUMNS

    if as_csv + as_jsonl + as_json > 1:
        raise typer.BadParameter("give only one of --json, --csv and --jsonl")
    if buckets and (bucket or as_json):
        raise typer.BadParameter("--buckets goes with neither --bucket nor --json; use --jsonl")
    with connect() as client:
        found = client.explain(invoice)
        lines = tuple(each for each in found.lines if line in (None, each.index))
        if line is not None and not lines:
            raise BadInput.at("--line", f"must be from 0 to {len(found.lines) - 1}")
        # A minimum's and a discount's events are those of the usage lines, and would be listed twice.
        traced = (each.index for each in lines if line is not None or each.line.base_kind == "usage")
        events = (
            event for index in traced for event in client.line_events(found.invoice, index, whole=whole, bucket=bucket)
        )
        measured = (each for index in traced for each in client.line_buckets(found.invoice, index))
        if as_csv or as_jsonl:
            _export(measured if buckets else events, BUCKET_COLUMNS if buckets else EVENT_COLUMNS, as_csv)
        else:
            show(found.but(lines=lines), as_json, explanation)
            if buckets:
                line_bucket_list(list(measured))
            elif (line is not None or bucket) and not as_json:
                _list_first(events)
    if not (found.agrees or found.corrected_rules):
        causes = [*(f"line {each.index}: {each.differences[0]}" for each in found.lines if not each.agrees)]
        raise MeterwellError(f"invoice {found.number} disagrees: {'; '.join([*causes, *found.differences])}")


def _list_first(events: Iterator["LineEvent"]) -> None:
    line_event_list(list(islice(events, _EVENTS_SHOWN)))
    if next(events, None):
        complain(f"These are the first {_EVENTS_SHOWN} events. --csv and --jsonl print them all.")


def _export(rows: Iterator["LineEvent | LineBucket"], columns: Sequence[str], as_csv: bool) -> None:
    if as_csv:
        print_csv(columns, (each.cells for each in rows))
    else:
        for each in rows:
            print(each.model_dump_json(ensure_ascii=True))


def event(
    customer: CustomerName,
    id: Annotated[str, typer.Argument(metavar="ID", help="The event's id.")],
    as_json: AsJson = False,
) -> None:
    """Show one event as it was counted, and whether it was voided."""
    show(api().event(customer, id), as_json, logged_event)
