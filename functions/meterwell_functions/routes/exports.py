"""Starting the analytics export without waiting for its schedule."""

from pydantic import Field

from meterwell.base.records import Record
from meterwell.reporting.export_tables import ExportStarted
from meterwell.services.reconciliation.verify import known_customer
from meterwell.stores.aws.queues import Job
from meterwell.stores.backend import Backend
from meterwell_functions.web.routing import Router

router = Router()


class Exporting(Record):
    customer: str | None = Field(default=None, min_length=1, max_length=256, description="An id or an alias.")


@router.post("/v1/exports", status=202)
def start_export(backend: Backend, query: Exporting) -> ExportStarted:
    """Exports what has changed for every customer, or for one, in the background. Asking twice doubles nothing."""
    customer = known_customer(backend, query.customer) if query.customer else None
    backend.queues.send([Job(kind="export", customer=customer) if customer else Job(kind="export_all")])
    return ExportStarted(customer=customer)
