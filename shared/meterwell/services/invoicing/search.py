"""Finds invoices by a number as someone typed it, or by filters."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, date, datetime, time
from typing import Literal, Self

from pydantic import Field, model_validator

from meterwell.base.errors import NotFound
from meterwell.base.instants import DAY
from meterwell.base.paging import filled_page
from meterwell.base.records import Page, Record
from meterwell.billing.invoices import Invoice, Status
from meterwell.catalog.search_terms import folded
from meterwell.stores.aws.table import span_of
from meterwell.stores.backend import BookkeepingStores

_NAMESAKES = 10
_FIRST_DAY, _LAST_DAY = date(1970, 1, 1), date(9998, 12, 31)


class InvoiceFilter(Record):
    status: Status | Literal["overdue"] | None = None
    customer: str | None = None
    first: date | None = Field(default=None, alias="from", ge=_FIRST_DAY, le=_LAST_DAY)
    through: date | None = Field(default=None, ge=_FIRST_DAY, le=_LAST_DAY)
    """The days are those on which invoices closed, in UTC."""

    @model_validator(mode="after")
    def _runs_forwards(self) -> Self:
        if self.first and self.through and self.through < self.first:
            raise ValueError("`through` cannot be before `from`")
        return self


def is_overdue(invoice: Invoice, now: datetime) -> bool:
    return invoice.receivable > 0 and invoice.falls_due < now


def filtered_invoices(
    stores: BookkeepingStores, wanted: InvoiceFilter, cursor: str | None, limit: int
) -> Page[Invoice]:
    """Newest first, but the overdue oldest first. A page may be short, or empty and have a next."""
    now, overdue = stores.clock.now(), wanted.status == "overdue"
    status = "open" if wanted.status == "overdue" else wanted.status
    start = datetime.combine(wanted.first or _FIRST_DAY, time(), UTC)
    end = datetime.combine(wanted.through or _LAST_DAY, time(), UTC) + DAY

    def fits(each: Invoice) -> bool:
        return (
            status in (None, each.status) and start <= each.closed_at < end and (not overdue or is_overdue(each, now))
        )

    def read(cursor: str | None, limit: int) -> Page[Invoice]:
        if wanted.customer:
            page = stores.invoices.page(wanted.customer, cursor, limit, backwards=not overdue)
        else:
            page = stores.invoices.closed_in(span_of(start, end), status, cursor, limit, backwards=not overdue)
        return page.but(data=list(filter(fits, page.data)))

    return filled_page(read, cursor, limit)


def invoices_numbered(stores: BookkeepingStores, typed: str) -> list[Invoice]:
    """By id or number, in any case. A credit note's gives its invoice."""
    found = dict[str, Invoice]()
    for name in dict.fromkeys(_spellings(stores, typed)):
        with suppress(NotFound):
            invoice = stores.invoices.named(name)
            found[invoice.id] = invoice
        with suppress(NotFound):
            invoice = stores.invoices.get(stores.credit_notes.named(name).invoice)
            found[invoice.id] = invoice
    return list(found.values())


def _spellings(stores: BookkeepingStores, typed: str) -> Iterator[str]:
    """A number is stored under its own capitals, which are those of the seller's prefix or of the customer's id."""
    yield from (typed, typed.upper(), typed.lower())
    series, (owner, _, serial) = stores.settings.get().invoice_numbers, typed.rpartition("-")
    for prefix in (series.prefix, series.credit_note_prefix) if series else ():
        if typed.lower().startswith(prefix.lower()):
            yield prefix + typed[len(prefix) :]
    if start := folded(owner):
        for customer in stores.search_index.known_as(start, _NAMESAKES):
            if customer.casefold() == owner.casefold():
                yield f"{customer}-{serial.upper()}"
