"""Reviewing drafts, and retrying failed payments."""

from collections.abc import Callable
from urllib.parse import urlencode

from meterwell.base.errors import NotAllowed
from meterwell.base.validation import validated
from meterwell.billing.requests import VoidRequest
from meterwell.services.collection.dunning import retry_now
from meterwell.services.invoicing import invoices
from meterwell.stores.backend import Backend
from meterwell_functions.console_pages.columns import FAILED_PAYMENTS, INVOICES, line_columns
from meterwell_functions.console_pages.downloads import ROWS, paged_csv, wants_csv, whole_csv
from meterwell_functions.console_pages.sessions import Session, url
from meterwell_functions.console_pages.statuses import InvoiceStatus, statuses
from meterwell_functions.pages.responses import redirect
from meterwell_functions.routes.documents import Rendering, get_invoice_html, get_invoice_pdf
from meterwell_functions.web.messages import Request, Response
from meterwell_functions.web.recording import recorded
from meterwell_functions.web.routing import Router

PAGE_SIZE = 25

router = Router()


@router.get("/console/drafts", scope=None)
def list_drafts(backend: Backend, request: Request) -> Response:
    session = Session.of(backend, request)
    if wants_csv(session):
        return paged_csv(session, "drafts", INVOICES, lambda at: backend.invoices.page_with("draft", None, at, ROWS))
    drafts = backend.invoices.page_with("draft", None, session.cursor, PAGE_SIZE)
    return session.page("drafts", drafts=drafts, done=_just_done(session))


@router.get("/console/payments", scope=None)
def list_failed_payments(backend: Backend, request: Request) -> Response:
    session = Session.of(backend, request)
    if wants_csv(session):
        return paged_csv(
            session, "failed-payments", FAILED_PAYMENTS, lambda at: backend.overdue_invoices.page(at, ROWS)
        )
    return session.page(
        "payments", overdue=backend.overdue_invoices.page(session.cursor, PAGE_SIZE), done=_just_done(session)
    )


@router.get("/console/invoices/{id}", scope=None)
def show_invoice(backend: Backend, id: str, request: Request) -> Response:
    session, invoice = Session.of(backend, request), backend.invoices.named(id)
    if wants_csv(session):
        return whole_csv(f"{invoice.number}-lines", line_columns(invoice), invoice.lines)
    return session.page(
        "invoice",
        invoice=invoice,
        status=statuses(backend, [invoice])[0],
        payments=backend.payments.of(invoice.id),
        zone=invoice.timezone,
        logo=backend.settings.logo_uri(invoice.seller),
    )


@router.get("/console/invoices/{id}/pdf", scope=None)
def download_invoice(backend: Backend, id: str, request: Request) -> Response:
    Session.of(backend, request)
    return get_invoice_pdf(backend, id, Rendering())


@router.get("/console/invoices/{id}/print", scope=None)
def print_invoice(backend: Backend, id: str, request: Request) -> Response:
    Session.of(backend, request)
    return get_invoice_html(backend, id, Rendering())


@router.post("/console/invoices/{id}/approve", scope=None)
def approve_draft(backend: Backend, id: str, request: Request) -> Response:
    return _change(Session.of(backend, request), "/drafts", lambda _: invoices.approve(backend, id).id)


@router.post("/console/invoices/{id}/void", scope=None)
def void_draft(backend: Backend, id: str, request: Request) -> Response:
    def void(form: dict[str, str]) -> str:
        reason, invoice = validated(VoidRequest, form).reason, backend.invoices.named(id)
        if invoice.status not in ("draft", "void"):  # someone approved it while this form was open
            raise NotAllowed(f"invoice {invoice.number} is no longer a draft, so it was not voided")
        return invoices.void(backend, id, reason).id

    return _change(Session.of(backend, request), "/drafts", void)


@router.post("/console/invoices/{id}/retry", scope=None)
def retry_payment(backend: Backend, id: str, request: Request) -> Response:
    return _change(Session.of(backend, request), "/payments", lambda _: retry_now(backend, id).invoice)


def _change(session: Session, listing: str, act: Callable[[dict[str, str]], str]) -> Response:
    """`act` takes the checked form, which has lost its token, and returns the invoice's id."""
    form = session.form()
    body = urlencode(form).encode()
    return recorded(session.backend, session.key, session.request, body, lambda: redirect(url(listing, done=act(form))))


def _just_done(session: Session) -> InvoiceStatus | None:
    """The page tells of the invoice as it is stored, so an address cannot make it say something false."""
    invoice = session.backend.invoices.find(session.request.query.get("done", ""))
    return statuses(session.backend, [invoice])[0] if invoice else None
