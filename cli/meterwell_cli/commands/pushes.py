"""`meterwell pushes`."""

from typing import TYPE_CHECKING

import typer

from meterwell_cli.connection import api
from meterwell_cli.options import AsJson, CustomerName
from meterwell_cli.terminal import show_all, table
from meterwell_cli.views.formats import figure, moment

if TYPE_CHECKING:
    from meterwell.collection.stripe_meters import Push, RejectedUsage

app = typer.Typer(name="pushes", help="Show the usage pushed to Stripe's meters.", no_args_is_help=True)


@app.command("list")
def list_pushes(customer: CustomerName, as_json: AsJson = False) -> None:
    """List the meter events sent for a customer."""
    show_all(api().pushes(customer), as_json, _pushes)


@app.command()
def rejected(customer: CustomerName, as_json: AsJson = False) -> None:
    """List the usage that was not sent, and why."""
    show_all(api().rejected_usage(customer), as_json, _rejected)


def _pushes(pushes: "list[Push]") -> None:
    rows = (
        (
            moment(each.timestamp),
            each.target.event_name,
            figure(each.usage.quantity),
            moment(each.usage.start),
            each.status,
        )
        for each in pushes
    )
    table(("Dated", "Event", ">Quantity", "Used", "Status"), rows)


def _rejected(found: "list[RejectedUsage]") -> None:
    rows = ((moment(each.usage.start), each.usage.meter, figure(each.usage.quantity), each.reason) for each in found)
    table(("Used", "Meter", ">Quantity", "Reason"), rows)
