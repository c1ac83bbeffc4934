"""Invoices. An id holds its own key: `inv_CUSTOMER-DIGEST_SERIAL`.

invoices#inv_DIGEST   SERIAL  the invoice
sequences#inv_DIGEST  SERIAL  how much of the log it read
status#inv_DIGEST     SERIAL  its place in the listing of its status
"""

import re
from collections.abc import Iterable, Iterator, Sequence

from meterwell.base.errors import NotFound
from meterwell.base.instants import sortable
from meterwell.base.records import Page
from meterwell.billing.invoices import Invoice, Status, invoice_id, invoice_number
from meterwell.stores.aws.items import Item, checked, key, listed, new_item, pack, text, unpack
from meterwell.stores.aws.snapshots import Place
from meterwell.stores.aws.table import Span, TableStore, Write, absent, span_of
from meterwell.stores.invoicing.numbers import document_numbered
from meterwell.stores.metering.heads import Sequences

_ID = re.compile(r"inv_[a-z2-7]{20}_[1-9][0-9]{0,8}")
_NUMBER = re.compile(r"(.+)-([0-9]{4,9})C?")
_EVER = span_of(None, None)


def is_invoice_id(text: str) -> bool:
    return bool(_ID.fullmatch(text))


class Invoices(TableStore):
    def place(self, id: str) -> Place:
        return self._table.place(_key("invoices", id))

    def find(self, id: str) -> Invoice | None:
        item = self._table.get(_key("invoices", id)) if is_invoice_id(id) else None
        return _invoice(item) if item else None

    def find_many(self, ids: Iterable[str]) -> list[Invoice | None]:
        items = self._table.get_many([_key("invoices", id) for id in ids])
        return [_invoice(item) if item else None for item in items]

    def get(self, id: str) -> Invoice:
        if invoice := self.find(id):
            return invoice
        raise NotFound(f"there is no invoice {id!r}")

    def get_many(self, ids: Sequence[str]) -> list[Invoice]:
        items = self._table.get_many([_key("invoices", id) for id in ids])
        return [_invoice(item) for item in items if item]

    def named(self, name: str) -> Invoice:
        """By its id, its number, or the number that it had as a draft."""
        own = _NUMBER.fullmatch(name)
        if own and invoice_number(own[1], int(own[2])) == name:
            id = invoice_id(own[1], int(own[2]))
        else:
            id = document_numbered(self._table, name) or name
        if invoice := self.find(id):
            return invoice
        raise NotFound(f"there is no invoice {name!r}")

    def sequences(self, id: str) -> Sequences:
        if item := self._table.get(_key("sequences", id)):
            return unpack(item, Sequences)
        raise NotFound(f"invoice {id!r} has no record of what it read")

    def newest_first(self, customer: str, before: int | None = None) -> Iterator[Invoice]:
        """All of them, or those below a serial number."""
        span = {} if before is None else {"last": f"{before - 1:09d}"}
        return map(_invoice, self._table.query(_partition(customer), **span, ScanIndexForward=False, Limit=3, growth=4))

    def statuses(self, customer: str) -> dict[int, str]:
        """By serial number, without reading the invoices."""
        items = self._table.query(_key("status", invoice_id(customer, 1))["pk"]["S"])
        return {int(each["sk"]["S"]): checked(each)["list_pk"]["S"].removeprefix("invoices#") for each in items}

    def page(self, customer: str | None, cursor: str | None, limit: int, *, backwards: bool = False) -> Page[Invoice]:
        if customer is None:
            return self.closed_in(_EVER, None, cursor, limit, backwards=backwards)
        return self._table.page(_partition(customer), cursor, limit, _invoice, backwards=backwards)

    def page_with(self, status: Status, customer: str | None, cursor: str | None, limit: int) -> Page[Invoice]:
        """A page may be short. Across customers, only the invoices that have the status are read."""
        while True:
            page = self.page(customer, cursor, limit) if customer else self.closed_in(_EVER, status, cursor, limit)
            found, cursor = [each for each in page.data if each.status == status], page.next
            if found or not cursor:
                return Page(data=found, next=cursor)

    def closed_in(
        self, span: Span, status: Status | None, cursor: str | None, limit: int, *, backwards: bool = False
    ) -> Page[Invoice]:
        """Across customers. The index lags, so one may have just left the status."""
        if status is None:
            return self._table.listing("invoices", cursor, limit, _invoice, span, backwards=backwards)
        return self._table.listing(
            f"invoices#{status}", cursor, limit, _invoice, span, _invoice_key, backwards=backwards
        )

    def list_by_status(self, invoice: Invoice) -> Write:
        """Commit this with every write of an invoice whose status may be new."""
        position = listed(f"invoices#{invoice.status}", _place(invoice))
        return self._table.put(new_item(_key("status", invoice.id), invoice=text(invoice.id), **position))

    def add(self, invoice: Invoice, sequences: Sequences) -> list[Write]:
        return [
            self._table.put(_item(invoice), **absent()),
            self._table.put(pack(_key("sequences", invoice.id), sequences)),
        ]

    def replace(self, invoice: Invoice) -> Write:
        """Commit this with `Ledger.post` on an account read before the invoice was, which locks it."""
        return self._table.put(_item(invoice))


def _key(kind: str, id: str) -> Item:
    owner, serial = id.rsplit("_", 1)
    return key(f"{kind}#{owner}", serial.zfill(9))


def _invoice_key(status: Item) -> Item:
    return key(f"invoices#{status['pk']['S'].removeprefix('status#')}", status["sk"]["S"])


def _partition(customer: str) -> str:
    return str(_key("invoices", invoice_id(customer, 1))["pk"]["S"])


def _place(invoice: Invoice) -> str:
    where = _key("invoices", invoice.id)
    return f"{sortable(invoice.closed_at)}#{where['pk']['S']}#{where['sk']['S']}"


def _item(invoice: Invoice) -> Item:
    return pack(_key("invoices", invoice.id), invoice, **listed("invoices", _place(invoice)))


def _invoice(item: Item) -> Invoice:
    invoice = unpack(item, Invoice)
    return invoice.but(due_at=invoice.issued_at) if invoice.issued and not invoice.due_at else invoice
