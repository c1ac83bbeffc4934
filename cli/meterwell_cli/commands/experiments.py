"""`meterwell experiments`."""

from typing import TYPE_CHECKING, Annotated

import typer

from meterwell_cli.connection import api
from meterwell_cli.options import AsJson
from meterwell_cli.terminal import show, show_all, table
from meterwell_cli.views.formats import money
from meterwell_cli.views.outline import outline

if TYPE_CHECKING:
    from meterwell.catalog.versions import ExperimentVersion
    from meterwell.reporting.experiments import VariantResult

app = typer.Typer(name="experiments", help="List price experiments, or report on one.", no_args_is_help=True)


@app.command("list")
def list_experiments(as_json: AsJson = False) -> None:
    """List experiments."""
    show_all(api().experiments(), as_json, _listing)


@app.command("show")
def show_experiment(
    id: Annotated[str, typer.Argument(metavar="ID", help="An experiment's id.")], as_json: AsJson = False
) -> None:
    """Show an experiment's latest version."""
    show(api().experiment(id), as_json, outline)


@app.command("report")
def report_experiment(
    id: Annotated[str, typer.Argument(metavar="ID", help="An experiment's id.")], as_json: AsJson = False
) -> None:
    """Show each side's subscriptions and invoiced revenue."""
    show_all(api().experiment_report(id), as_json, _report)


def _listing(experiments: "list[ExperimentVersion]") -> None:
    rows = (
        (each.id, each.version, ", ".join(f"{side.plan} ({side.weight})" for side in each.plans))
        for each in experiments
    )
    table(("Id", ">Version", "Plans (weight)"), rows)


def _report(sides: "list[VariantResult]") -> None:
    rows = (
        (each.plan, each.subscriptions, each.ended, each.invoices, money(each.revenue, each.currency)) for each in sides
    )
    table(("Plan", ">Subscriptions", ">Ended", ">Invoices", ">Revenue"), rows)
