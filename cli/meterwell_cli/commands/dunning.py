"""`meterwell dunning`."""

from typing import TYPE_CHECKING, Annotated

import typer

from meterwell_cli.connection import api
from meterwell_cli.options import AsJson
from meterwell_cli.terminal import say, show, show_all, table
from meterwell_cli.views.formats import moment, money

if TYPE_CHECKING:
    from meterwell.ledger.overdue import Overdue

app = typer.Typer(name="dunning", help="Follow up failed payments.", no_args_is_help=True)


@app.command("list")
def list_overdue(
    customer: Annotated[str | None, typer.Option(help="Only this customer's.")] = None, as_json: AsJson = False
) -> None:
    """List the invoices whose payment has failed."""
    show_all(api().overdue_invoices(customer), as_json, _overdue)


@app.command()
def retry(invoice: Annotated[str, typer.Argument(help="Its id or its number.")], as_json: AsJson = False) -> None:
    """Try an invoice's card again now."""
    show(api().retry_payment(invoice), as_json, _queued)


def _queued(overdue: "Overdue") -> None:
    say(f"Queued an attempt to collect {money(overdue.amount_remaining, overdue.currency)} for {overdue.number}.")


def _overdue(found: "list[Overdue]") -> None:
    rows = (
        (
            each.number,
            money(each.amount_remaining, each.currency),
            str(each.failures),
            "written off" if each.written_off else each.reason or "",
            moment(each.retries[0]) if each.retries else "",
            each.action or (f"from {moment(each.deadline)}" if each.deadline else ""),
        )
        for each in found
    )
    table(("Invoice", ">Owed", ">Failures", "Reason", "Next retry", "Policy"), rows)
