"""Serves the two requests of the portal that need Stripe's key, so that the portal itself cannot read it."""

from meterwell.base.errors import NotAllowed
from meterwell.base.telemetry import log
from meterwell.services.collection.pay_online import payment_page
from meterwell.services.collection.payment_methods import payment_method_link
from meterwell.services.reporting.portal import own_invoice
from meterwell.stores.backend import Backend
from meterwell_functions.pages.forms import checked_form
from meterwell_functions.pages.responses import PageRouter, redirect
from meterwell_functions.portal_pages.links import Reach
from meterwell_functions.portal_pages.payments import pay_link
from meterwell_functions.portal_pages.visits import Visit
from meterwell_functions.web.messages import Problem, Request, Response

router = PageRouter()


@router.post("/portal/payment_method", scope=None)
def open_checkout(backend: Backend, request: Request) -> Response:
    visit = Visit.open(backend, request, Reach.PAYMENTS)
    checked_form(backend, request, visit.token)
    try:
        link = payment_method_link(backend, visit.profile, request.origin + visit.url("/payment_method", back=1))
    except NotAllowed as error:
        log.warning("no payment method can be saved", extra={"customer": visit.customer, "cause": str(error)})
        raise Problem(409, "Please write to us about it.", heading="A payment method cannot be saved here") from None
    return redirect(link.url)


@router.get("/portal/invoices/{id}/pay", scope=None)
def open_hosted_invoice(backend: Backend, id: str, request: Request) -> Response:
    visit = Visit.open(backend, request)
    invoice = own_invoice(backend, visit.customer, id)
    if not invoice.amount_remaining:
        return redirect(visit.url(f"/invoices/{invoice.id}"))
    if pay_link(visit, invoice) and (url := payment_page(backend, invoice)):
        return redirect(url)
    detail = "A payment or a change may be under way. Go back, and look again in a few minutes."
    raise Problem(409, detail, heading="This invoice cannot be paid here just now")


handler = router.handler()
