"""`meterwell unbilled`."""

from typing import TYPE_CHECKING

from meterwell_cli.connection import api
from meterwell_cli.options import AsJson
from meterwell_cli.terminal import show_all, table
from meterwell_cli.views.formats import moment

if TYPE_CHECKING:
    from meterwell.billing.unbilled_events import UnbilledEvents


def unbilled(as_json: AsJson = False) -> None:
    """Show the events that nothing bills, and why."""
    show_all(api().unbilled(), as_json, _listing)


def _listing(found: "list[UnbilledEvents]") -> None:
    rows = (
        (each.customer, each.type or "", f"{each.count:,}", moment(each.last_seen), each.reason.replace("_", " "))
        for each in found
    )
    table(("Customer", "Type", ">Events", "Last seen", "Why"), rows)
