"""Calls about invoices, payments, credit notes and one-off sales. An invoice or a note is named by id or number."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from uuid import uuid4

from meterwell.base.records import Page
from meterwell.billing.credit_notes import CreditNote
from meterwell.billing.invoices import Invoice, Status
from meterwell.billing.payments import Payment, Payout
from meterwell.billing.requests import ChargeState
from meterwell.client.connection import Connection
from meterwell.client.paths import flag, only, part
from meterwell.invoicing.previews import NextInvoices

Amount = Decimal | int | str


class InvoiceCalls(Connection):
    def invoices(self, customer: str | None = None, *, status: Status | None = None) -> Iterator[Invoice]:
        return self.rows(Page[Invoice], "/v1/invoices", {**only(customer), "status": status})

    def invoice(self, id: str) -> Invoice:
        return self.call(Invoice, "GET", f"/v1/invoices/{part(id)}")

    def next_invoices(self, customer: str) -> NextInvoices:
        return self.call(NextInvoices, "GET", f"/v1/customers/{part(customer)}/next_invoices")

    def true_up(self, customer: str, *, dry_run: bool = False) -> list[Invoice]:
        return self.call(
            Page[Invoice], "POST", f"/v1/customers/{part(customer)}/true_up", flag("dry_run", dry_run)
        ).data

    def approve_invoice(self, id: str) -> Invoice:
        return self.call(Invoice, "POST", f"/v1/invoices/{part(id)}/approve")

    def void_invoice(self, id: str, reason: str) -> Invoice:
        return self.call(Invoice, "POST", f"/v1/invoices/{part(id)}/void", body={"reason": reason})

    def reissue_invoice(self, id: str, reason: str) -> Invoice:
        """Returns the new invoice, or the void one if nothing is owed any more."""
        return self.call(Invoice, "POST", f"/v1/invoices/{part(id)}/reissue", body={"reason": reason})

    def write_off_invoice(self, id: str) -> Invoice:
        return self.call(Invoice, "POST", f"/v1/invoices/{part(id)}/write_off")

    def record_payment(
        self,
        invoice: str,
        amount: Amount,
        *,
        reference: str | None = None,
        time: datetime | None = None,
        excess_to_balance: bool = False,
        request_id: str | None = None,
    ) -> Payment:
        """One that was made outside Stripe. More than is owed is refused, unless the excess may go to the balance."""
        body = _body(request_id, amount=amount, reference=reference, time=time, excess_to_balance=excess_to_balance)
        return self.call(Payment, "POST", f"/v1/invoices/{part(invoice)}/payments", body=body)

    def reverse_payment(self, invoice: str, payment: str, reason: str) -> Payment:
        """Undo one that was made outside Stripe."""
        path = f"/v1/invoices/{part(invoice)}/payments/{part(payment)}/reverse"
        return self.call(Payment, "POST", path, body={"reason": reason})

    def record_payout(
        self,
        customer: str,
        amount: Amount,
        currency: str,
        *,
        reference: str | None = None,
        request_id: str | None = None,
    ) -> Payout:
        """Record that some of the customer's balance was paid back."""
        body = _body(request_id, amount=amount, currency=currency, reference=reference)
        return self.call(Payout, "POST", f"/v1/customers/{part(customer)}/payouts", body=body)

    def invoice_payments(self, invoice: str) -> Iterator[Payment]:
        return self.rows(Page[Payment], f"/v1/invoices/{part(invoice)}/payments")

    def create_credit_note(
        self,
        invoice: str,
        reason: str,
        *,
        amount: Amount | None = None,
        lines: Iterable[int] = (),
        refund: bool = False,
        request_id: str | None = None,
    ) -> CreditNote:
        """`amount` includes tax, and is all that is left by default. `lines` are positions from 0."""
        body = _body(request_id, reason=reason, amount=amount, lines=list(lines), refund=refund)
        return self.call(CreditNote, "POST", f"/v1/invoices/{part(invoice)}/credit_notes", body=body)

    def credit_notes(self, customer: str | None = None) -> Iterator[CreditNote]:
        return self.rows(Page[CreditNote], "/v1/credit_notes", only(customer))

    def credit_note(self, id: str) -> CreditNote:
        return self.call(CreditNote, "GET", f"/v1/credit_notes/{part(id)}")

    def mark_refunded(self, credit_note: str) -> CreditNote:
        """Record that its refund was paid outside Stripe."""
        return self.call(CreditNote, "POST", f"/v1/credit_notes/{part(credit_note)}/refunded")

    def create_charge(
        self,
        customer: str,
        description: str,
        amount: Amount,
        currency: str,
        *,
        quantity: Amount | None = None,
        tax_code: str | None = None,
        invoice_now: bool = False,
        request_id: str | None = None,
    ) -> ChargeState:
        price = {"amount": amount, "currency": currency, "quantity": quantity, "tax_code": tax_code}
        body = _body(request_id, description=description, invoice_now=invoice_now, **price)
        return self.call(ChargeState, "POST", f"/v1/customers/{part(customer)}/charges", body=body)

    def waiting_charges(self, customer: str) -> Iterator[ChargeState]:
        return self.rows(Page[ChargeState], f"/v1/customers/{part(customer)}/charges")

    def withdraw_charge(self, customer: str, id: str) -> ChargeState:
        return self.call(ChargeState, "DELETE", f"/v1/customers/{part(customer)}/charges/{part(id)}")

    def buy_credit(
        self,
        customer: str,
        amount: Amount,
        currency: str,
        *,
        expires: datetime | None = None,
        priority: int | None = None,
        applies_to: Sequence[str] = (),
        request_id: str | None = None,
    ) -> Invoice:
        """The credit is granted when this invoice is paid."""
        body = _body(
            request_id,
            amount=amount,
            currency=currency,
            expires=expires,
            priority=priority,
            applies_to=list(applies_to) or None,
        )
        return self.call(Invoice, "POST", f"/v1/customers/{part(customer)}/credit_purchases", body=body)


def _body(request_id: str | None, **fields: object) -> Mapping[str, object]:
    """It always has an id, so that trying again after a lost answer is safe."""
    given = {name: value for name, value in fields.items() if value is not None}
    return {"id": uuid4().hex if request_id is None else request_id, **given}
