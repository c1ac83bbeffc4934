"""Stripe's v1 meter events."""

import json
import re
import uuid
from typing import Any, Literal
from urllib.parse import parse_qsl

from pydantic import ConfigDict, Field

from meterwell.base.decimals import plain, quoted
from meterwell.base.instants import to_micros
from meterwell.base.records import Record
from meterwell.stores.backend import Backend
from meterwell_functions.dialects.translation import Translated, field_of, refuse_unknown_keys, renamed, take
from meterwell_functions.web.conventions import Conventions
from meterwell_functions.web.messages import Problem, Request, Response
from meterwell_functions.web.routing import Router

_FIELDS = {
    "id": "identifier",
    "customer": "payload[stripe_customer_id]",
    "type": "event_name",
    "time": "timestamp",
    "quantity": "payload[value]",
    "properties": "payload",
}
_IN_PAYLOAD = re.compile(r"payload\[(.+)\]", re.DOTALL)
_MAX_FORM_BYTES = 128 * 1024  # the largest event, with every byte escaped, takes less than half


class StripeMeterEventForm(Record):
    """Any other `payload[NAME]` becomes a property."""

    model_config = ConfigDict(extra="allow")

    event_name: str
    customer: str = Field(alias="payload[stripe_customer_id]")
    value: str = Field(default="1", alias="payload[value]")
    identifier: str | None = None
    timestamp: int | None = None


class StripeMeterEvent(Record):
    object: Literal["billing.meter_event"] = "billing.meter_event"
    created: int
    event_name: str
    identifier: str
    livemode: bool = True
    payload: dict[str, str]
    timestamp: int


def _refusal(request: Request, problem: Problem) -> Response:
    status, ours = problem.response.status, problem.response.status >= 500
    error = {"type": "api_error" if ours else "invalid_request_error", "message": str(problem)}
    if param := json.loads(problem.response.body).get("param"):
        error["param"] = param
    headers = {**problem.response.headers, "stripe-should-retry": json.dumps(ours)}
    return Response(status, json.dumps({"error": error}), headers=headers)


router = Router(conventions=Conventions(_refusal, basic=True, media_types=("application/x-www-form-urlencoded",)))


@router.post("/v1/billing/meter_events", "ingest", reads=StripeMeterEventForm)
def send_stripe_meter_event(backend: Backend, request: Request) -> StripeMeterEvent:
    """Send an event as Stripe's clients do."""
    form = _form(request)
    # The clients keep one Idempotency-Key across their retries, so a retry is a duplicate even with no identifier.
    form.setdefault("identifier", request.headers.get("idempotency-key") or str(uuid.uuid4()))
    receipt, events = take(backend, [form], _translate, "identifier")
    if receipt.rejected:
        raise Problem(400, receipt.rejected[0].error, param=field_of(receipt.rejected[0], _FIELDS.values()))
    (event,) = events
    value = {"value": plain(event.quantity)} if "payload[value]" in form else {}
    return StripeMeterEvent(
        created=to_micros(backend.clock.now()) // 10**6,
        event_name=event.type,
        identifier=event.id,
        payload={**event.properties, "stripe_customer_id": event.customer, **value},
        timestamp=to_micros(event.time) // 10**6,
    )


def _form(request: Request) -> dict[str, str]:
    if "json" in request.headers.get("content-type", "").lower():
        raise Problem(400, "the body must be form-encoded, not JSON")
    if len(request.body) > _MAX_FORM_BYTES:
        raise Problem(413, f"a form may have at most {_MAX_FORM_BYTES} bytes, and this has {len(request.body)}")
    try:
        pairs = parse_qsl(request.body.decode(), keep_blank_values=True, errors="strict")
    except UnicodeDecodeError:
        raise Problem(400, "the body must be form-encoded UTF-8") from None
    form: dict[str, str] = {}
    for name, value in pairs:
        if form.setdefault(name, value) != value:
            raise Problem(400, f"{quoted(name)} is given twice, with different values")
    return {name: value for name, value in form.items() if not name.startswith("expand[")}


def _translate(form: dict[str, Any]) -> Translated:
    others = {name: value for name, value in form.items() if not _IN_PAYLOAD.fullmatch(name)}
    refuse_unknown_keys(others, ("event_name", "identifier", "timestamp", "payload[NAME]"))
    properties = {
        match[1].replace("][", "."): value
        for name, value in form.items()
        if name not in _FIELDS.values() and (match := _IN_PAYLOAD.fullmatch(name))
    }
    return renamed(form, _FIELDS, properties=properties)
