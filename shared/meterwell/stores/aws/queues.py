"""The messages that tell a worker to look at something. Losing one only delays the work until the next sweep."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, Literal

from pydantic import ValidationError

from meterwell.base.clock import Clock
from meterwell.base.errors import Unavailable, UnreadableFormat
from meterwell.base.records import Instant, Record
from meterwell.stores.aws.concurrency import together
from meterwell.stores.aws.retries import attempts
from meterwell.stores.aws.table import batches

Kind = Literal[
    "refresh",
    "refresh_all",
    "retroactive",
    "adopt",
    "void",
    "erase",
    "index",
    "overview",
    "close",
    "recognize",
    "statements",
    "register_number",
    "collect",
    "collect_all",
    "payment_method",
    "trace",
    "refund",
    "adjust_plan",
    "apply_balance",
    "file_tax",
    "push",
    "email",
    "email_report",
    "reconcile",
    "reconcile_all",
    "recheck",
    "export",
    "export_all",
    "notify",
    "subscribe",
    "deliver",
    "dispatch",
]

QUEUE_OF: dict[Kind, str] = {
    "refresh": "rate",
    "refresh_all": "rate",
    "retroactive": "rate",
    "adopt": "rate",
    "void": "rate",
    "erase": "rate",
    "index": "rate",
    "overview": "rate",
    "close": "invoice",
    "recognize": "invoice",
    "statements": "invoice",
    "register_number": "invoice",
    "collect": "sync",
    "collect_all": "sync",
    "payment_method": "sync",
    "trace": "sync",
    "refund": "sync",
    "adjust_plan": "invoice",
    "apply_balance": "invoice",
    "file_tax": "sync",
    "push": "sync",
    "email": "email",
    "email_report": "email",
    "reconcile": "reconcile",
    "reconcile_all": "reconcile",
    "recheck": "reconcile",
    "export": "reconcile",
    "export_all": "reconcile",
    "notify": "notify",
    "subscribe": "notify",
    "deliver": "notify",
    "dispatch": "dispatch",
}

QUEUES = tuple(dict.fromkeys(QUEUE_OF.values()))

REFRESH_DELAY_SECONDS = 5
"""Long enough for one refresh to cover a burst of commits, and well within the 30 s in which alerts should fire."""

LATE_USAGE = "late"
"""The subject of the close that bills usage which changed after a subscription's last invoice."""


class Job(Record):
    v: Literal[1] = 1
    kind: Kind
    customer: str = ""
    subject: str = ""
    caused_at: Instant | None = None
    """A refresh is skipped if a later one has already run."""

    @classmethod
    def read(cls, body: str) -> "Job":
        try:
            return cls.model_validate_json(body)
        except ValidationError as error:
            raise UnreadableFormat(f"the message is not a job of this release: {body[:200]!r}") from error


class Queues:
    def __init__(self, client: Any, url_of: Callable[[str], str], clock: Clock, calls_at_once: int = 1) -> None:
        self._client, self._url_of, self._clock, self._calls_at_once = client, url_of, clock, calls_at_once

    def send(self, jobs: Iterable[Job], delay_seconds: int = 0) -> None:
        by_queue = defaultdict(list)
        for job in jobs:
            by_queue[QUEUE_OF[job.kind]].append(job.model_dump_json(ensure_ascii=True))  # SQS refuses some characters
        calls = [(self._url_of(queue), batch) for queue, bodies in by_queue.items() for batch in batches(bodies, 10)]
        together(lambda call: self._send_batch(*call, delay_seconds), calls, self._calls_at_once)

    def _send_batch(self, url: str, bodies: list[str], delay_seconds: int) -> None:
        entries = [{"Id": str(i), "MessageBody": body, "DelaySeconds": delay_seconds} for i, body in enumerate(bodies)]
        for _ in attempts(self._clock):
            reply = self._client.send_message_batch(QueueUrl=url, Entries=entries)
            failed = {each["Id"] for each in reply.get("Failed", [])}
            if not (entries := [entry for entry in entries if entry["Id"] in failed]):
                return
        raise Unavailable(f"{url} did not take {len(entries)} messages")
