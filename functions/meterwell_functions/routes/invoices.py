"""Reading invoices, changing their status and crediting them. `{id}` is a document's id or its number."""

from pydantic import Field

from meterwell.base.instants import sortable
from meterwell.base.records import Page, Record
from meterwell.billing.credit_notes import CreditNote, CreditNoteRequest
from meterwell.billing.invoices import Invoice, Status
from meterwell.billing.payments import Payment, Payout
from meterwell.billing.requests import PaymentRequest, PayoutRequest, VoidRequest
from meterwell.invoicing.previews import NextInvoices, next_invoices
from meterwell.services.billing.books import open_books
from meterwell.services.catalog.lookups import customer_id, profile_named
from meterwell.services.collection import customer_balance as balance
from meterwell.services.collection import manual_payments
from meterwell.services.invoicing import invoices
from meterwell.services.invoicing.credit_notes import issue_note, record_refund
from meterwell.services.invoicing.true_up import true_up
from meterwell.stores.aws.retries import retrying
from meterwell.stores.aws.table import page_of
from meterwell.stores.backend import Backend
from meterwell_functions.routes.queries import CustomerPaging, Paging
from meterwell_functions.web.routing import Router

router = Router()


class InvoicePaging(CustomerPaging):
    status: Status | None = Field(default=None, description="Only those with this status.")


@router.get("/v1/invoices")
def list_invoices(backend: Backend, query: InvoicePaging) -> Page[Invoice]:
    """Invoices, oldest first."""
    customer = query.customer and customer_id(backend, query.customer)
    if query.status:
        return backend.invoices.page_with(query.status, customer, query.cursor, query.limit)
    return backend.invoices.page(customer, query.cursor, query.limit)


@router.get("/v1/invoices/{id}")
def get_invoice(backend: Backend, id: str) -> Invoice:
    """An invoice, by its id or its number, with the working of each line."""
    return backend.invoices.named(id)


@router.get("/v1/customers/{id}/next_invoices")
def preview_next_invoices(backend: Backend, id: str) -> NextInvoices:
    """Each subscription's next invoice, by the usage so far. It changes nothing."""
    customer = customer_id(backend, id)
    return retrying(backend.clock, lambda: next_invoices(open_books(backend, customer)[0], backend.clock.now()))


class TruingUp(Record):
    dry_run: bool = Field(default=False, description="Show the differences, and change nothing.")


@router.post("/v1/customers/{id}/true_up")
def true_up_customer(backend: Backend, id: str, query: TruingUp) -> Page[Invoice]:
    """Rate the customer's whole history again. The answer shows the differences as drafts.

    They go on each subscription's next invoice, or on one of their own if none is to come.
    """
    return true_up(backend, profile_named(backend, id).customer.id, dry_run=query.dry_run)


@router.post("/v1/invoices/{id}/approve")
def approve_invoice(backend: Backend, id: str) -> Invoice:
    """Finalize a draft."""
    return invoices.approve(backend, id)


@router.post("/v1/invoices/{id}/void")
def void_invoice(backend: Backend, id: str, body: VoidRequest) -> Invoice:
    """Take an invoice off the books. What it billed for a subscription goes on that subscription's next invoice."""
    return invoices.void(backend, id, body.reason)


@router.post("/v1/invoices/{id}/reissue")
def reissue_invoice(backend: Backend, id: str, body: VoidRequest) -> Invoice:
    """Void an invoice and bill it again at once. Answers with the new one, or the void one if nothing is owed."""
    return invoices.reissue(backend, id, body.reason)


@router.post("/v1/invoices/{id}/write_off")
def write_off_invoice(backend: Backend, id: str) -> Invoice:
    """Mark an open invoice uncollectible, and post what it is still owed as bad debt."""
    return invoices.write_off(backend, id)


@router.post("/v1/invoices/{id}/payments")
def record_payment(backend: Backend, id: str, body: PaymentRequest) -> Payment:
    """Record a payment, whole or partial, that was made outside Stripe."""
    return manual_payments.record_payment(backend, id, body)


@router.post("/v1/invoices/{id}/payments/{payment}/reverse")
def reverse_payment(backend: Backend, id: str, payment: str, body: VoidRequest) -> Payment:
    """Undo a payment that was recorded in error, or that the bank took back. What it paid is owed again."""
    return manual_payments.reverse_payment(backend, id, payment, body.reason)


@router.post("/v1/customers/{id}/payouts")
def record_payout(backend: Backend, id: str, body: PayoutRequest) -> Payout:
    """Record that some of a customer's balance was paid back. It moves no money."""
    return balance.record_payout(backend, profile_named(backend, id).customer.id, body)


@router.get("/v1/invoices/{id}/payments")
def list_invoice_payments(backend: Backend, id: str, query: Paging) -> Page[Payment]:
    """An invoice's payments with the lines that each paid, oldest first."""
    payments = backend.payments.of(backend.invoices.named(id).id)
    return page_of(payments, query.cursor, query.limit, lambda each: f"{sortable(each.time)} {each.id}")


@router.post("/v1/invoices/{id}/credit_notes")
def create_credit_note(backend: Backend, id: str, body: CreditNoteRequest) -> CreditNote:
    """Give up all or part of a finalized invoice, and with `refund` pay it back."""
    return issue_note(backend, id, body)


@router.get("/v1/credit_notes")
def list_credit_notes(backend: Backend, query: CustomerPaging) -> Page[CreditNote]:
    """Credit notes, oldest first."""
    return backend.credit_notes.page(query.customer and customer_id(backend, query.customer), query.cursor, query.limit)


@router.get("/v1/credit_notes/{id}")
def get_credit_note(backend: Backend, id: str) -> CreditNote:
    """A credit note, by its id or its number."""
    return backend.credit_notes.named(id)


@router.post("/v1/credit_notes/{id}/refunded")
def mark_refunded(backend: Backend, id: str) -> CreditNote:
    """Record that a note's refund was paid outside Stripe."""
    return record_refund(backend, id)
