"""The schedules: each minute for due work, each hour to rate, recheck and add up, and each day to reconcile."""

from typing import Any

from meterwell.base.telemetry import SCHEDULE_RUNS, log_fields
from meterwell.services.operations.due_work import sweep
from meterwell.services.operations.late_closes import overdue_closes
from meterwell.stores.aws.queues import Job
from meterwell.stores.backend import Backend
from meterwell_functions.tracing import traced
from meterwell_functions.wiring import Context, current_backend, with_seconds_left


def handler(event: dict[str, Any], context: Context) -> dict[str, int]:
    backend, schedule = current_backend(), event["job"]
    with traced(event, context), log_fields(job=schedule):
        sent = _run(backend, schedule, context)
        backend.metrics(**{SCHEDULE_RUNS[schedule]: 1})
        backend.schedule_runs.record(schedule, backend.clock.now())  # for `doctor`, which cannot read CloudWatch
    return {"sent": sent}


def _run(backend: Backend, schedule: str, context: Context) -> int:
    match schedule:
        case "due":
            return sweep(backend, with_seconds_left(context, 10))
        case "hourly":
            jobs = [Job(kind="refresh_all"), Job(kind="recheck"), Job(kind="overview", caused_at=backend.clock.now())]
            backend.queues.send(jobs)
            backend.metrics(OverdueCloses=overdue_closes(backend))
            return len(jobs)
        case "daily":
            backend.queues.send([Job(kind="reconcile_all")])
            return 1
        case other:
            raise ValueError(f"there is no scheduled job {other!r}")
