"""The plain dialect of home-made meters: a tenant used so much of a feature."""

from typing import Any

from pydantic import Field

from meterwell.base.records import Record
from meterwell.metering.batches import batch_in
from meterwell.metering.responses import Receipt
from meterwell.stores.backend import Backend
from meterwell_functions.dialects.translation import Translated, refuse_unknown_keys, renamed, take
from meterwell_functions.routes.events import all_accepted
from meterwell_functions.web.messages import Problem, Request
from meterwell_functions.web.routing import Router

_FIELDS = {
    "id": "idempotencyKey",
    "customer": "tenantId",
    "type": "featureKey",
    "time": "timestamp",
    "quantity": "quantity",
    "properties": "metadata",
}

router = Router()


class PlainEvent(Record):
    id: str = Field(alias="idempotencyKey")
    customer: str = Field(alias="tenantId")
    type: str = Field(alias="featureKey")
    timestamp: str | int | None = None
    quantity: Any = Field(default=1, json_schema_extra={"type": ["string", "number", "null"]})
    metadata: dict[str, Any] | None = None


@router.post("/v1/meter", "ingest", 202, reads=PlainEvent | list[PlainEvent])
def send_plain_events(backend: Backend, request: Request) -> Receipt:
    """Send events by tenant and feature. The answers are those of `POST /v1/events`."""
    batch = batch_in(request.json())
    if batch is None:
        raise Problem(422, "the body must be an event or an array of events")
    return all_accepted(take(backend, batch, _translate, "idempotencyKey").receipt)


def _translate(raw: dict[str, Any]) -> Translated:
    refuse_unknown_keys(raw, _FIELDS.values())
    return renamed(raw, _FIELDS)
