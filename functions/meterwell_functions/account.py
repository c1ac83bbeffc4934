"""Makes the changes that a customer asks for in the portal, so that the portal itself cannot write to the catalog."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from meterwell.base.errors import BadInput, NotAllowed
from meterwell.base.records import Record
from meterwell.base.validation import validated
from meterwell.operations.api_keys import AdminChange, portal_key
from meterwell.operations.portal_previews import Confirmation, PreviewChanged
from meterwell.services.operations.audit_trail import begin_change, end_change
from meterwell.services.operations.self_service import Audit, confirm_amendment, confirm_purchase, edit_details
from meterwell.stores.backend import Backend
from meterwell_functions.pages.forms import checked_form
from meterwell_functions.pages.responses import PageRouter, redirect
from meterwell_functions.portal_pages.account import Form, cancel_page, credit_page, plan_page, purchase_in, refusal
from meterwell_functions.portal_pages.links import Reach
from meterwell_functions.portal_pages.visits import Visit
from meterwell_functions.web.messages import Request, Response
from meterwell_functions.web.problems import problem_of

router = PageRouter()


@router.post("/portal/details", scope=None)
def save_details(backend: Backend, request: Request) -> Response:
    def save(visit: Visit, form: Form, audit: Audit) -> None:
        edit_details(backend, visit.profile, form.get("edition", ""), form, audit)

    return _change(backend, request, "details", save)


@router.post("/portal/plan", scope=None)
def change_plan(backend: Backend, request: Request) -> Response:
    def change(visit: Visit, form: Form, audit: Audit) -> None:
        subscription, plan = form.get("subscription", ""), form.get("plan", "")
        confirm_amendment(backend, visit.customer, subscription, plan, _seen(form), audit)

    return _change(backend, request, "plan", change, plan_page)


@router.post("/portal/cancel", scope=None)
def cancel_subscription(backend: Backend, request: Request) -> Response:
    def cancel(visit: Visit, form: Form, audit: Audit) -> None:
        confirm_amendment(backend, visit.customer, form.get("subscription", ""), None, _seen(form), audit)

    return _change(backend, request, "cancel", cancel, cancel_page)


@router.post("/portal/credit", scope=None)
def buy_credit(backend: Backend, request: Request) -> Response:
    def buy(visit: Visit, form: Form, audit: Audit) -> None:
        confirm_purchase(backend, visit.customer, purchase_in(form), _seen(form), audit)

    return _change(backend, request, "credit", buy, credit_page)


def _change(
    backend: Backend,
    request: Request,
    done: str,
    change: Callable[[Visit, Form, Audit], None],
    preview: Callable[[Visit, Form, str], Response] | None = None,
) -> Response:
    visit = Visit.open(backend, request, Reach.ACCOUNT)
    form = checked_form(backend, request, visit.token)
    try:
        with _audited(visit) as audit:
            change(visit, form, audit)
    except (BadInput, NotAllowed) as error:
        if preview and isinstance(error, PreviewChanged):
            return preview(visit, form, str(error))
        return refusal(visit, error, form)
    return redirect(visit.url("/account", done=done))


def _seen(form: Form) -> Confirmation:
    totals = form.get("totals", "").split()
    return validated(Confirmation, {"id": form.get("id", ""), "terms": form.get("terms", ""), "totals": totals})


@contextmanager
def _audited(visit: Visit) -> Iterator[Audit]:
    """Only a change that has passed the portal's rules is recorded, so refused forms cannot fill the trail."""
    backend, begun = visit.backend, list[AdminChange]()

    def begin(action: str, body: Record) -> None:
        if not begun:
            key = portal_key(visit.customer, backend.clock.now())
            begun.append(begin_change(backend, key, action, body.model_dump_json(exclude_unset=True).encode()))

    try:
        yield begin
    except Exception as error:
        if begun:
            end_change(backend, begun[0], problem_of(error).response.status)
        raise
    if begun:
        end_change(backend, begun[0], 200)


handler = router.handler()
