"""Sends one event twice through the ingest route, and sees how often it is counted."""

import time
from collections.abc import Callable
from datetime import timedelta
from functools import partial
from uuid import uuid4

from meterwell.base.errors import BadInput, NotFound, Unavailable
from meterwell.base.records import Instant, Record
from meterwell.client import Client
from meterwell.client.errors import UnexpectedAnswer
from meterwell.operations.doctor import PROBE_COPIES, CheckResult, Probe, probe_events

_POLL_SECONDS = 0.5


class _Advanced(Record):
    now: Instant


def send_probe(client: Client, timeout_seconds: int) -> CheckResult:
    """The second copy waits for the first, so that only a stored claim can tell that it is a duplicate."""
    id = uuid4().hex
    now = client.probe(id).now
    standing_still = client.probe(id).now == now
    at, deadline = now - timedelta(seconds=1), time.monotonic() + timeout_seconds
    for copy in PROBE_COPIES:
        try:
            client.send(probe_events(id, at, copy))
        except (Unavailable, UnexpectedAnswer, BadInput, NotFound) as error:
            return _failed(f"copy {copy} was not accepted: {error}", "read the log of `ingest`")
        if standing_still:
            # Only `serve --clock` has such a clock, and there nothing is consumed until this. It moves no time.
            client.call(_Advanced, "POST", "/_local/advance", body={})
        if (seen := _once_consumed(partial(client.probe, id, at), copy, deadline)) is None:
            remedy = "read the log of `aggregate`, and see that its event source mapping is enabled"
            return _failed(f"copy {copy} was accepted, but not consumed within {timeout_seconds} s", remedy)
        if seen.counted != 1:
            remedy = "usage is being miscounted: check the claims table, and approve no invoice until this passes"
            return _failed(f"counted {seen.counted} times after copy {copy}", remedy)
    return CheckResult(check="probe", status="ok", detail="sent twice, consumed twice, counted once")


def _once_consumed(read: Callable[[], Probe], copy: int, deadline: float) -> Probe | None:
    while copy not in (seen := read()).consumed:
        if time.monotonic() >= deadline:
            return None
        time.sleep(_POLL_SECONDS)
    return seen


def _failed(detail: str, remedy: str) -> CheckResult:
    return CheckResult(check="probe", status="fail", detail=detail, remedy=remedy)
