"""`meterwell charges`."""

from typing import Annotated

import typer

from meterwell_cli.connection import api
from meterwell_cli.options import Amount, AsJson, CurrencyCode, CustomerName, RequestId
from meterwell_cli.terminal import show, show_all
from meterwell_cli.views.payments import charge_list

app = typer.Typer(name="charges", help="Add, list or withdraw one-off charges.", no_args_is_help=True)


@app.command()
def add(
    customer: CustomerName,
    amount: Amount,
    currency: CurrencyCode,
    description: Annotated[str, typer.Option(metavar="TEXT", help="As the invoice will show it.")],
    quantity: Annotated[str | None, typer.Option(metavar="N", help="Units, each at AMOUNT.")] = None,
    tax_code: Annotated[str | None, typer.Option(metavar="CODE", help="Matched against the tax rates' codes.")] = None,
    invoice_now: Annotated[bool, typer.Option("--invoice-now", help="On an invoice of its own.")] = False,
    request_id: RequestId = None,
    as_json: AsJson = False,
) -> None:
    """Charge something on the customer's next invoice. AMOUNT is before tax."""
    charge = api().create_charge(
        customer,
        description,
        amount,
        currency,
        quantity=quantity,
        tax_code=tax_code,
        invoice_now=invoice_now,
        request_id=request_id,
    )
    show(charge, as_json, lambda each: charge_list([each]))


@app.command("list")
def list_charges(customer: CustomerName, as_json: AsJson = False) -> None:
    """List the charges that wait for an invoice."""
    show_all(api().waiting_charges(customer), as_json, charge_list)


@app.command()
def withdraw(
    customer: CustomerName,
    id: Annotated[str, typer.Argument(metavar="ID", help="As `charges list` shows it.")],
    as_json: AsJson = False,
) -> None:
    """Take back a charge that is still waiting."""
    show(api().withdraw_charge(customer, id), as_json, lambda each: charge_list([each]))
