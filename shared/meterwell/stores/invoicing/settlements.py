"""Credit notes and payments.

notes#cn_DIGEST   SERIAL      a credit note; its id is `cn_CUSTOMER-DIGEST_SERIAL`
payments#INVOICE  PAYMENT-ID  a payment, written once, and again if it is reversed
"""

import re
from collections.abc import Sequence

from meterwell.base.errors import NotFound
from meterwell.base.instants import sortable
from meterwell.base.records import Page, digest
from meterwell.billing.credit_notes import CreditNote, credit_note_id
from meterwell.billing.invoices import invoice_number
from meterwell.billing.payments import Payment
from meterwell.stores.aws.items import Item, key, listed, pack, unpack
from meterwell.stores.aws.snapshots import Place
from meterwell.stores.aws.table import TableStore, Write, absent
from meterwell.stores.invoicing.numbers import document_numbered

_NOTE_ID = re.compile(r"cn_[a-z2-7]{20}_[1-9][0-9]{0,8}")
_NOTE_NUMBER = re.compile(r"(.+)-CN([0-9]{4,5}|[0-9]{6,9}(?=C))C?")


class CreditNotes(TableStore):
    def get(self, id: str) -> CreditNote:
        if item := _NOTE_ID.fullmatch(id) and self._table.get(_note_key(id)):
            return _note(item)
        raise NotFound(f"there is no credit note {id!r}")

    def get_many(self, ids: Sequence[str]) -> list[CreditNote]:
        return [_note(item) for item in self._table.get_many([_note_key(id) for id in ids]) if item]

    def named(self, name: str) -> CreditNote:
        """By its id or its number."""
        number = _NOTE_NUMBER.fullmatch(name)
        id = credit_note_id(number[1], int(number[2])) if number else document_numbered(self._table, name) or name
        if item := _NOTE_ID.fullmatch(id) and self._table.get(_note_key(id)):
            return _note(item)
        raise NotFound(f"there is no credit note {name!r}")

    def of(self, customer: str) -> list[CreditNote]:
        return [_note(item) for item in self._table.query(_notes_of(customer))]

    def page(self, customer: str | None, cursor: str | None, limit: int) -> Page[CreditNote]:
        if customer is None:
            return self._table.listing("credit_notes", cursor, limit, _note)
        return self._table.page(_notes_of(customer), cursor, limit, _note)

    def put(self, note: CreditNote) -> Write:
        return self._table.put(
            pack(_note_key(note.id), note, **listed("credit_notes", f"{sortable(note.issued_at)}#{note.id}"))
        )


class Payments(TableStore):
    def place(self, invoice: str, id: str) -> Place:
        return self._table.place(key(f"payments#{invoice}", id))

    def find(self, invoice: str, id: str) -> Payment | None:
        item = self._table.get(key(f"payments#{invoice}", id))
        return _payment(item) if item else None

    def of(self, invoice: str) -> list[Payment]:
        return sorted(map(_payment, self._table.query(f"payments#{invoice}")), key=lambda each: each.time)

    def page(self, cursor: str | None, limit: int) -> Page[Payment]:
        return self._table.listing("payments", cursor, limit, _payment)

    def add(self, payment: Payment) -> Write:
        position = listed("payments", f"{sortable(payment.time)}#{digest(payment.invoice, payment.id)}")
        item = pack(key(f"payments#{payment.invoice}", payment.id), payment, **position)
        return self._table.put(item, **({} if payment.reversed_at else absent()))


def _payment(item: Item) -> Payment:
    """One that was stored without its invoice's number is from when all numbers ran per customer."""
    payment = unpack(item, Payment)
    serial = int(payment.invoice.rpartition("_")[2])
    return payment.but(invoice_number=payment.invoice_number or invoice_number(payment.customer, serial))


def _note_key(id: str) -> Item:
    owner, serial = id.rsplit("_", 1)
    return key(f"notes#{owner}", serial.zfill(9))


def _notes_of(customer: str) -> str:
    return str(_note_key(credit_note_id(customer, 1))["pk"]["S"])


def _note(item: Item) -> CreditNote:
    return unpack(item, CreditNote)
