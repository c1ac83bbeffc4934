"""Any table of the console as CSV: at its page's own address, with the same filters, and `format=csv`.

    if wants_csv(session):
        return paged_csv(session, "drafts", INVOICES, lambda cursor: invoices.page_with("draft", None, cursor, ROWS))

In the template, `parts.csv_link("/drafts", "drafts")` links to it, and takes the page's filters as keywords.
"""

import base64
import io
from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime, timedelta
from typing import TypeVar
from urllib.parse import urlencode

from meterwell.base.errors import BadInput
from meterwell.base.instants import format_instant
from meterwell.base.records import Page
from meterwell.base.spreadsheet import Cell, write_csv
from meterwell_functions.console_pages.sessions import Session
from meterwell_functions.pages.responses import download
from meterwell_functions.web.messages import Response

S = TypeVar("S")
T = TypeVar("T")
Columns = Mapping[str, Callable[[T], Cell | date]]
"""Each heading, with how to get its cell from a row. Give money as a Decimal, and its currency a column."""

ROWS = 200
"""A good size for the pages that a download reads."""

_PART_BYTES = 1_000_000  # a browser takes a link of 2 MB
_PART_TIME = timedelta(seconds=15)


def wants_csv(session: Session) -> bool:
    format = session.request.query.get("format")
    if format not in (None, "csv"):
        raise BadInput.at("format", "must be csv, or left out")
    return format == "csv"


def whole_csv(name: str, columns: Columns[T], rows: Iterable[T]) -> Response:
    return _file(name, _headings(columns) + _lines(columns, rows))


def paged_csv(session: Session, name: str, columns: Columns[T], pages: Callable[[str | None], Page[T]]) -> Response:
    """The whole table if one answer can hold it. Otherwise a page that says so, with this part and a link to the next.

    That page holds its part, which therefore ends exactly where the next begins.
    """
    stop, cursor, part = session.backend.clock.now() + _PART_TIME, session.cursor, _part(session)
    body, count = _headings(columns), 0
    while True:
        page = pages(cursor)
        body, count, cursor = body + _lines(columns, page.data), count + len(page.data), page.next
        if cursor is None or len(body) >= _PART_BYTES or session.backend.clock.now() >= stop:
            break
    if cursor is None and session.cursor is None:
        return _file(name, body)
    following = session.request.query | {"cursor": cursor, "part": str(part + 1)}
    return session.page(
        "download",
        table=name,
        part=part,
        count=count,
        content=base64.b64encode(body).decode(),
        following=cursor and f"{session.request.path}?{urlencode(following)}",
    )


def flattened(
    pages: Callable[[str | None], Page[S]], rows: Callable[[S], Iterable[T]]
) -> Callable[[str | None], Page[T]]:
    """For a list whose entries each have several rows."""

    def read(cursor: str | None) -> Page[T]:
        page = pages(cursor)
        return Page(data=[row for each in page.data for row in rows(each)], next=page.next)

    return read


def _part(session: Session) -> int:
    given = session.request.query.get("part", "1")
    if not (given.isascii() and given.isdigit() and len(given) < 7):
        raise BadInput.at("part", "must be a whole number")
    return int(given)


def _file(name: str, body: bytes) -> Response:
    return download(body, "text/csv; charset=utf-8", f"{name}.csv")


def _headings(columns: Columns[T]) -> bytes:
    return _written(columns, ()).encode("utf-8-sig")  # or Excel takes the file for a code page


def _lines(columns: Columns[T], rows: Iterable[T]) -> bytes:
    return _written(columns, rows).partition("\n")[2].encode()


def _written(columns: Columns[T], rows: Iterable[T]) -> str:
    text = io.StringIO()
    write_csv(text, list(columns), ([_cell(get(row)) for get in columns.values()] for row in rows))
    return text.getvalue()


def _cell(value: Cell | date) -> Cell:
    if isinstance(value, datetime):
        return format_instant(value)
    return str(value).lower() if isinstance(value, date | bool) else value
