"""`meterwell tax`."""

from typing import TYPE_CHECKING

import typer

from meterwell_cli.connection import api
from meterwell_cli.options import AsJson, CustomerName
from meterwell_cli.terminal import show_all, table
from meterwell_cli.views.formats import figure

if TYPE_CHECKING:
    from meterwell.catalog.taxes import TaxRate
    from meterwell.invoicing.tax_filings import Filing

app = typer.Typer(name="tax", help="List tax rates, and what Stripe Tax has been told.", no_args_is_help=True)


@app.command()
def rates(as_json: AsJson = False) -> None:
    """List the configured rates."""
    show_all(api().tax_rates(), as_json, _rates)


@app.command()
def filings(customer: CustomerName, as_json: AsJson = False) -> None:
    """List a customer's transactions and reversals at Stripe Tax."""
    show_all(api().tax_filings(customer), as_json, _filings)


def _rates(found: "list[TaxRate]") -> None:
    rows = (
        (
            each.id,
            each.jurisdiction,
            each.tax_code or "",
            figure(each.percent),
            each.effective or "",
            each.expires or "",
        )
        for each in found
    )
    table(("Id", "Where", "Tax code", ">Percent", "Effective", "Expires"), rows)


def _filings(found: "list[Filing]") -> None:
    rows = ((each.document, each.kind, each.status, each.transaction or each.refusal or "") for each in found)
    table(("Document", "Kind", "Status", "At Stripe"), rows)
