"""Checking on demand, and what the checks have found."""

from pydantic import Field

from meterwell.base.records import Page, Record
from meterwell.reconciliation.findings import Report, VerifyPage
from meterwell.services.reconciliation.verify import known_customer, verify
from meterwell.stores.aws.table import page_of
from meterwell.stores.backend import Backend
from meterwell_functions.routes.queries import CustomerPaging
from meterwell_functions.web.routing import Router

router = Router()


class Verifying(Record):
    customer: str | None = Field(default=None, max_length=256, description="Only this customer.")
    rebuild: bool = Field(default=False, description="Rebuild the counters and summaries that disagree with the log.")
    cursor: str | None = Field(default=None, max_length=4096, description="The `next` of the answer before.")


@router.post("/v1/verify")
def verify_some(backend: Backend, query: Verifying) -> VerifyPage:
    """Does one request's share of every check over all days. Send it again with `next` until that is null."""
    return verify(backend, query.customer, query.cursor, rebuild=query.rebuild)


@router.get("/v1/reconciliations")
def list_reconciliations(backend: Backend, query: CustomerPaging) -> Page[Report]:
    """The customers that have a finding or a check that could not be made, or one customer's report."""
    if query.customer:
        report = backend.reconciliations.get(known_customer(backend, query.customer)).report()
        return page_of([report], query.cursor, query.limit)
    return backend.reconciliations.page(query.cursor, query.limit)
