"""`meterwell sellers`."""

from typing import Annotated

import typer

from meterwell_cli.connection import api
from meterwell_cli.options import AsCsv, AsJson, Before, Since, one_format
from meterwell_cli.views.reports import seller_totals, show_report

app = typer.Typer(name="sellers", help="See what a marketplace owes its sellers.", no_args_is_help=True)


@app.command()
def balances(start: Since = None, end: Before = None, as_json: AsJson = False, as_csv: AsCsv = False) -> None:
    """Show each seller's share. Together they are what was posted to seller_payable."""
    from meterwell.reporting.sellers import SellerBalance

    one_format(as_json, as_csv)
    rows = api().seller_balances(start, end)
    show_report(SellerBalance, rows, as_json, as_csv, seller_totals(rows))


@app.command()
def statement(
    seller: Annotated[str, typer.Argument(metavar="SELLER", help="As events name it.")],
    start: Since = None,
    end: Before = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Show one seller's share of each invoice, void and credit note, across customers."""
    from meterwell.reporting.sellers import SellerLine

    one_format(as_json, as_csv)
    rows = list(api().seller_statement(seller, start, end))
    show_report(SellerLine, rows, as_json, as_csv, seller_totals(rows))
