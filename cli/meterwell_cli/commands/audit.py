"""`meterwell audit`."""

from typing import TYPE_CHECKING, Annotated

import typer

from meterwell_cli.connection import api
from meterwell_cli.options import AsJson, Before, Since
from meterwell_cli.terminal import show_all, table
from meterwell_cli.views.formats import moment

if TYPE_CHECKING:
    from meterwell.operations.api_keys import AdminChange


def audit(
    start: Since = None,
    end: Before = None,
    key: Annotated[str | None, typer.Option(metavar="ID", help="Only this key's changes.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show each admin change, with the key that made it."""
    show_all((each for each in api().admin_changes(start, end) if key in (None, each.key_id)), as_json, _listing)


def _listing(changes: "list[AdminChange]") -> None:
    rows = (
        (moment(each.time), each.key_id or "IAM", each.key_name or "", each.action, str(each.status or "unknown"))
        for each in changes
    )
    table(("Time", "Key", "Name", "Action", "Answer"), rows)
