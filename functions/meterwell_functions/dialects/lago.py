"""Lago's events, which name a subscription rather than a customer."""

import json
import uuid
from collections.abc import Mapping, Sequence
from functools import partial
from http import HTTPStatus
from typing import Any

from meterwell.base.records import Record, digest
from meterwell.metering.events import Event
from meterwell.metering.responses import Rejection
from meterwell.services.metering.ingest import MAX_BATCH
from meterwell.stores.backend import Backend
from meterwell_functions.dialects.translation import Translated, field_of, name_in, renamed, take
from meterwell_functions.web.conventions import Conventions
from meterwell_functions.web.messages import Problem, Request, Response
from meterwell_functions.web.routing import Router

_SUBSCRIPTION = "external_subscription_id"
_AMOUNT = "precise_total_amount_cents"
_MAX_ECHOED_BYTES = 1024 * 1024
"""Beyond this the answer leaves out properties: one that is too large for Lambda would fail a batch that was kept."""
_FIELDS = {
    "id": "transaction_id",
    "customer": _SUBSCRIPTION,
    "type": "code",
    "time": "timestamp",
    "properties": "properties",
}


class LagoEvent(Record):
    transaction_id: str
    external_subscription_id: str
    code: str
    timestamp: str | int | None = None
    precise_total_amount_cents: str | None = None
    properties: dict[str, Any] | None = None


class LagoSingle(Record):
    event: LagoEvent


class LagoBatch(Record):
    events: list[LagoEvent]


class LagoTakenEvent(LagoEvent):
    lago_id: str
    lago_customer_id: None = None
    lago_subscription_id: None = None
    created_at: str


class LagoSingleTaken(Record):
    event: LagoTakenEvent


class LagoBatchTaken(Record):
    events: list[LagoTakenEvent]


def refusal(request: Request, problem: Problem) -> Response:
    status = problem.response.status
    body = {"status": status, "error": HTTPStatus(status).phrase, "message": str(problem)}
    if details := json.loads(problem.response.body).get("error_details"):
        body |= {"error": "Unprocessable Entity", "code": "validation_errors", "error_details": details}
    return Response(status, json.dumps(body), headers=problem.response.headers)


router = Router(conventions=Conventions(refusal))


def send_one(backend: Backend, request: Request) -> LagoSingleTaken:
    taken, rejected = _take(backend, [_root(request, "event", dict)])
    if rejected:
        raise Problem(422, rejected[0].error, error_details=_details(rejected[0]))
    return LagoSingleTaken(event=taken[0])


@router.post("/api/v1/events/batch", "ingest", reads=LagoBatch)
def send_lago_batch(backend: Backend, request: Request) -> LagoBatchTaken:
    """Send events as Lago's clients do. If one is invalid, none is kept."""
    batch = _root(request, "events", list)
    if not 0 < len(batch) <= MAX_BATCH:
        details = {"events": ["too_many_events" if batch else "no_events"]}
        raise Problem(422, f"events must hold 1 to {MAX_BATCH} events, not {len(batch)}", error_details=details)
    taken, rejected = _take(backend, batch)
    if rejected:
        message = f"no event was kept; event {rejected[0].index}: {rejected[0].error}"
        raise Problem(422, message, error_details={str(each.index): _details(each) for each in rejected})
    if len(request.body) > _MAX_ECHOED_BYTES:
        taken = [each.but(properties={}) for each in taken]
    return LagoBatchTaken(events=taken)


def _root(request: Request, key: str, kind: type) -> Any:
    document = request.json()
    if not (isinstance(document, dict) and isinstance(document.get(key), kind)):
        raise Problem(400, f'the body must be {{"{key}": {"{...}" if kind is dict else "[...]"}}}')
    return document[key]


def _take(backend: Backend, batch: Sequence[Any]) -> tuple[list[LagoTakenEvent], Sequence[Rejection]]:
    named = {("subscriptions", name) for raw in batch if (name := name_in(raw, _SUBSCRIPTION))}
    customers = {id: customer for (_, id), customer in backend.profiles.owners(named).items()}
    receipt, events = take(backend, batch, partial(_translate, customers), "transaction_id", all_or_none=True)
    if receipt.rejected:
        return [], receipt.rejected
    now = backend.clock.now().isoformat(timespec="seconds").replace("+00:00", "Z")
    return [_taken(event, str(raw[_SUBSCRIPTION]), now) for raw, event in zip(batch, events, strict=True)], ()


def _translate(customers: Mapping[str, str], raw: dict[str, Any]) -> Translated:
    """An unknown subscription's id stands as the customer's name, where an alias can claim its events later."""
    customer = customers.get(name_in(raw, _SUBSCRIPTION) or "", raw.get(_SUBSCRIPTION))
    properties = raw.get("properties")
    if raw.get(_AMOUNT) is not None and isinstance(properties, dict | None):
        properties = {**(properties or {}), _AMOUNT: raw[_AMOUNT]}
    return renamed(raw, _FIELDS, customer=customer, properties=properties)


def _taken(event: Event, subscription: str, now: str) -> LagoTakenEvent:
    return LagoTakenEvent(
        lago_id=str(uuid.uuid5(uuid.NAMESPACE_OID, digest(event.customer, event.id))),
        transaction_id=event.id,
        external_subscription_id=subscription,
        code=event.type,
        timestamp=event.time.isoformat(timespec="milliseconds").replace("+00:00", "Z"),
        precise_total_amount_cents=event.properties.get(_AMOUNT),
        properties=dict(event.properties),
        created_at=now,
    )


def _details(rejection: Rejection) -> dict[str, list[str]]:
    field = field_of(rejection, _FIELDS.values()) or "event"
    if rejection.error in (f"{field} is required", f"{field} cannot be empty"):
        return {field: ["value_is_mandatory"]}
    return {field: ["invalid_format" if rejection.error.startswith(f"{field} must be") else "value_is_invalid"]}
