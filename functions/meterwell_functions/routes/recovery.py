"""Checking a deployment and its books, reading what the checks have found, and replaying what was set aside."""

from pydantic import Field

from meterwell.base.records import Instant, Page, Record
from meterwell.operations.api_keys import ApiKey
from meterwell.operations.doctor import Diagnosis, Probe
from meterwell.operations.redrive import Discarded, RedrivePage
from meterwell.reconciliation.findings import Report, VerifyPage
from meterwell.services.operations.doctor import diagnose, read_probe
from meterwell.services.operations.redrive import discard, redrive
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


class Redriving(Record):
    dry_run: bool = Field(default=False, description="List what is waiting, and change nothing.")
    cursor: str | None = Field(default=None, max_length=4096, description="The `next` of the answer before.")


class Discarding(Record):
    id: str = Field(min_length=1, max_length=250, description="The id of an object, as a redrive gives it.")


class Probing(Record):
    time: Instant | None = Field(default=None, description="The probe's time. By default, now.")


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


@router.post("/v1/redrive")
def redrive_some(backend: Backend, query: Redriving) -> RedrivePage:
    """Replays one request's share of what was set aside. Send it again with `next` until that is null."""
    return redrive(backend, query.cursor, dry_run=query.dry_run)


@router.post("/v1/redrive/discard")
def discard_object(backend: Backend, body: Discarding) -> Discarded:
    """Moves an object to `discarded/`, where nothing replays or reports it."""
    return discard(backend, body.id)


@router.get("/v1/doctor", "admin")
def get_diagnosis(backend: Backend, key: ApiKey) -> Diagnosis:
    """Checks the stream, the queues, the schedules and Stripe. It answers 200 whatever they show."""
    return diagnose(backend, key.created_at)


@router.get("/v1/doctor/probes/{id}", "admin")
def get_probe(backend: Backend, id: str, query: Probing) -> Probe:
    """How often a probe event was counted, and which of its copies have been consumed."""
    return read_probe(backend, id, query.time)
