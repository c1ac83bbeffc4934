"""`meterwell rejected`."""

from itertools import islice
from typing import TYPE_CHECKING, Annotated

import typer

from meterwell_cli.connection import api
from meterwell_cli.options import AsJson
from meterwell_cli.terminal import show_all, table
from meterwell_cli.views.formats import moment

if TYPE_CHECKING:
    from meterwell.metering.responses import RejectedBatch


def rejected(
    last: Annotated[int, typer.Option(min=1, metavar="N", help="How many requests or records to show.")] = 20,
    as_json: AsJson = False,
) -> None:
    """Show the latest events that were refused, and why."""
    show_all(islice(api().rejected(), last), as_json, _listing)


def _listing(batches: "list[RejectedBatch]") -> None:
    rows = ((moment(batch.time), batch.source, each.id or "", each.error) for batch in batches for each in batch.events)
    table(("Time", "From", "Id", "Why"), rows)
