"""The pricing simulator. It stores nothing, so its form answers with the result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal

from pydantic import Field

from meterwell.base.errors import BadInput, Fault, NotFound
from meterwell.base.instants import DAY, TICK, hour_start
from meterwell.base.records import Record
from meterwell.base.validation import validated
from meterwell.billing.invoices import Invoice
from meterwell.catalog.fields import Whole
from meterwell.catalog.versions import PlanVersion
from meterwell.services.simulation.plan_comparison import ProposedPlan, bill_both, quote_both
from meterwell.simulation.comparison import BothInvoices, revenue_change
from meterwell.simulation.quotes import QuotedUsage
from meterwell.simulation.typed_usage import parse_use
from meterwell.stores.backend import Backend
from meterwell_functions.console_pages.plan_yaml import as_yaml, proposed_in
from meterwell_functions.console_pages.sessions import Session
from meterwell_functions.web.messages import Request, Response
from meterwell_functions.web.routing import Router

MAX_DAYS = 366

_MAX_USES = 200
_MAX_PLANS = 500
_USUAL_DAYS = 92

router = Router()


class SimulatorForm(Record):
    """The form. A field that is left blank is not given."""

    source: Literal["typed", "history"] = "typed"
    do: Literal["stored", "yaml", "load"] = "stored"
    plan: str | None = Field(default=None, max_length=128)
    usage: str = ""
    seats: Whole = Field(default=1, le=10**9)
    customer: str | None = Field(default=None, max_length=256)
    first: date | None = Field(default=None, alias="from", ge=date(2000, 1, 1))
    last: date | None = Field(default=None, alias="through", le=date(2200, 1, 1))
    proposed: str = Field(max_length=128)
    yaml: str = ""


@dataclass(frozen=True)
class Closing:
    at: datetime
    current: list[Invoice]
    proposed: list[Invoice]


@router.get("/console/simulator", scope=None)
def show_simulator(backend: Backend, request: Request) -> Response:
    session, plans = Session.of(backend, request), backend.plans.page(None, _MAX_PLANS).data
    source, today = "history" if request.query.get("source") == "history" else "typed", backend.clock.now().date()
    form = {"source": source, "customer": request.query.get("customer", "")[:256], "seats": "1"}
    form |= {"from": str(today - _USUAL_DAYS * DAY), "through": str(today)}
    if chosen := next((each for each in plans if each.id == request.query.get("plan")), plans[0] if plans else None):
        form |= {"plan": chosen.id if source == "typed" else "", "proposed": chosen.id, "yaml": as_yaml(chosen)}
    return _page(session, plans, form)


@router.post("/console/simulator", scope=None)
def simulate(backend: Backend, request: Request) -> Response:
    session = Session.of(backend, request, changes_nothing=True)
    form, plans = session.form(), backend.plans.page(None, _MAX_PLANS).data
    try:
        trial = validated(SimulatorForm, {name: value for name, value in form.items() if value})
        if trial.do == "load":
            return _page(session, plans, form | {"yaml": as_yaml(backend.catalog().latest_plan(trial.proposed))})
        proposed = proposed_in(backend, trial.yaml) if trial.do == "yaml" else ProposedPlan(trial.proposed, {})
        result = (_typed if trial.source == "typed" else _history)(backend, trial, proposed)
    except BadInput as error:
        return _page(session, plans, form, faults=error.faults)
    except NotFound as error:
        return _page(session, plans, form, faults=[Fault("", str(error))])
    return _page(session, plans, form, result | {"plan": proposed.plan, "edited": trial.do == "yaml"})


def _page(
    session: Session,
    plans: Sequence[PlanVersion],
    form: Mapping[str, str],
    result: Mapping[str, object] | None = None,
    faults: Sequence[Fault] = (),
) -> Response:
    lines = {f"YAML:{number}": line.strip() for number, line in enumerate(form.get("yaml", "").split("\n"), 1)}
    values = {"plans": plans, "form": form, "result": result, "faults": faults, "written": lines}
    return session.page("simulator", 422 if faults else 200, **values)


def _typed(backend: Backend, trial: SimulatorForm, proposed: ProposedPlan) -> dict[str, object]:
    if trial.plan is None:
        raise BadInput.at("plan", "is required")
    current, other = quote_both(backend, trial.plan, proposed, _uses(trial.usage), trial.seats)
    alike = all(getattr(current, name) == getattr(other, name) for name in ("currency", "period_start", "period_end"))
    revenue = [revenue_change(current.currency, [current.total], [other.total])] if alike else []
    return {"quotes": (current, other), "revenue": revenue}


def _uses(text: str) -> list[QuotedUsage]:
    lines, uses, faults = text.splitlines(), list[QuotedUsage](), list[Fault]()
    if len(lines) > _MAX_USES:
        raise BadInput.at("usage", f"may have at most {_MAX_USES} lines")
    for number, line in enumerate(lines, 1):
        try:
            uses += [parse_use(line.strip())] if line.strip() else []
        except BadInput as error:
            faults += [Fault(f"usage:{number}", str(fault)) for fault in error.faults]
    if faults:
        raise BadInput(faults)
    return uses


def _history(backend: Backend, trial: SimulatorForm, proposed: ProposedPlan) -> dict[str, object]:
    if trial.customer is None or trial.first is None or trial.last is None:
        given = {"customer": trial.customer, "from": trial.first, "through": trial.last}
        raise BadInput(Fault(name, "is required") for name, value in given.items() if value is None)
    if not 0 <= (trial.last - trial.first).days < MAX_DAYS:
        raise BadInput.at("through", f"must be on or after `from`, and within {MAX_DAYS} days of it")
    start, now = hour_start(trial.first), backend.clock.now()
    if start >= now:
        raise BadInput.at("from", "must be in the past")
    # A backtest leaves out its start and takes in its end, and these are the invoices that close on these days.
    span = (start - TICK, min(hour_start(trial.last) + DAY - TICK, now))
    compared = bill_both(backend, trial.customer, trial.plan, proposed, *span)
    return {"closings": _closings(compared.invoices), "revenue": compared.revenue, "held": compared.held}


def _closings(both: BothInvoices | None) -> list[Closing]:
    """Newest first, so that the invoices of one instant stand side by side."""
    sides = (both.current, both.proposed) if both else ((), ())
    instants = sorted({each.closed_at for side in sides for each in side}, reverse=True)
    return [Closing(at, *([each for each in side if each.closed_at == at] for side in sides)) for at in instants]
