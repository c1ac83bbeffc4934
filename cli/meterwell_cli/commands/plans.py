"""`meterwell plans`."""

from typing import TYPE_CHECKING, Annotated

import typer

from meterwell_cli.connection import api
from meterwell_cli.options import AsJson
from meterwell_cli.terminal import show, show_all, table
from meterwell_cli.views.outline import outline

if TYPE_CHECKING:
    from meterwell.catalog.versions import PlanVersion

app = typer.Typer(name="plans", help="List plans, or show one.", no_args_is_help=True)


@app.command("list")
def list_plans(as_json: AsJson = False) -> None:
    """List plans."""
    show_all(api().plans(), as_json, _listing)


@app.command("show")
def show_plan(id: Annotated[str, typer.Argument(metavar="ID", help="A plan's id.")], as_json: AsJson = False) -> None:
    """Show a plan's latest version, with its prices."""
    show(api().plan(id), as_json, outline)


def _listing(plans: "list[PlanVersion]") -> None:
    rows = (
        (
            each.id,
            each.version,
            each.name,
            each.currency,
            each.interval if each.interval_count == 1 else f"{each.interval_count} {each.interval}s",
            len(each.fees),
            len(each.charges),
        )
        for each in plans
    )
    table(("Id", ">Version", "Name", "Currency", "Every", ">Fees", ">Charges"), rows)
