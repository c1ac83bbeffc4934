"""Voiding usage, and looking up an event."""

from pydantic import Field

from meterwell.base.records import Page, Record
from meterwell.metering.corrections import Correction, CorrectionDetail, CorrectionRequest
from meterwell.metering.responses import LoggedEvent
from meterwell.services.catalog.lookups import profile_named
from meterwell.services.invoicing.correction_preview import preview_correction
from meterwell.services.metering.corrections import correct, correction_named, event_named
from meterwell.stores.backend import Backend
from meterwell_functions.routes.queries import Paging
from meterwell_functions.web.routing import Router

router = Router()


class Correcting(Record):
    dry_run: bool = Field(default=False, description="Say what would be voided and the money, and change nothing.")


@router.post("/v1/customers/{id}/corrections", status=202)
def create_correction(backend: Backend, id: str, query: Correcting, body: CorrectionRequest) -> CorrectionDetail:
    """Void events by id or by filter, or a quantity of a meter. It is made in the background."""
    return preview_correction(backend, id, body).detail if query.dry_run else correct(backend, id, body)


@router.get("/v1/customers/{id}/corrections")
def list_corrections(backend: Backend, id: str, query: Paging) -> Page[Correction]:
    """A customer's corrections, oldest first."""
    return backend.corrections.page(profile_named(backend, id).customer.id, query.cursor, query.limit)


@router.get("/v1/customers/{id}/corrections/{correction}")
def get_correction(backend: Backend, id: str, correction: str) -> CorrectionDetail:
    """A correction with its request, and the ids that are pending or unknown."""
    return correction_named(backend, id, correction)


@router.get("/v1/customers/{id}/events/{event}")
def get_event(backend: Backend, id: str, event: str) -> LoggedEvent:
    """An event as it was counted, and the correction that voided it, if one did."""
    return event_named(backend, id, event)
