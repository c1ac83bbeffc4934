"""What a dry run would add to customers' bills."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from meterwell_cli.terminal import table

if TYPE_CHECKING:
    from meterwell.catalog.differences import CustomerDifference


def bill_differences(differences: Sequence["CustomerDifference"]) -> None:
    rows = (
        (each.customer, each.currency, each.subtotal, each.tax, each.total, each.not_yet_invoiced, each.held)
        for each in differences
    )
    table(("Customer", "Currency", ">True-up", ">Tax", ">Total", ">Not yet invoiced", ""), rows)
