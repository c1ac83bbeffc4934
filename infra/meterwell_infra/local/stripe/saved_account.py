"""The stand-in's account in the data folder. A call's effect, its webhooks and its idempotency key are one write."""

import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Generic, TypeVar

from meterwell_infra.local.data.folder import Change, DataFolder
from meterwell_infra.local.data.rows import Rows
from meterwell_infra.local.stripe.account import Account, Charge
from meterwell_infra.local.stripe.idempotency import IdempotencyKeys, KeyUse
from meterwell_infra.local.stripe.messages import Json
from meterwell_infra.local.stripe.meters import MeterEvent
from meterwell_infra.local.stripe.objects import Customer, Invoice

T = TypeVar("T")


class _Watched(dict[str, T]):
    """Objects change in place, so each one that is looked up by its id is taken to have changed."""

    def __init__(self, rows: Rows[T], stored_as: Callable[[T], T] = lambda value: value) -> None:
        super().__init__(rows.load())
        self._rows, self._stored_as = rows, stored_as
        self.touched: dict[str, None] = {}

    def __getitem__(self, id: str) -> T:
        self.touched[id] = None
        return super().__getitem__(id)

    def get(self, id: str, default: Any = None) -> Any:
        if id in self:
            self.touched[id] = None
        return super().get(id, default)

    def __setitem__(self, id: str, value: T) -> None:
        self.touched[id] = None
        super().__setitem__(id, value)

    def __delitem__(self, id: str) -> None:
        self.touched[id] = None
        super().__delitem__(id)

    def changes(self) -> Iterator[Change]:
        for id in list(self.touched):
            yield self._rows.change(id, self._stored_as(self[id]) if id in self else None)
        self.touched.clear()


class _Growing(Generic[T]):
    """A list that is only ever added to."""

    def __init__(self, rows: Rows[T], values: list[T]) -> None:
        values += rows.load().values()
        self._rows, self._values, self._saved = rows, values, len(values)

    def changes(self) -> list[Change]:
        first, self._saved = self._saved, len(self._values)
        return [self._rows.change(at, self._values[at]) for at in range(first, self._saved)]


class SavedAccount:
    """Fills a new account from the folder, and watches it from then on."""

    def __init__(self, folder: DataFolder, account: Account, keys: IdempotencyKeys) -> None:
        self._folder, self._account, self._keys = folder, account, keys
        methods, tax = account.methods, account.tax
        account.invoices = self._invoices = _Watched(Rows(folder, "stripe invoice", Invoice), self._alone)
        account.customers = self._customers = _Watched(Rows(folder, "stripe customer", Customer))
        methods.sessions = sessions = _Watched(Rows(folder, "stripe session", Json))
        tax.calculations = calculations = _Watched(Rows(folder, "stripe tax calculation", Json))
        tax.transactions = transactions = _Watched(Rows(folder, "stripe tax transaction", Json))
        self._parts: list[_Watched[Any] | _Growing[Any]] = [
            *(self._invoices, self._customers, sessions, calculations, transactions),
            _Growing(Rows(folder, "stripe charge", Charge), account.charges),
            _Growing(Rows(folder, "stripe credit note", Json), account.credit_notes),
            _Growing(Rows(folder, "stripe card ruling", tuple[str, str | None]), methods.rulings),
            _Growing(Rows(folder, "stripe meter event", MeterEvent), account.meters.events),
        ]
        self._announced = {kind: Rows(folder, f"stripe {kind}", Json) for kind in ("refund", "dispute")}
        self._webhooks = Rows(folder, "stripe webhook", bytes)
        self._uses = Rows(folder, "stripe idempotency key", KeyUse)
        self._serial_rows = Rows(folder, "stripe serial", int)
        self._serials = {
            "main": account.serial,
            "later": account.later_serial,
            "method": methods.serial,
            "tax": tax.serial,
        }
        self._saved_serials = self._serial_rows.load()
        self._restore()

    def _restore(self) -> None:
        account = self._account
        for name, last in self._saved_serials.items():
            self._serials[name].last = last
        account.events += self._webhooks.load().values()
        self._saved_events = len(account.events)
        self._keys.restore(self._uses.load())
        for invoice in account.invoices.values():
            invoice.customer = account.customers[invoice.customer.id]
        self._customers.touched.clear()
        payments = {each.intent: each for invoice in account.invoices.values() for each in invoice.payments}
        account.refunds.made += self._announced["refund"].load().values()
        account.disputes.made += self._announced["dispute"].load().values()
        for refund in account.refunds.made:
            payments[refund["payment_intent"]].refunds.append(refund)
        for dispute in account.disputes.made:
            payments[dispute["payment_intent"]].disputed = True
        for session in account.methods.sessions.values():
            session["url"] = session["url"] and f"{account.origin}/checkout/{session['id']}"

    def save(self) -> None:
        changes = [change for part in self._parts for change in part.changes()]
        changes += self._new_events()
        changes += (self._uses.change(key, use) for key, use in self._keys.take_changes())
        for name, serial in self._serials.items():
            if serial.last != self._saved_serials.get(name, 0):
                self._saved_serials[name] = serial.last
                changes.append(self._serial_rows.change(name, serial.last))
        if changes:
            self._folder.write(changes)

    def webhooks_taken(self) -> None:
        self._saved_events = 0

    def forget_webhook(self, body: bytes) -> None:
        self._webhooks.delete(json.loads(body)["id"])

    def _new_events(self) -> Iterator[Change]:
        """Every change to a refund or a dispute is announced, with the whole of it."""
        for body in self._account.events[self._saved_events :]:
            event = json.loads(body)
            yield self._webhooks.change(event["id"], body)
            subject = event["data"]["object"]
            if rows := self._announced.get(subject.get("object")):
                yield rows.change(subject["id"], subject)
        self._saved_events = len(self._account.events)

    def _alone(self, invoice: Invoice) -> Invoice:
        """Without what has rows of its own. Its customer may have been changed through it, so is saved next."""
        self._customers.touched[invoice.customer.id] = None
        payments = [replace(each, refunds=[]) for each in invoice.payments]
        return replace(invoice, customer=Customer(invoice.customer.id), payments=payments)
