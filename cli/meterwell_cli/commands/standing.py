"""`meterwell standing`, `check` and `portal`."""

from typing import TYPE_CHECKING, Annotated

import typer

from meterwell.base.errors import BadInput
from meterwell_cli.connection import api, connect
from meterwell_cli.options import AsJson, CustomerName
from meterwell_cli.terminal import complain, say, show, table
from meterwell_cli.views.formats import counted, figure, moment, money
from meterwell_cli.views.subscriptions import paused

if TYPE_CHECKING:
    from meterwell.operations.portal_links import PortalLink
    from meterwell.standing.entitlements import Decision
    from meterwell.standing.period_costs import Standing


def standing(customer: CustomerName, as_json: AsJson = False) -> None:
    """Show a customer's usage and cost in the current period."""
    show(api().standing(customer), as_json, _periods)


def check(
    customer: CustomerName,
    feature: Annotated[str, typer.Argument(metavar="FEATURE", help="As a plan's entitlements name it.")],
    as_json: AsJson = False,
) -> None:
    """Say whether a customer may use a feature now. Exits 1 if not."""
    decision = api().entitlement(customer, feature)
    show(decision, as_json, _verdict)
    raise typer.Exit(0 if decision.allowed else 1)


def portal(
    customer: CustomerName,
    expires_in: Annotated[int | None, typer.Option(metavar="SECONDS", help="An hour, if left out.")] = None,
    revoke: Annotated[bool, typer.Option("--revoke", help="End all the customer's links instead.")] = False,
    as_json: AsJson = False,
) -> None:
    """Print a signed, expiring link to a customer's portal."""
    if revoke and expires_in is not None:
        raise BadInput.at("--expires-in", "cannot be used with --revoke")
    with connect() as client:
        if revoke:
            show(client.revoke_portal_links(customer), as_json, lambda done: say(f"Revoked {done.customer}'s links."))
        else:
            show(client.portal_link(customer, expires_in), as_json, _link)


def _periods(standing: "Standing") -> None:
    say(f"{standing.customer}, as of {moment(standing.as_of)}")
    if standing.state != "good":
        say(f"This customer is {standing.state.replace('_', ' ')}; see `meterwell dunning list`.", "bold")
    for id, plan in standing.downgraded.items():
        say(f"{id} has the entitlements of plan {plan} until its debt is cleared.", "bold")
    for pause in standing.paused:
        say(f"{pause.subscription} is {paused(pause)}.", "bold")
    if not (standing.subscriptions or standing.paused):
        say("No subscription is running.")
    for row in standing.subscriptions:
        say()
        say(f"{row.subscription} on {row.plan}, {moment(row.start)} to {moment(row.end)}", "bold")
        costs = [
            (name, "unknown" if cost is None else money(cost, row.currency))
            for name, cost in (("Cost so far", row.cost), ("Projected", row.projected_cost))
        ]
        used = [(meter, counted(quantity, row.units.get(meter))) for meter, quantity in row.usage.items()]
        free = [(f"{each.name}, free and left", counted(each.left, each.unit)) for each in row.free_units]
        table(("", ">"), [*used, *free, *costs])
        if row.cost is None:
            say(f"An exchange rate to {row.currency} is missing; add one under `exchange_rates`.")


def _verdict(decision: "Decision") -> None:
    reason = f" ({decision.reason.replace('_', ' ')})" if decision.reason else ""
    say(f"{'Allowed' if decision.allowed else 'Denied'}{reason}, as of {moment(decision.as_of)}", "bold")
    if decision.limit is not None:
        resets = f"; resets at {moment(decision.resets_at)}" if decision.resets_at else ""
        say(f"{figure(decision.used)} of {counted(decision.limit, decision.unit)} used{resets}")


def _link(link: "PortalLink") -> None:
    say(link.url)
    complain(f"It expires at {moment(link.expires_at)}.")
