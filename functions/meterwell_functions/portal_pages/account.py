"""A customer's account, and the preview of each change to it. The `account` function makes the changes."""

import secrets
from collections.abc import Mapping

from meterwell.base.errors import BadInput, NotAllowed
from meterwell.base.validation import validated
from meterwell.billing.requests import PurchaseRequest
from meterwell.operations.billing_details import as_written, editable_details
from meterwell.services.operations.self_service import preview_amendment, preview_purchase, self_service
from meterwell.stores.backend import Backend
from meterwell_functions.pages.forms import csrf_token
from meterwell_functions.portal_pages.links import Reach
from meterwell_functions.portal_pages.visits import Visit
from meterwell_functions.web.messages import Request, Response
from meterwell_functions.web.routing import Router

router = Router()

Form = Mapping[str, str]

_DONE = {
    "details": "Your details are saved. Invoices that were already issued stay as they are.",
    "plan": "Your change of plan is confirmed.",
    "cancel": "Your cancellation is confirmed.",
    "credit": "Your purchase is confirmed. The credit is added when its invoice is paid.",
}
_LABELS = {
    "name": "Name",
    "email": "Email",
    "address": "Address",
    "city": "City",
    "postal_code": "Postal code",
    "tax_id": "Tax ID",
    "po_number": "PO number",
    "amount": "Amount",
    "currency": "Currency",
}


@router.get("/portal/account", scope=None)
def show_account(backend: Backend, request: Request) -> Response:
    return _account(Visit.open(backend, request, Reach.ACCOUNT), 200, done=_DONE.get(request.query.get("done", "")))


@router.get("/portal/plan", scope=None)
def preview_plan_change(backend: Backend, request: Request) -> Response:
    return plan_page(Visit.open(backend, request, Reach.ACCOUNT), request.query)


@router.get("/portal/cancel", scope=None)
def preview_cancellation(backend: Backend, request: Request) -> Response:
    return cancel_page(Visit.open(backend, request, Reach.ACCOUNT), request.query)


@router.get("/portal/credit", scope=None)
def preview_credit(backend: Backend, request: Request) -> Response:
    return credit_page(Visit.open(backend, request, Reach.ACCOUNT), request.query)


def plan_page(visit: Visit, form: Form, warning: str | None = None) -> Response:
    return _amendment_page(visit, form, form.get("plan", ""), warning)


def cancel_page(visit: Visit, form: Form, warning: str | None = None) -> Response:
    return _amendment_page(visit, form, None, warning)


def credit_page(visit: Visit, form: Form, warning: str | None = None) -> Response:
    try:
        money = preview_purchase(visit.backend, visit.customer, purchase_in(form))
    except (BadInput, NotAllowed) as error:
        return refusal(visit, error, form)
    return _preview(visit, "buy_credit", warning, money=money)


def purchase_in(form: Form) -> PurchaseRequest:
    """Its id is replaced when it is confirmed."""
    return validated(PurchaseRequest, {"id": "preview"} | {name: form.get(name, "") for name in ("amount", "currency")})


def refusal(visit: Visit, error: BadInput | NotAllowed, typed: Form) -> Response:
    """The account's page, with the reasons. It keeps what was typed only if that is what was wrong."""
    if isinstance(error, NotAllowed):
        return _account(visit, 409, faults=[str(error)])
    faults = [fault._replace(place=_LABELS.get(fault.place.partition("[")[0], "")) for fault in error.faults]
    return _account(visit, 422, faults=[str(each) for each in faults], typed=typed)


def _amendment_page(visit: Visit, form: Form, plan: str | None, warning: str | None) -> Response:
    subscription = form.get("subscription", "")
    try:
        preview = preview_amendment(visit.backend, visit.customer, subscription, plan)
    except NotAllowed as error:
        return refusal(visit, error, form)
    estimated_tax = visit.settings.tax.provider != "configured"
    return _preview(visit, "amend", warning, preview=preview, subscription=subscription, estimated_tax=estimated_tax)


def _preview(visit: Visit, name: str, warning: str | None, **values: object) -> Response:
    csrf = csrf_token(visit.backend, visit.token)
    return visit.page(name, 409 if warning else 200, warning=warning, csrf=csrf, id=secrets.token_hex(12), **values)


def _account(visit: Visit, status: int, **values: object) -> Response:
    return visit.page(
        "account",
        status,
        service=self_service(visit.backend, visit.customer),
        details=as_written(visit.profile.customer),
        editable=editable_details(visit.profile.customer, visit.settings),
        labels=_LABELS,
        edition=visit.profile.edition,
        link=visit.token,
        csrf=csrf_token(visit.backend, visit.token),
        **{"done": None, "faults": (), "typed": {}} | values,
    )
