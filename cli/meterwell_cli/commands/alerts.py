"""`meterwell alerts`."""

from typing import TYPE_CHECKING, Annotated

import typer

from meterwell_cli.connection import api
from meterwell_cli.options import AsJson, CustomerName, OnlyCustomer
from meterwell_cli.terminal import show, show_all, table
from meterwell_cli.views.formats import figure
from meterwell_cli.views.outline import outline

if TYPE_CHECKING:
    from meterwell.catalog.alerts import AlertRule
    from meterwell.catalog.customers import Alert
    from meterwell.standing.alerts_in_force import AlertInForce

app = typer.Typer(name="alerts", help="List alerts, or show one.", no_args_is_help=True)


@app.command("list")
def list_alerts(customer: OnlyCustomer = None, as_json: AsJson = False) -> None:
    """List alerts."""
    show_all(api().alerts(customer), as_json, _listing)


@app.command("show")
def show_alert(
    id: Annotated[str, typer.Argument(metavar="ID", help="An alert's id.")], as_json: AsJson = False
) -> None:
    """Show an alert."""
    show(api().alert(id), as_json, outline)


@app.command("of")
def list_alerts_in_force(customer: CustomerName, as_json: AsJson = False) -> None:
    """List all that apply to a customer: its plans', yours and its own."""
    show_all(api().alerts_in_force(customer), as_json, _in_force)


def _in_force(alerts: "list[AlertInForce]") -> None:
    rows = ((each.id, each.set_by, _watched(each), figure(each.threshold), _percents(each)) for each in alerts)
    table(("Id", "Set by", "Watches", ">Threshold", "At"), rows)


def _watched(alert: "AlertRule") -> str:
    return alert.meter or f"({' '.join(filter(None, (alert.kind, alert.charge, alert.feature)))})"


def _percents(alert: "AlertRule") -> str:
    return " ".join(f"{percent}%" for percent in alert.at_percent)


def _listing(alerts: "list[Alert]") -> None:
    rows = ((each.id, each.customer, _watched(each), figure(each.threshold), _percents(each)) for each in alerts)
    table(("Id", "Customer", "Watches", ">Threshold", "At"), rows)
