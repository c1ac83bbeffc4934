"""A customer's payment method, and the way to paying an invoice. The `pay` function takes it from there to Stripe."""

from dataclasses import replace

from meterwell.billing.invoices import Invoice
from meterwell.services.collection.pay_online import is_payable
from meterwell.services.collection.payment_methods import customer_view
from meterwell.stores.backend import Backend
from meterwell_functions.pages.forms import csrf_token
from meterwell_functions.pages.rendering import stylesheet
from meterwell_functions.pages.responses import policy
from meterwell_functions.portal_pages.links import Reach
from meterwell_functions.portal_pages.visits import Visit
from meterwell_functions.web.messages import Request, Response
from meterwell_functions.web.routing import Router

router = Router()


@router.get("/portal/payment_method", scope=None)
def show_payment_method(backend: Backend, request: Request) -> Response:
    visit = Visit.open(backend, request, Reach.PAYMENTS)
    page = visit.page(
        "payment_method",
        has_method=customer_view(backend, visit.profile.customer).has_payment_method,
        back="back" in request.query,
        csrf=csrf_token(backend, visit.token),
    )
    # A browser holds a form's redirect to `form-action` too, and Checkout can be on a domain of the seller's own.
    stripe = backend.environment.get("METERWELL_STRIPE_API_BASE", "https:")
    return replace(page, headers={"content-security-policy": policy(stylesheet(), forms=f"'self' {stripe}")})


def pay_link(visit: Visit, invoice: Invoice) -> str | None:
    """Stripe's page can save a card, so a link from an earlier release reaches it only where it always did."""
    payable = is_payable(visit.backend, invoice, only_if_failed=not visit.may_change_method)
    return visit.url(f"/invoices/{invoice.id}/pay") if payable else None
