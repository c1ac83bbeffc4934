"""Orb's event ingestion."""

import json
from typing import Any

from meterwell.base.records import Record
from meterwell.metering.events import BadEvent
from meterwell.stores.backend import Backend
from meterwell_functions.dialects.translation import Translated, refuse_unknown_keys, renamed, take
from meterwell_functions.web.conventions import Conventions
from meterwell_functions.web.messages import Problem, Request, Response
from meterwell_functions.web.routing import Router

_FIELDS = {"id": "idempotency_key", "type": "event_name", "time": "timestamp", "properties": "properties"}
_CUSTOMER_FIELDS = ("external_customer_id", "customer_id")


class OrbEvent(Record):
    """Give exactly one of the two customer fields."""

    idempotency_key: str
    event_name: str
    external_customer_id: str | None = None
    customer_id: str | None = None
    timestamp: str | None = None
    properties: dict[str, Any] | None = None


class OrbEvents(Record):
    events: list[OrbEvent]


class OrbFailure(Record):
    idempotency_key: str | None
    validation_errors: list[str]


class OrbIngested(Record):
    validation_failed: list[OrbFailure]


def _refusal(request: Request, problem: Problem) -> Response:
    if problem.response.status == 422:
        problem = Problem(400, str(problem))
    document = {"validation_failed": [], **json.loads(problem.response.body)}
    return Response(problem.response.status, json.dumps(document), headers=problem.response.headers)


router = Router(conventions=Conventions(_refusal))


@router.post("/v1/ingest", "ingest", reads=OrbEvents)
def send_orb_events(backend: Backend, request: Request) -> OrbIngested:
    """Send events as Orb's clients do. If some are invalid the answer is 400 and lists them, and the rest are kept."""
    if request.query.get("backfill_id"):
        # A backfill waits to be closed and may replace events. Counting it at once could bill usage twice.
        raise Problem(400, "backfill_id is not supported; send old events to /v1/events?backfill=true")
    document = request.json()
    if not (isinstance(document, dict) and isinstance(document.get("events"), list)):
        raise Problem(400, 'the body must be {"events": [...]}')
    receipt, _ = take(backend, document["events"], _translate, "idempotency_key")
    if receipt.rejected:
        failed = [OrbFailure(idempotency_key=each.id, validation_errors=[each.error]) for each in receipt.rejected]
        detail = f"{len(failed)} rejected, {receipt.accepted} kept"
        raise Problem(400, detail, **OrbIngested(validation_failed=failed).model_dump())
    return OrbIngested(validation_failed=[])


def _translate(raw: dict[str, Any]) -> Translated:
    refuse_unknown_keys(raw, (*_FIELDS.values(), *_CUSTOMER_FIELDS))
    given = [name for name in _CUSTOMER_FIELDS if raw.get(name) is not None]
    if len(given) != 1:
        raise BadEvent("exactly one of external_customer_id and customer_id is required")
    return renamed(raw, _FIELDS | {"customer": given[0]})
