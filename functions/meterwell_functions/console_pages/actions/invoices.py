"""Crediting or refunding an invoice, and recording its payment."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from functools import cached_property
from typing import ClassVar

from meterwell.base.decimals import EXACT, ZERO
from meterwell.base.validation import validated
from meterwell.billing.credit_notes import CreditNote, CreditNoteRequest
from meterwell.billing.invoices import Invoice
from meterwell.billing.requests import PaymentRequest
from meterwell.services.collection.manual_payments import record_payment
from meterwell.services.invoicing.credit_notes import issue_note
from meterwell.stores.backend import Backend
from meterwell_functions.console_pages.actions.action import Action, R
from meterwell_functions.console_pages.actions.fields import REASON, Field, Given
from meterwell_functions.console_pages.actions.previews import Figures, Preview
from meterwell_functions.console_pages.sessions import url
from meterwell_functions.console_pages.statuses import status_of
from meterwell_functions.pages.formats import money

_LINES_OFFERED = 200
_BALANCE = "The balance settles the customer's other debts first, and then its next invoices."


class InvoiceAction(Action[R]):
    takes = "invoice"

    def owner(self) -> str:
        return self.backend.invoices.named(self.target).customer

    @cached_property
    def invoice(self) -> Invoice:
        return self.backend.invoices.named(self.target)

    @property
    def about(self) -> str:
        return f"invoice {self.invoice.number}"

    @property
    def back(self) -> str:
        return url(f"/invoices/{self.invoice.id}")

    def money(self, amount: Decimal) -> str:
        return money(amount, self.invoice.currency)

    def standing(
        self, *, paid: Decimal = ZERO, credited: Decimal = ZERO, refunded: Decimal = ZERO, settled: Decimal = ZERO
    ) -> Figures:
        """The invoice's figures, and what they become with these amounts more."""
        invoice = self.invoice
        rows = (
            ("Total", invoice.total, ZERO),
            ("Paid", invoice.amount_paid, paid),
            ("Credited", invoice.amount_credited, credited),
            ("Refunded", invoice.amount_refunded, refunded),
            (
                "Written off" if invoice.status == "uncollectible" and not paid else "Still owed",
                ZERO if invoice.status == "void" else invoice.amount_remaining,
                EXACT.minus(settled),
            ),
        )
        cells = [[name, self.money(was), self.money(EXACT.add(was, more))] for name, was, more in rows]
        return Figures(f"Invoice {invoice.number}", cells, ("Now", "After"))


class IssueNote(InvoiceAction[CreditNoteRequest]):
    name, title, limited = "credit-note", "Issue a credit note", "amount"
    refund: ClassVar[bool] = False

    def fields(self) -> list[Field]:
        lines = {
            str(position): f"{line.description}, {self.money(line.price)}"
            for position, line in enumerate(self.invoice.lines[:_LINES_OFFERED])
            if line.amount > 0
        }
        return [
            Field("amount", "Amount", "number", f"In {self.invoice.currency}, with tax. If blank, all that is left."),
            Field("lines", "For", "choice", choices={"": "The whole invoice"} | lines),
            replace(REASON, hint="The customer sees it on the note."),
        ]

    def request(self, given: Given, id: str) -> CreditNoteRequest:
        lines = [given["lines"]] if "lines" in given else []
        return validated(CreditNoteRequest, given | {"id": id, "lines": lines, "refund": self.refund})

    def preview(self, request: CreditNoteRequest) -> Preview:
        note = issue_note(self.backend, self.invoice.id, request, dry_run=True)
        parts = (
            ("Total", note.total),
            ("Tax in that", note.tax),
            ("Taken off what is owed", note.off_invoice),
            ("Refunded", note.refund),
            ("Added to the balance", note.to_balance),
        )
        return Preview(
            f"Refund {self.money(note.refund)}" if note.refund else f"Issue a note for {self.money(note.total)}",
            [
                Figures("The credit note", [[name, self.money(amount)] for name, amount in parts if amount]),
                self.standing(credited=note.total, refunded=note.refund, settled=note.off_invoice),
            ],
            [f"Reason: {note.reason}", *self._remarks(note), "A credit note cannot be undone."],
        )

    def _remarks(self, note: CreditNote) -> Iterator[str]:
        collection = self.backend.collections.get(note.invoice)
        if disputed := status_of(self.invoice, collection, self.now).returned.get("disputed"):
            yield f"{self.money(disputed)} of its payment is disputed. If that is lost, the bank gives it back too."
        if (unnoted := collection.refunded_without_note) > 0:
            yield f"{self.money(unnoted)} more has been refunded at Stripe, with no credit note."
        if note.refund:
            by_hand = "pay it back yourself, and record that with `meterwell credit-notes refunded`"
            if any(each.source == "stripe" for each in self.backend.payments.of(note.invoice)):
                yield f"Stripe pays it back if it collected this much. If not, {by_hand}."
            else:
                yield f"The invoice was not paid through Stripe, so {by_hand}."
        if note.to_balance:
            yield _BALANCE

    def perform(self, stores: Backend, request: CreditNoteRequest) -> str:
        note = issue_note(stores, self.invoice.id, request)
        refund = f", with a refund of {self.money(note.refund)}" if note.refund else ""
        return f"Credit note {note.number} is issued for {self.money(note.total)}{refund}."


class Refund(IssueNote):
    name, title, refund = "refund", "Refund", True


class RecordPayment(InvoiceAction[PaymentRequest]):
    name, title, limited = "record-payment", "Record a payment", "amount"

    def fields(self) -> list[Field]:
        owed, hint = self.invoice.amount_remaining, f"In {self.invoice.currency}, paid outside Stripe."
        return [
            Field("amount", "Amount", "number", hint, f"{owed:f}" if owed else "", required=True),
            Field("reference", "Reference", hint="Such as the bank's."),
            Field("time", "Paid at", "time", "Now, if blank."),
            Field("excess_to_balance", "Add any excess to the balance", "switch"),
        ]

    def request(self, given: Given, id: str) -> PaymentRequest:
        return validated(PaymentRequest, given | {"id": id})

    def preview(self, request: PaymentRequest) -> Preview:
        payment = record_payment(self.backend, self.invoice.id, request, dry_run=True)
        button = f"Record {self.money(payment.amount)}"
        if payment.id != request.id:
            same = "This amount was already marked as paid at Stripe. The two are one payment, and it counts once."
            return Preview(button, [self.standing()], [same])
        applied = EXACT.subtract(payment.amount, payment.to_balance)
        parts = (("Received", payment.amount), ("Added to the balance", payment.to_balance))
        return Preview(
            button,
            [
                Figures("The payment", [[name, self.money(amount)] for name, amount in parts if amount]),
                self.standing(paid=applied, settled=applied),
            ],
            [_BALANCE] if payment.to_balance else [],
        )

    def perform(self, stores: Backend, request: PaymentRequest) -> str:
        return f"A payment of {self.money(record_payment(stores, self.invoice.id, request).amount)} is recorded."


ACTIONS = (IssueNote, Refund, RecordPayment)
