"""`meterwell credit-notes`."""

from typing import Annotated

import typer

from meterwell_cli.connection import api
from meterwell_cli.options import AsJson, InvoiceName, OnlyCustomer, Reason, RequestId
from meterwell_cli.terminal import show, show_all
from meterwell_cli.views.payments import credit_note, credit_note_list

app = typer.Typer(name="credit-notes", help="Credit or refund an invoice.", no_args_is_help=True)

NoteName = Annotated[str, typer.Argument(metavar="NOTE", help="A credit note's id or number.")]


@app.command()
def create(
    invoice: InvoiceName,
    reason: Reason,
    amount: Annotated[str | None, typer.Option(metavar="N", help="Tax included. By default, all that is left.")] = None,
    line: Annotated[list[int] | None, typer.Option(metavar="N", help="Only this line, from 0. Repeatable.")] = None,
    refund: Annotated[bool, typer.Option("--refund", help="Pay it back, instead of adding to the balance.")] = False,
    request_id: RequestId = None,
    as_json: AsJson = False,
) -> None:
    """Give up all or part of a finalized invoice."""
    note = api().create_credit_note(
        invoice, reason, amount=amount, lines=line or (), refund=refund, request_id=request_id
    )
    show(note, as_json, credit_note)


@app.command("list")
def list_notes(customer: OnlyCustomer = None, as_json: AsJson = False) -> None:
    """List credit notes, oldest first."""
    show_all(api().credit_notes(customer), as_json, credit_note_list)


@app.command("show")
def show_note(note: NoteName, as_json: AsJson = False) -> None:
    """Show a credit note, and where its money went."""
    show(api().credit_note(note), as_json, credit_note)


@app.command()
def refunded(note: NoteName, as_json: AsJson = False) -> None:
    """Record that a note's refund was paid outside Stripe."""
    show(api().mark_refunded(note), as_json, credit_note)
