"""Sending usage."""

from collections.abc import Sequence
from typing import Any

from pydantic import Field

from meterwell.base.errors import BadInput
from meterwell.base.records import Record
from meterwell.metering.batches import batch_in
from meterwell.metering.events import MAX_AGE, MAX_BACKFILL_AGE
from meterwell.metering.responses import Receipt
from meterwell.services.metering.ingest import ingest
from meterwell.stores.backend import Backend
from meterwell_functions.web.messages import Problem, Request
from meterwell_functions.web.routing import Router

router = Router()


class UsageEvent(Record):
    """An event is identified by its customer and id alone, and the first one wins."""

    id: str = Field(min_length=1, max_length=256, description="Yours. An id that comes again is dropped.")
    customer: str = Field(min_length=1, max_length=256, description="An id, an alias or a `stripe_customer`.")
    type: str = Field(min_length=1, max_length=256, description="What a meter's `event` names.")
    time: str | int | None = Field(default=None, description="RFC 3339, or Unix seconds or milliseconds. Or now.")
    quantity: Any = Field(
        default=1,
        json_schema_extra={"type": ["string", "number", "null"]},
        description="Rounded half even to 12 places.",
    )
    properties: dict[str, Any] | None = Field(default=None, description="Compared as text. Nested keys join with dots.")


class UsageEvents(Record):
    events: list[UsageEvent] = Field(description="Up to 1,000.")


class Sending(Record):
    backfill: bool = Field(default=False, description="Accept events up to 365 days old, instead of 35.")


@router.post("/v1/events", "ingest", 202, reads=UsageEvent | list[UsageEvent] | UsageEvents)
def send_events(backend: Backend, request: Request, query: Sending) -> Receipt:
    """Send one event or up to 1,000. If some are invalid the answer is 422, and the valid ones are kept."""
    return all_accepted(ingest(backend, events_in(request), MAX_BACKFILL_AGE if query.backfill else MAX_AGE))


def events_in(request: Request) -> Sequence[object]:
    batch = batch_in(request.json())
    if batch is None:
        raise BadInput.at("body", 'must be an event, an array of events or {"events": [...]}')
    return batch


def all_accepted(receipt: Receipt) -> Receipt:
    if receipt.rejected:
        first = receipt.rejected[0]
        detail = f"{len(receipt.rejected)} rejected, {receipt.accepted} kept; event {first.index}: {first.error}"
        raise Problem(422, detail, **receipt.model_dump(mode="json"))
    return receipt
