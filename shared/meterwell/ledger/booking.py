"""One change to a customer's books, built up in memory and then committed all at once."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal

from meterwell.base.decimals import EXACT, ZERO
from meterwell.base.notifications import Detail, Notification, NotificationType, notification
from meterwell.billing.credit_notes import CreditNote
from meterwell.billing.invoices import Invoice
from meterwell.billing.payments import Payment
from meterwell.ledger.accounts import Account
from meterwell.ledger.journal import Entry

LINKS_PER_BOOKING = 10
"""A booking is one transaction, which holds only so many writes."""


@dataclass
class Booking:
    account: Account
    """As it will be, except that the entries are not posted to it yet."""
    now: datetime
    entries: list[Entry] = field(default_factory=list)
    invoices: dict[str, Invoice] = field(default_factory=dict)
    """Those that are new or changed, as they will be."""
    issued: list[str] = field(default_factory=list)
    """The ids of the new ones."""
    credit_notes: list[CreditNote] = field(default_factory=list)
    payments: list[Payment] = field(default_factory=list)
    notifications: list[Notification] = field(default_factory=list)

    @property
    def new_invoices(self) -> list[Invoice]:
        return [self.invoices[id] for id in self.issued]

    def then(self, later: "Booking") -> "Booking":
        """This and a booking that was made on its account, as one."""
        return Booking(
            later.account,
            later.now,
            self.entries + later.entries,
            self.invoices | later.invoices,
            self.issued + later.issued,
            self.credit_notes + later.credit_notes,
            self.payments + later.payments,
            self.notifications + later.notifications,
        )

    def replace(self, voided: Sequence[Invoice]) -> None:
        """Link void invoices to the new ones, which bill them again. Those that do not fit wait in the account."""
        links = {old.id: tuple(self.issued) for old in voided}
        self.account = self.account.but(unlinked=self.account.unlinked | links)
        self.link(voided[:LINKS_PER_BOOKING])

    def link(self, voided: Sequence[Invoice]) -> None:
        unlinked = dict(self.account.unlinked)
        for old in voided:
            self.save_invoice(old.but(replaced_by=unlinked.pop(old.id)))
        self.account = self.account.but(unlinked=unlinked)

    def save_invoice(self, invoice: Invoice) -> Invoice:
        self.invoices[invoice.id] = invoice
        unsettled = [id for id in self.account.unsettled if id != invoice.id]
        purchases = {id: currency for id, currency in self.account.purchases.items() if id != invoice.id}
        if invoice.status in ("draft", "open"):
            unsettled.append(invoice.id)
            purchases |= {invoice.id: invoice.currency} if invoice.grants else {}
        debts = {id: currency for id, currency in self.account.debts.items() if id != invoice.id}
        if invoice.status in ("open", "uncollectible") and not invoice.grants:
            debts[invoice.id] = invoice.currency
        self.account = self.account.but(unsettled=tuple(unsettled), purchases=purchases, debts=debts)
        return invoice

    def progress(self, invoice: Invoice, invoices: int = 0, revenue: Decimal = ZERO, **changes: object) -> None:
        """Add to the running totals of an invoice's subscription, if it has one."""
        if invoice.subscription:
            old = self.account.progress[invoice.subscription]
            new = old.but(invoices=old.invoices + invoices, revenue=EXACT.add(old.revenue, revenue), **changes)
            self.account = self.account.but(progress=self.account.progress | {invoice.subscription: new})

    def notify(self, type: NotificationType, cause: str, **details: Detail) -> None:
        self.notifications.append(notification(type, self.account.customer, cause, self.now, **details))

    def notify_about(self, type: NotificationType, invoice: Invoice, cause: str = "", **details: Detail) -> None:
        amounts = {name: f"{getattr(invoice, name):f}" for name in ("total", "amount_due", "amount_remaining")}
        about = {"invoice": invoice.id, "number": invoice.number, "currency": invoice.currency}
        self.notify(type, invoice.id + cause, **(about | amounts | details))

    def posted(self) -> Account:
        account = self.account
        for entry in (each for each in self.entries if each.postings):
            account = account.posted(entry)
        return account
