"""Runs a batch of SQS messages, so that one that fails holds up no other."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, nullcontext, suppress
from typing import Any

from aws_lambda_powertools.utilities.batch import BatchProcessor, EventType

from meterwell.base.errors import UnreadableFormat
from meterwell.base.telemetry import log, log_fields, milliseconds
from meterwell.stores.aws.queues import Job, Kind
from meterwell.stores.aws.snapshots import Place
from meterwell.stores.backend import Backend
from meterwell_functions.tracing import traced
from meterwell_functions.wiring import Context, Handler, current_backend, with_seconds_left

Workers = Mapping[Kind, Callable[[Backend, Job], None]]
Reads = Callable[[Backend, Job], Sequence[Place]]


def job_handler(workers: Workers, reads: Reads = lambda *_: ()) -> Handler:
    """What each job `reads` is read for the whole batch at once, which suits only quick jobs."""
    return lambda event, context: _run_batch(workers, reads, event, context)


def _places(backend: Backend, messages: Sequence[Mapping[str, Any]], reads: Reads) -> Iterator[Place]:
    for message in messages:
        with suppress(UnreadableFormat):  # it fails in its turn
            yield from reads(backend, Job.read(message["body"]))


def _run_batch(workers: Workers, reads: Reads, event: Mapping[str, Any], context: Context) -> dict[str, Any]:
    # A job may go on for 20 seconds and then one step more, so none begins in the last fifth of the invocation.
    margin_seconds = max(10, context.get_remaining_time_in_millis() // 5000)
    backend, in_time = current_backend(), with_seconds_left(context, margin_seconds)
    batch = BatchProcessor(EventType.SQS, raise_on_entire_batch_failure=False)
    with traced(event, context), batch(event["Records"], lambda record: _run(backend, record, workers, in_time)):
        places = list(_places(backend, event["Records"], reads))
        with backend.snapshot(*places) if places else nullcontext():
            batch.process()
        if batch.fail_messages:
            backend.metrics(WorkFailed=len(batch.fail_messages))
    return dict(batch.response())


def _run(backend: Backend, message: Mapping[str, Any], workers: Workers, in_time: Callable[[], bool]) -> None:
    began = backend.clock.now()
    with log_fields(message_id=message["messageId"]), ExitStack() as once_read:
        try:
            job = Job.read(message["body"])
            once_read.enter_context(log_fields(job=job.kind, customer=job.customer, subject=job.subject))
            if not in_time():
                raise TimeoutError("the invocation is nearly out of time")
            workers[job.kind](backend, job)
        except Exception:
            log.exception("a job failed and will be retried")
            raise
        if job.kind != "refresh":  # by far the commonest, and its RatingTime is a line already
            log.info("a job ran", extra={"duration_ms": milliseconds(began, backend.clock.now())})
