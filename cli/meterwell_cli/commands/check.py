"""`meterwell check`."""

from typing import TYPE_CHECKING, Annotated

import typer

from meterwell_cli.connection import api
from meterwell_cli.options import AsJson, CustomerName
from meterwell_cli.terminal import say, show
from meterwell_cli.views.formats import figure, moment

if TYPE_CHECKING:
    from meterwell.standing.entitlements import Decision


def check(
    customer: CustomerName,
    feature: Annotated[str, typer.Argument(metavar="FEATURE", help="As a plan's entitlements name it.")],
    as_json: AsJson = False,
) -> None:
    """Say whether a customer may use a feature now. Exits 1 if not."""
    decision = api().entitlement(customer, feature)
    show(decision, as_json, _verdict)
    raise typer.Exit(0 if decision.allowed else 1)


def _verdict(decision: "Decision") -> None:
    reason = f" ({decision.reason.replace('_', ' ')})" if decision.reason else ""
    say(f"{'Allowed' if decision.allowed else 'Denied'}{reason}, as of {moment(decision.as_of)}", "bold")
    if decision.limit is not None:
        resets = f"; resets at {moment(decision.resets_at)}" if decision.resets_at else ""
        say(f"{figure(decision.used)} of {figure(decision.limit)} used{resets}")
