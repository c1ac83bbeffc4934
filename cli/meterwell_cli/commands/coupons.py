"""`meterwell coupons`."""

from typing import TYPE_CHECKING

import typer

from meterwell_cli.connection import api
from meterwell_cli.options import AsJson, OnlyCustomer
from meterwell_cli.terminal import show_all, table
from meterwell_cli.views.formats import figure, moment

if TYPE_CHECKING:
    from meterwell.catalog.coupons import AppliedCoupon

app = typer.Typer(name="coupons", help="List coupons.", no_args_is_help=True)


@app.command("list")
def list_coupons(customer: OnlyCustomer = None, as_json: AsJson = False) -> None:
    """List coupons."""
    show_all(api().coupons(customer), as_json, _listing)


def _listing(coupons: "list[AppliedCoupon]") -> None:
    rows = (
        (
            each.id,
            each.customer,
            f"{figure(each.percent)}%" if each.percent else figure(each.amount),
            each.periods or "all",
            moment(each.expires),
        )
        for each in coupons
    )
    table(("Id", "Customer", ">Off", ">Periods", "Expires"), rows)
