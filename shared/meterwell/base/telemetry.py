"""Logs and metrics. Both go through one standard logger, which Lambda sends to CloudWatch."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import datetime, timedelta
from types import MappingProxyType

from aws_lambda_powertools.metrics.provider.cloudwatch_emf.cloudwatch import AmazonCloudWatchEMFProvider

from meterwell.base.instants import to_micros

NAMESPACE = "Meterwell"

SCHEDULE_RUNS = {"due": "DueSweeps", "hourly": "HourlySweeps", "daily": "DailySweeps"}
"""The metric by which each schedule shows that it has run."""

_DURATIONS = frozenset({"IngestLatency", "RatingTime", "StreamLag"})

_fields: ContextVar[Mapping[str, object]] = ContextVar("log fields", default=MappingProxyType({}))


def _add_fields(record: logging.LogRecord) -> bool:
    for name, value in _fields.get().items():
        vars(record).setdefault(name, value)
    return True


log = logging.getLogger("meterwell")
log.addFilter(_add_fields)


@contextmanager
def log_fields(*, afresh: bool = False, **fields: object) -> Iterator[None]:
    """Put these fields, unless they are empty, on every line logged inside. `afresh` drops those from further out."""
    outer = {} if afresh else _fields.get()
    token = _fields.set({**outer, **{name: value for name, value in fields.items() if value}})
    try:
        yield
    finally:
        _fields.reset(token)


def dimensions(stage: str) -> dict[str, str]:
    """The only dimensions. CloudWatch charges for each set of values, so a customer is never one."""
    return {"service": log.name, "stage": stage}


def milliseconds(start: datetime, end: datetime) -> int:
    """Never negative: clocks disagree, and CloudWatch gives no percentile of a metric that has a negative value."""
    return max(0, (end - start) // timedelta(milliseconds=1))


def emit_counts(stage: str, at: datetime, **counts: int) -> None:
    """Log counts, of things or of milliseconds, in CloudWatch's embedded metric format."""
    metrics = AmazonCloudWatchEMFProvider(namespace=NAMESPACE, dimension_set=dimensions(stage))
    metrics.timestamp = to_micros(at) // 1000  # `set_timestamp` would check it against the machine's clock
    for name, count in counts.items():
        metrics.add_metric(name, "Milliseconds" if name in _DURATIONS else "Count", count)
    log.info("metrics", extra={**metrics.serialize_metric_set(), **counts})  # 3, where Powertools writes [3.0]
