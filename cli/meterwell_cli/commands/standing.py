"""`meterwell standing`."""

from typing import TYPE_CHECKING

from meterwell_cli.connection import api
from meterwell_cli.options import AsJson, CustomerName
from meterwell_cli.terminal import say, show, table
from meterwell_cli.views.formats import figure, moment, money

if TYPE_CHECKING:
    from meterwell.standing.period_costs import Standing


def standing(customer: CustomerName, as_json: AsJson = False) -> None:
    """Show a customer's usage and cost in the current period."""
    show(api().standing(customer), as_json, _periods)


def _periods(standing: "Standing") -> None:
    say(f"{standing.customer}, as of {moment(standing.as_of)}")
    if standing.state != "good":
        say(f"This customer is {standing.state.replace('_', ' ')}; see `meterwell dunning list`.", "bold")
    if not standing.subscriptions:
        say("No subscription is running.")
    for row in standing.subscriptions:
        say()
        say(f"{row.subscription} on {row.plan}, {moment(row.start)} to {moment(row.end)}", "bold")
        costs = [
            (name, "unknown" if cost is None else money(cost, row.currency))
            for name, cost in (("Cost so far", row.cost), ("Projected", row.projected_cost))
        ]
        table(("", ">"), [*((meter, figure(quantity)) for meter, quantity in row.usage.items()), *costs])
        if row.cost is None:
            say(f"An exchange rate to {row.currency} is missing; add one under `exchange_rates`.")
