"""What `meterwell doctor` sends and reports."""

from datetime import datetime
from typing import Literal

from meterwell.base.records import Instant, Record
from meterwell.metering.events import PROBE_CUSTOMER

PROBE_COPIES = (1, 2)


class CheckResult(Record):
    check: str
    status: Literal["ok", "warn", "fail"]
    detail: str
    remedy: str | None = None


class Diagnosis(Record):
    checks: tuple[CheckResult, ...]


class Probe(Record):
    """What the log holds of one probe."""

    now: Instant
    counted: int
    """How many times it has been counted."""
    consumed: tuple[int, ...]
    """The copies, by number, that the consumer has dealt with."""


def probe_events(id: str, time: datetime, copy: int) -> list[dict[str, object]]:
    """A copy of the probe, and then its witness.

    A duplicate that is dropped leaves no trace. But the two share a stream record, whose events are settled in order,
    so a witness in the log proves that its copy was consumed.
    """
    return [
        {"id": each, "customer": PROBE_CUSTOMER, "type": "meterwell.probe", "time": time}
        for each in (id, witness_id(id, copy))
    ]


def witness_id(id: str, copy: int) -> str:
    return f"{id}.{copy}"
