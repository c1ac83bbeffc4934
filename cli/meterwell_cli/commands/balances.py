"""`meterwell balances`."""

from typing import Annotated

import typer

from meterwell_cli.connection import api
from meterwell_cli.options import AsJson, OnlyCustomer
from meterwell_cli.terminal import show_all
from meterwell_cli.views.balances import trial_balance


def balances(
    customer: OnlyCustomer = None,
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="As of this month's end, in UTC.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show the ledger's trial balance."""
    show_all(api().balances(customer, month), as_json, trial_balance)
