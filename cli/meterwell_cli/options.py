"""Options that several commands share."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Annotated
from uuid import uuid4

import typer

from meterwell.base.errors import Unavailable
from meterwell.base.instants import parse_instant

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
AsCsv = Annotated[bool, typer.Option("--csv", help="Print CSV instead of a table.")]
CustomerName = Annotated[str, typer.Argument(metavar="CUSTOMER", help="A customer's id or alias.")]
InvoiceName = Annotated[str, typer.Argument(metavar="INVOICE", help="An invoice's id or number.")]
Amount = Annotated[str, typer.Argument(metavar="AMOUNT", help="In major units, such as 49.90.")]
CurrencyCode = Annotated[str, typer.Argument(metavar="CURRENCY", help="Such as USD.")]
Reason = Annotated[str, typer.Option(metavar="TEXT", help="Why. It is kept with the document.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="For a file that is not Unicode.")]
OnlyCustomer = Annotated[str | None, typer.Option("--customer", metavar="ID", help="Only this customer's.")]


def one_format(as_json: bool, as_csv: bool) -> None:
    if as_json and as_csv:
        raise typer.BadParameter("give --json or --csv, not both")


def instant(text: str) -> datetime:
    try:
        return parse_instant(text)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None


Since = Annotated[datetime | None, typer.Option("--from", metavar="INSTANT", parser=instant, help="Included.")]
Before = Annotated[datetime | None, typer.Option("--to", metavar="INSTANT", parser=instant, help="Not included.")]


def _request_id(context: typer.Context, given: str | None) -> str:
    id = uuid4().hex if given is None else given
    context.with_resource(_advising_a_retry(id))
    return id


@contextmanager
def _advising_a_retry(id: str) -> Iterator[None]:
    from meterwell.client import UnexpectedAnswer

    try:
        yield
    except (Unavailable, UnexpectedAnswer) as error:
        error.add_note(
            f"it may have taken effect; to be sure that it does so once, run it again with --request-id {id}"
        )
        raise


RequestId = Annotated[
    str | None, typer.Option(metavar="ID", help="Run again with this id, it does nothing more.", callback=_request_id)
]
