"""`meterwell exchange-rates` and `meterwell holds`."""

from typing import TYPE_CHECKING

from meterwell_cli.connection import api
from meterwell_cli.options import AsJson, OnlyCustomer
from meterwell_cli.terminal import show_all, table
from meterwell_cli.views.formats import figure, moment

if TYPE_CHECKING:
    from meterwell.catalog.exchange import ExchangeRate
    from meterwell.ledger.accounts import Hold


def exchange_rates(as_json: AsJson = False) -> None:
    """List the table of exchange rates."""
    show_all(api().exchange_rates(), as_json, _rates)


def holds(customer: OnlyCustomer = None, as_json: AsJson = False) -> None:
    """List the invoices that cannot be issued, and why."""
    show_all(api().holds(customer), as_json, _holds)


def _rates(rates: "list[ExchangeRate]") -> None:
    table(("From", "To", "Date", ">Rate"), ((each.source, each.target, each.date, figure(each.rate)) for each in rates))


def _holds(held: "list[Hold]") -> None:
    rows = ((each.customer, each.subscription, moment(each.closing), each.reason) for each in held)
    table(("Customer", "Subscription", "Closing", "Reason"), rows)
