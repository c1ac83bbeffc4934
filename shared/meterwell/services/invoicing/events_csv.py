"""All the events behind an invoice as CSV, in parts that each fit in one answer."""

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta

from meterwell.base.errors import BadInput
from meterwell.base.spreadsheet import write_csv
from meterwell.billing.invoices import Invoice
from meterwell.invoicing.explanation import EVENT_COLUMNS, LineEvent
from meterwell.services.invoicing.line_events import line_events
from meterwell.stores.backend import BillingStores

PART_BYTES = 4_200_000
"""In base64 this is under Lambda's 6 MB. So is the largest page, which makes a part by itself."""
PAGE_ROWS = 1000
_TIME_PER_PART = timedelta(seconds=8)
_POSITION = re.compile(r"([0-9]{1,6})(?:-([0-9-]+))?")


@dataclass(frozen=True)
class EventsPart:
    csv: bytes
    rows: int
    next: str | None
    """Where the next part starts, if there is one."""


def events_part(stores: BillingStores, invoice: Invoice, start: str, rows: int | None = None) -> EventsPart:
    """As much as there is time and room for. Given the `rows` of an earlier answer, just that part again."""
    stop, chunks, count = stores.clock.now() + _TIME_PER_PART, [_csv([]).encode("utf-8-sig")], 0
    for position, found, following in _pages(stores, invoice, start, rows):
        chunk = _csv(found).partition("\n")[2].encode()
        if count and sum(map(len, chunks)) + len(chunk) > PART_BYTES:
            return EventsPart(b"".join(chunks), count, position)
        chunks.append(chunk)
        count += len(found)
        if rows is None and stores.clock.now() > stop:
            return EventsPart(b"".join(chunks), count, following)
    return EventsPart(b"".join(chunks), count, None)


def metered_lines(invoice: Invoice) -> list[int]:
    return [number for number, line in enumerate(invoice.lines) if line.working.meter]


def _pages(
    stores: BillingStores, invoice: Invoice, start: str, left: int | None
) -> Iterator[tuple[str, Sequence[LineEvent], str | None]]:
    """Each page, between its position and the next one's."""
    if not (resume := _POSITION.fullmatch(start)):
        raise BadInput.at("start", "must come from the link to a part")
    lines = [each for each in metered_lines(invoice) if each >= int(resume[1])]
    cursor, position = resume[2], start
    while lines and left != 0:
        page = line_events(stores, invoice.id, str(lines[0]), cursor, min(left or PAGE_ROWS, PAGE_ROWS), whole=False)
        cursor, lines = page.next, lines if page.next else lines[1:]
        following = f"{lines[0]}-{cursor}" if cursor else str(lines[0]) if lines else None
        yield position, page.data, following
        position, left = following or position, left and left - len(page.data)


def _csv(events: Sequence[LineEvent]) -> str:
    text = io.StringIO()
    write_csv(text, EVENT_COLUMNS, (each.cells for each in events))
    return text.getvalue()
