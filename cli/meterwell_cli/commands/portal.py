"""`meterwell portal`."""

from typing import TYPE_CHECKING, Annotated

import typer

from meterwell.base.errors import BadInput
from meterwell_cli.connection import connect
from meterwell_cli.options import AsJson, CustomerName
from meterwell_cli.terminal import complain, say, show
from meterwell_cli.views.formats import moment

if TYPE_CHECKING:
    from meterwell.operations.portal_links import PortalLink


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


def _link(link: "PortalLink") -> None:
    say(link.url)
    complain(f"It expires at {moment(link.expires_at)}.")
