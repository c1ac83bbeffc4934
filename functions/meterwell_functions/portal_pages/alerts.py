"""A customer's alerts, and the addresses that they go to."""

from collections.abc import Callable, Iterator, Mapping

from meterwell.base.errors import BadInput, NotAllowed, NotFound
from meterwell.services.messaging import customer_alerts as own_alerts
from meterwell.standing.alerts_in_force import AlertChoices
from meterwell.stores.backend import Backend
from meterwell_functions.pages.forms import checked_form, csrf_token
from meterwell_functions.pages.responses import redirect
from meterwell_functions.portal_pages.visits import Visit
from meterwell_functions.web.messages import Request, Response
from meterwell_functions.web.routing import Router

router = Router()

Form = Mapping[str, str]

_DONE = {
    "set": "Your alert is set.",
    "unset": "The alert is removed.",
    "added": "The address is added.",
    "dropped": "The address is removed.",
}
_LABELS = {"threshold": "Amount", "at_percent": "Percentages", "address": "Address", "channel": "Send by"}
_SUBJECTS = {"usage": "meter", "commitment": "charge", "limit": "feature"}


@router.get("/portal/alerts", scope=None)
def show_alerts(backend: Backend, request: Request) -> Response:
    return _page(Visit.open(backend, request), 200, done=_DONE.get(request.query.get("done", "")))


@router.post("/portal/alerts", scope=None)
def set_alert(backend: Backend, request: Request) -> Response:
    return _change(backend, request, "set", lambda customer, form: own_alerts.set_alert(backend, customer, _rule(form)))


@router.post("/portal/alerts/remove", scope=None)
def remove_alert(backend: Backend, request: Request) -> Response:
    def remove(customer: str, form: Form) -> None:
        own_alerts.remove_alert(backend, customer, form.get("id", ""))

    return _change(backend, request, "unset", remove)


@router.post("/portal/addresses", scope=None)
def add_address(backend: Backend, request: Request) -> Response:
    def add(customer: str, form: Form) -> None:
        own_alerts.add_address(backend, customer, form.get("channel", ""), form.get("address", ""))

    return _change(backend, request, "added", add)


@router.post("/portal/addresses/remove", scope=None)
def remove_address(backend: Backend, request: Request) -> Response:
    def remove(customer: str, form: Form) -> None:
        own_alerts.remove_address(backend, customer, form.get("id", ""))

    return _change(backend, request, "dropped", remove)


def _change(backend: Backend, request: Request, done: str, change: Callable[[str, Form], object]) -> Response:
    """A refused form comes back with its reasons, and with what was typed."""
    visit = Visit.open(backend, request)
    form = checked_form(backend, request, visit.token)
    try:
        change(visit.customer, form)
    except BadInput as error:
        faults = [fault._replace(place=_LABELS.get(fault.place.partition("[")[0], "")) for fault in error.faults]
        return _page(visit, 422, faults=[str(each) for each in faults], typed=form)
    except (NotAllowed, NotFound) as error:
        return _page(visit, 404 if isinstance(error, NotFound) else 409, faults=[str(error)], typed=form)
    return redirect(visit.url("/alerts", done=done))


def _page(visit: Visit, status: int, **values: object) -> Response:
    backend, customer = visit.backend, visit.customer
    choices = own_alerts.alert_choices(backend, customer)
    return visit.page(
        "alerts",
        status,
        alerts=own_alerts.list_alerts(backend, customer),
        addresses=own_alerts.list_addresses(backend, customer),
        choices=choices,
        options=dict(_options(choices)),
        currency=next((each.currency for each in visit.profile.subscriptions), None),
        csrf=csrf_token(backend, visit.token),
        **{"done": None, "faults": (), "typed": {}} | values,
    )


def _options(choices: AlertChoices) -> Iterator[tuple[str, str]]:
    """What an alert can watch, as `kind:subject`, so that one menu serves without a script."""
    yield from {"spend": "Cost so far", "projected_spend": "Projected cost", "credit_low": "Credit running low"}.items()
    yield from ((f"usage:{id}", f"Usage: {name}") for id, name in choices.meters.items())
    yield from ((f"limit:{id}", f"Limit: {name}") for id, name in choices.features.items())
    yield from ((f"commitment:{id}", f"Commitment: {name}") for id, name in choices.charges.items())
    if choices.term_commitment:
        yield "commitment", "Commitment for the term"


def _rule(form: Form) -> dict[str, object]:
    kind, _, subject = form.get("watch", "").partition(":")
    threshold, own_size = form.get("threshold"), kind in ("limit", "commitment")
    if bool(threshold) == own_size:
        raise BadInput.at("threshold", f"must be left empty, since the {kind} sets it" if own_size else "is required")
    percents = form.get("at_percent", "").replace(",", " ").replace("%", " ").split()
    fields = {"kind": kind, _SUBJECTS.get(kind, "meter"): subject, "threshold": threshold, "at_percent": percents}
    return {name: value for name, value in fields.items() if value}
