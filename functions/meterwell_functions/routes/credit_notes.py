"""Credit notes and refunds."""

from meterwell.base.records import Page
from meterwell.billing.credit_notes import CreditNote, CreditNoteRequest
from meterwell.services.catalog.lookups import customer_id
from meterwell.services.invoicing.credit_notes import issue_note, record_refund
from meterwell.stores.backend import Backend
from meterwell_functions.routes.queries import CustomerPaging
from meterwell_functions.web.routing import Router

router = Router()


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
