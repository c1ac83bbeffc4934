"""An invoice's status as the console tells it: with whatever has been given or taken back since."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from meterwell.base.decimals import EXACT, ZERO, total
from meterwell.billing.invoices import Invoice
from meterwell.services.invoicing.search import is_overdue
from meterwell.stores.backend import Backend
from meterwell.stores.collection.collections import Collection


class InvoiceStatus(NamedTuple):
    """Pages show its `words`, and never an invoice's own `status` alone."""

    invoice: Invoice
    overdue: bool
    returned: dict[str, Decimal]
    """Each way in which money has gone back or been given up, with the amount."""

    @property
    def words(self) -> list[str]:
        return ["overdue" if self.overdue else self.invoice.status, *self.returned]


def statuses(backend: Backend, invoices: Sequence[Invoice]) -> list[InvoiceStatus]:
    collections, now = backend.collections.get_many([each.id for each in invoices]), backend.clock.now()
    return [status_of(*pair, now) for pair in zip(invoices, collections, strict=True)]


def status_of(invoice: Invoice, collection: Collection, now: datetime) -> InvoiceStatus:
    returned = {word: amount for word, amount in _returned(invoice, collection) if amount > 0}
    return InvoiceStatus(invoice, is_overdue(invoice, now), returned)


def _returned(invoice: Invoice, collection: Collection) -> Iterator[tuple[str, Decimal]]:
    """A refund counts from when it is asked for, so that nobody asks again while it is on its way."""
    refunded = EXACT.add(invoice.amount_refunded, max(collection.refunded_without_note, ZERO))
    yield "refunded" if invoice.amount_refunded >= invoice.amount_paid else "part_refunded", refunded
    credited = EXACT.subtract(invoice.amount_credited, invoice.amount_refunded)
    yield "credited" if invoice.amount_credited >= invoice.total else "part_credited", credited
    yield "disputed", total(each.disputed for each in collection.posted.values())
    yield "dispute_lost", total(each.lost for each in collection.posted.values())
