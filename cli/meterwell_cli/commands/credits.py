"""`meterwell credits`."""

from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import typer

from meterwell_cli.connection import api
from meterwell_cli.options import Amount, AsJson, CurrencyCode, CustomerName, OnlyCustomer, RequestId, instant
from meterwell_cli.terminal import say, show, show_all, table
from meterwell_cli.views.formats import moment, money
from meterwell_cli.views.invoices import invoice_state

if TYPE_CHECKING:
    from meterwell.billing.wallet import Wallet
    from meterwell.catalog.credits import Credit, TopUp

app = typer.Typer(name="credits", help="List or buy credits, and see what is left of them.", no_args_is_help=True)


@app.command("list")
def list_credits(customer: OnlyCustomer = None, as_json: AsJson = False) -> None:
    """List the credit grants in the configuration."""
    show_all(api().credits(customer), as_json, _grants)


@app.command()
def buy(
    customer: CustomerName,
    amount: Amount,
    currency: CurrencyCode,
    expires: Annotated[
        datetime | None, typer.Option(parser=instant, metavar="INSTANT", help="Never, by default.")
    ] = None,
    priority: Annotated[int | None, typer.Option(metavar="N", help="The lowest is used first. 50 by default.")] = None,
    applies_to: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="A fee or charge that it pays for, and no others. Repeat it for more."),
    ] = None,
    request_id: RequestId = None,
    as_json: AsJson = False,
) -> None:
    """Issue an invoice for credit, which the customer gets when it is paid."""
    sold = api().buy_credit(
        customer,
        amount,
        currency,
        expires=expires,
        priority=priority,
        applies_to=applies_to or (),
        request_id=request_id,
    )
    show(sold, as_json, invoice_state)


@app.command()
def left(customer: CustomerName, as_json: AsJson = False) -> None:
    """Show what invoices have left of each of a customer's credits, and its balance."""
    show(api().wallet(customer), as_json, _wallet)


@app.command("pay-out")
def pay_out(
    customer: CustomerName,
    amount: Amount,
    currency: CurrencyCode,
    reference: Annotated[str | None, typer.Option(metavar="TEXT", help="Such as the bank's.")] = None,
    request_id: RequestId = None,
    as_json: AsJson = False,
) -> None:
    """Record that you have paid some of a customer's balance back."""
    payout = api().record_payout(customer, amount, currency, reference=reference, request_id=request_id)
    show(payout, as_json, lambda each: say(f"Recorded payout {each.id} of {money(each.amount, each.currency)}."))


@app.command("top-ups")
def top_ups(customer: OnlyCustomer = None, as_json: AsJson = False) -> None:
    """List the rules that buy more credit."""
    show_all(api().top_ups(customer), as_json, _rules)


def _grants(credits: "list[Credit]") -> None:
    rows = (
        (
            each.id,
            each.customer,
            "paid" if each.paid else "promotional",
            money(each.amount, each.currency),
            moment(each.expires),
        )
        for each in credits
    )
    table(("Id", "Customer", "Kind", ">Amount", "Expires"), rows)


def _wallet(wallet: "Wallet") -> None:
    credits = [
        (each.id, each.kind, money(each.remaining, each.currency), each.priority, moment(each.expires))
        for each in wallet.credits.values()
    ]
    balances = [("", "balance", money(amount, currency), "", "") for currency, amount in wallet.balances.items()]
    table(("Id", "Kind", ">Left", ">Priority", "Expires"), [*credits, *balances])


def _rules(rules: "list[TopUp]") -> None:
    rows = (
        (each.id, each.customer, money(each.below, each.currency), money(each.amount, each.currency)) for each in rules
    )
    table(("Id", "Customer", ">Below", ">Buys"), rows)
