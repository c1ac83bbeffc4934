"""Lambda's event source mapping for an SQS queue, with the queue's own visibility and redrive rules."""

import base64
import hashlib
import heapq
import itertools
import threading
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from meterwell.base.clock import Clock
from meterwell_infra.aws.timing import visibility_seconds
from meterwell_infra.local.clock import ManualClock
from meterwell_infra.local.cloud.clients import REGION, Document
from meterwell_infra.local.cloud.sqs import QueueMessage
from meterwell_infra.local.data.rows import Rows
from meterwell_infra.local.deployment import Deployment
from meterwell_infra.local.function import LocalFunction
from meterwell_infra.local.triggers import batch
from meterwell_infra.specs import QueueSource


@dataclass(order=True)
class _Waiting:
    visible_at: datetime
    position: int
    message: QueueMessage = field(compare=False)
    receives: int = 0
    first_received: datetime | None = None


class QueuePoller:
    def __init__(self, source: QueueSource, function: LocalFunction, deployment: Deployment, clock: Clock) -> None:
        self._source = source
        self._function = function
        self._deployment = deployment
        self._clock = clock
        self._visibility = timedelta(seconds=visibility_seconds(source.queue, [function.spec]))
        self._rows = Rows(deployment.account.folder, f"message of {source.queue.name}", _Waiting)
        self._waiting = sorted(self._rows.load().values())
        self._positions = itertools.count(max((each.position + 1 for each in self._waiting), default=0))
        self._lock = threading.Lock()
        name = deployment.name(source.queue)
        self._arn = deployment.account.arn("sqs", name)
        deployment.account.on_message(name, self._arrive)

    def poll(self) -> bool:
        """Give the function the messages that are visible now, and say whether there were any."""
        polled, remaining = False, len(self._waiting)
        while remaining > 0 and (received := self._receive()):
            polled, remaining = True, remaining - len(received)
            self._deliver(received)
        return polled

    def next_retry(self) -> datetime | None:
        with self._lock:
            return self._waiting[0].visible_at if self._waiting else None

    def take(self) -> list[Document]:
        batches = list(iter(self._receive, []))
        self._rows.delete(*(waiting.message.id for received in batches for waiting, _ in received))
        return [{"Records": [record for _, record in received]} for received in batches]

    def _arrive(self, message: QueueMessage) -> None:
        visible_at = message.sent if isinstance(self._clock, ManualClock) else message.sent + message.delay
        self._hold(_Waiting(visible_at, next(self._positions), message))

    def _hold(self, waiting: _Waiting) -> None:
        self._rows.save(waiting.message.id, waiting)
        with self._lock:
            heapq.heappush(self._waiting, waiting)

    def _pop_visible(self) -> _Waiting | None:
        with self._lock:
            visible = self._waiting and self._waiting[0].visible_at <= self._clock.now()
            return heapq.heappop(self._waiting) if visible else None

    def _receive(self) -> list[tuple[_Waiting, Document]]:
        candidates: list[_Waiting] = []
        while len(candidates) < self._source.batch_size and (waiting := self._pop_visible()):
            if waiting.receives < self._source.queue.max_receives:
                candidates.append(waiting)
            else:
                self._give_up(waiting)
        records = batch.fill(map(self._event, candidates), self._source.batch_size)
        for waiting in candidates[len(records) :]:
            self._hold(waiting)
        return list(zip(candidates, records, strict=False))

    def _deliver(self, received: list[tuple[_Waiting, Document]]) -> None:
        now = self._clock.now()
        records = [record for _, record in received]
        failed = batch.run(self._function, records, [record["messageId"] for record in records])
        for waiting, _ in received:
            if failed is None or waiting.message.id in failed:
                waiting.receives += 1
                waiting.first_received = waiting.first_received or now
                waiting.visible_at = now + self._visibility
                self._hold(waiting)
            else:
                self._rows.delete(waiting.message.id)

    def _give_up(self, waiting: _Waiting) -> None:
        self._deployment.account.client("sqs").send_message(
            QueueUrl=self._deployment.dead_letter_address(self._source.queue),
            MessageBody=waiting.message.body,
            MessageAttributes=waiting.message.attributes,
        )
        self._rows.delete(waiting.message.id)
        self._function.report(f"a message went to the dead-letter queue after {waiting.receives} receives")

    def _event(self, waiting: _Waiting) -> Document:
        message, receives = waiting.message, waiting.receives + 1
        return {
            "messageId": message.id,
            "receiptHandle": base64.b64encode(f"{message.id}:{receives}".encode()).decode(),
            "body": message.body,
            "attributes": {
                "ApproximateReceiveCount": str(receives),
                "SentTimestamp": _milliseconds(message.sent),
                "SenderId": self._deployment.account.id,
                "ApproximateFirstReceiveTimestamp": _milliseconds(waiting.first_received or self._clock.now()),
            },
            "messageAttributes": {name: _attribute(value) for name, value in message.attributes.items()},
            "md5OfBody": hashlib.md5(message.body.encode(), usedforsecurity=False).hexdigest(),
            "eventSource": "aws:sqs",
            "eventSourceARN": self._arn,
            "awsRegion": REGION,
        }


def _attribute(value: dict[str, Any]) -> Document:
    if "BinaryValue" in value:
        content = {"binaryValue": base64.b64encode(value["BinaryValue"]).decode()}
    else:
        content = {"stringValue": value["StringValue"]}
    return {**content, "stringListValues": [], "binaryListValues": [], "dataType": value["DataType"]}


def _milliseconds(instant: datetime) -> str:
    return str(int(instant.timestamp() * 1000))
