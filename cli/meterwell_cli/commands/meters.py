"""`meterwell meters`."""

from typing import TYPE_CHECKING, Annotated

import typer

from meterwell_cli.connection import api
from meterwell_cli.options import AsJson
from meterwell_cli.terminal import show, show_all, table
from meterwell_cli.views.outline import outline

if TYPE_CHECKING:
    from meterwell.catalog.versions import MeterVersion

app = typer.Typer(name="meters", help="List meters, or show one.", no_args_is_help=True)


@app.command("list")
def list_meters(as_json: AsJson = False) -> None:
    """List meters."""
    show_all(api().meters(), as_json, _listing)


@app.command("show")
def show_meter(id: Annotated[str, typer.Argument(metavar="ID", help="A meter's id.")], as_json: AsJson = False) -> None:
    """Show a meter's latest version."""
    show(api().meter(id), as_json, outline)


def _listing(meters: "list[MeterVersion]") -> None:
    rows = (
        (
            each.id,
            each.version,
            ", ".join(each.events),
            each.aggregation,
            each.expression or each.value,
            ", ".join(each.group_by),
        )
        for each in meters
    )
    table(("Id", ">Version", "Event", "Aggregation", "Value", "Grouped by"), rows)
