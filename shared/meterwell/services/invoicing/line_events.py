"""The events behind a line, a page at a time. The log as an invoice read it never changes, so neither do the pages."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import islice

from meterwell.base.errors import BadInput
from meterwell.base.instants import EPOCH, HOUR
from meterwell.base.records import Page
from meterwell.billing.invoices import Line
from meterwell.billing.periods import Period
from meterwell.invoicing.explain import Recalculation
from meterwell.invoicing.explanation import LineEvent
from meterwell.invoicing.line_usage import LineUsage, usage_of_line
from meterwell.metering.buckets import bucket_name, split_key
from meterwell.metering.events import Event
from meterwell.services.invoicing.explain import numbered_line, recalculation_of
from meterwell.stores.aws.retries import retrying
from meterwell.stores.backend import BaseStores, BillingStores
from meterwell.stores.metering.heads import Sequences
from meterwell.stores.metering.log_changes import Change, Changes

_TIME_PER_PAGE = timedelta(seconds=15)
_CHARACTERS_PER_PAGE = 500_000  # even if every one is escaped, the answer fits Lambda's 6 MB
_CURSOR = re.compile(r"([0-9]{1,7})-([0-9]{1,12})")


def line_events(
    stores: BillingStores,
    name: str,
    number: str,
    cursor: str | None,
    limit: int,
    *,
    whole: bool,
    bucket: str | None = None,
) -> Page[LineEvent]:
    """For a line that follows another for the same thing, only what changed in between, unless `whole`."""
    invoice = stores.invoices.named(name)
    line, resume, recalculation = numbered_line(invoice, number), _position(cursor), recalculation_of(stores, invoice)
    books, agreement = recalculation.books, recalculation.agreement
    period = next((each for each in recalculation.periods if each.number == line.period), None)
    if not (agreement and period) or (line.base_kind == "discount" and not _rates_usage(recalculation, period)):
        return Page(data=[])
    if not (readings := usage_of_line(line, period, books.period_costs(agreement), books.usage)):
        return Page(data=[])
    before = None if whole else _billed_before(recalculation, line, period)
    sequences = stores.invoices.sequences(before) if before else Sequences(), stores.invoices.sequences(invoice.id)
    changes = Changes(stores.heads, stores.log, invoice.customer, *sequences)

    def hours() -> Iterator[tuple[datetime, Iterator[LineEvent]]]:
        start, end = max(min(each.start for each in readings), resume[0]), max(each.end for each in readings)
        for hour, found in changes.by_hour(start, end):
            yield hour, (row for row in _rows(int(number), readings, found) if bucket in (None, row.bucket))

    return retrying(stores.clock, lambda: _page(stores, hours(), resume, limit))


def _rates_usage(recalculation: Recalculation, period: Period) -> bool:
    """An invoice that opens a period bills only its advance fees."""
    return period.end <= recalculation.invoice.closed_at or recalculation.invoice.cause == "threshold"


def _billed_before(recalculation: Recalculation, line: Line, period: Period) -> str | None:
    """The last invoice that billed the same thing, unless one before it was voided and this line bills that again."""
    earlier = (
        recalculation.books.documents.of(recalculation.agreement.id, period.start) if recalculation.agreement else ()
    )
    billing = [
        invoice
        for invoice in earlier
        if any(
            each.key == line.key
            if line.base_kind == "usage"
            else (each.period, each.base_kind) == (line.period, "usage")
            for each in invoice.lines
        )
    ]
    standing = next((each for each in billing if each.status != "void"), None)
    if standing is None or any(
        each.serial < standing.serial and each.id in recalculation.invoice.replaces for each in billing
    ):
        return None
    return standing.id


def _rows(number: int, readings: Sequence[LineUsage], changes: Sequence[Change]) -> Iterator[LineEvent]:
    for event, voided_by in changes:
        for reading in readings:
            found = reading.aggregator.read(event) if reading.start <= event.time < reading.end else None
            if found and reading.wanted(found[0]):
                value = found[1][1] if reading.aggregator.carries else found[1]
                yield LineEvent(
                    line=number,
                    change="voided" if voided_by else "adjusted" if event.adjusts else "counted",
                    role="metered" if reading.own else "related",
                    meter=reading.meter.id,
                    value=value if isinstance(value, Decimal) else None,
                    id=event.id,
                    time=event.time,
                    type=event.type,
                    quantity=event.quantity,
                    correction=voided_by or (event.id if event.adjusts else None),
                    properties=dict(event.properties),
                    derived=reading.aggregator.derived(event),
                    bucket=_bucket_of(reading, event),
                )


def _bucket_of(reading: LineUsage, event: Event) -> str | None:
    entry = reading.aggregator.entry(event) if reading.meter.bucket else None
    return bucket_name(reading.meter, *split_key(reading.meter, entry[0])) if entry else None


def _page(
    stores: BaseStores, hours: Iterator[tuple[datetime, Iterator[LineEvent]]], resume: tuple[datetime, int], limit: int
) -> Page[LineEvent]:
    """A page may be short, if its events are large or few among many."""
    stop, rows, characters = stores.clock.now() + _TIME_PER_PAGE, list[LineEvent](), 0
    for hour, found in hours:
        skip = resume[1] if hour == resume[0] else 0
        for offset, row in enumerate(islice(found, skip, None), skip):
            if len(rows) == limit or characters > _CHARACTERS_PER_PAGE:
                return Page(data=rows, next=_cursor(hour, offset))
            rows.append(row)
            texts = (*row.properties, *row.properties.values(), *row.derived, *row.derived.values(), row.bucket or "")
            characters += len(row.id) + len(row.type) + sum(map(len, texts))
        if stores.clock.now() > stop:
            return Page(data=rows, next=_cursor(hour + HOUR, 0))
    return Page(data=rows)


def _cursor(hour: datetime, offset: int) -> str:
    return f"{(hour - EPOCH) // HOUR}-{offset}"


def _position(cursor: str | None) -> tuple[datetime, int]:
    if not (found := _CURSOR.fullmatch(cursor or "0-0")):
        raise BadInput.at("cursor", "must be the `next` of an earlier page")
    return EPOCH + HOUR * int(found[1]), int(found[2])
