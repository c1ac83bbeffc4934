"""`meterwell usage`."""

from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import typer

from meterwell_cli.connection import api
from meterwell_cli.options import AsJson, CustomerName, instant
from meterwell_cli.terminal import say, show, table
from meterwell_cli.views.formats import figure, moment

if TYPE_CHECKING:
    from meterwell.client import MeasuredUsage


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
