"""Stores standings and raises alerts, from the rate queue."""

from datetime import datetime

from meterwell.base.telemetry import milliseconds
from meterwell.services.catalog.indexing import index_customer
from meterwell.services.invoicing.retroactive import follow_up
from meterwell.services.metering.alias_events import move_alias_events
from meterwell.services.metering.void_usage import void_usage
from meterwell.services.operations.due_work import perform
from meterwell.services.operations.erasure import erase_copies
from meterwell.services.operations.late_closes import held_closes
from meterwell.services.reporting.overview import add_up_overview
from meterwell.services.standing.refresh import refresh
from meterwell.services.standing.scheduled_rating import refresh_all
from meterwell.stores.aws.due_work import Work
from meterwell.stores.aws.queues import Job
from meterwell.stores.backend import Backend
from meterwell_functions.jobs import job_handler


def _timed_refresh(backend: Backend, job: Job) -> None:
    began = backend.clock.now()
    refresh(backend, job)
    backend.metrics(RatingTime=milliseconds(began, backend.clock.now()))


def _hourly(backend: Backend, job: Job) -> None:
    refresh_all(backend, job)
    if not (job.subject or job.caused_at):  # the first page, and not after an edit of the catalog
        backend.metrics(HeldCloses=held_closes(backend))


def _move_alias_events(backend: Backend, work: Work) -> datetime | None:
    return move_alias_events(backend, work.job.customer)


handler = job_handler(
    {
        "refresh": _timed_refresh,
        "refresh_all": _hourly,
        "retroactive": perform(follow_up),
        "adopt": perform(_move_alias_events),
        "void": perform(void_usage),
        "erase": perform(erase_copies),
        "index": index_customer,
        "overview": add_up_overview,
    }
)
