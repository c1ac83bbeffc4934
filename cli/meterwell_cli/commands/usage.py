"""`meterwell usage`, `rejected` and `unbilled`."""

from datetime import datetime
from itertools import islice
from typing import TYPE_CHECKING, Annotated

import typer

from meterwell_cli.connection import api
from meterwell_cli.options import AsJson, CustomerName, instant
from meterwell_cli.terminal import say, show, show_all, table
from meterwell_cli.views.formats import figure, moment

if TYPE_CHECKING:
    from meterwell.billing.unbilled_events import UnbilledEvents
    from meterwell.client import MeasuredUsage
    from meterwell.metering.responses import RejectedBatch


def usage(
    customer: CustomerName,
    meter: Annotated[str, typer.Option(metavar="ID", help="The meter to read.")],
    start: Annotated[datetime, typer.Option("--from", metavar="INSTANT", parser=instant, help="Included.")],
    end: Annotated[datetime, typer.Option("--to", metavar="INSTANT", parser=instant, help="Not included.")],
    as_json: AsJson = False,
) -> None:
    """Show a customer's exact usage over a range.

    An instant is RFC 3339 or a date, and is UTC unless it has an offset.
    """
    show(api().usage(customer, meter, start, end), as_json, _measured)


def rejected(
    last: Annotated[int, typer.Option(min=1, metavar="N", help="How many requests or records to show.")] = 20,
    as_json: AsJson = False,
) -> None:
    """Show the latest events that were refused, and why."""
    show_all(islice(api().rejected(), last), as_json, _rejections)


def unbilled(as_json: AsJson = False) -> None:
    """Show the events that nothing bills, and why."""
    show_all(api().unbilled(), as_json, _unbilled_events)


def _measured(usage: "MeasuredUsage") -> None:
    say(f"{usage.customer}, {moment(usage.start)} to {moment(usage.end)}")
    say(f"{usage.meter}: {figure(usage.quantity)}", "bold")
    if usage.groups:
        say()
        rows = (
            (*("(none)" if value is None else value for value in each.group.values()), figure(each.quantity))
            for each in usage.groups
        )
        table((*usage.groups[0].group, ">Quantity"), rows)


def _rejections(batches: "list[RejectedBatch]") -> None:
    rows = ((moment(batch.time), batch.source, each.id or "", each.error) for batch in batches for each in batch.events)
    table(("Time", "From", "Id", "Why"), rows)


def _why(row: "UnbilledEvents") -> str:
    return f"meter {row.meter}, {row.cause}" if row.cause else row.reason.replace("_", " ")


def _unbilled_events(found: "list[UnbilledEvents]") -> None:
    rows = ((each.customer, each.type or "", f"{each.count:,}", moment(each.last_seen), _why(each)) for each in found)
    table(("Customer", "Type", ">Count", "Last seen", "Why"), rows)
