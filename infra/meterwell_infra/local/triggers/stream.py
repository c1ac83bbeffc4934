"""Lambda's event source mapping for a Kinesis stream."""

import base64
import itertools
import json
import uuid
from collections import deque
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from meterwell.base.clock import Clock
from meterwell_infra.local.cloud.clients import REGION, Document
from meterwell_infra.local.cloud.kinesis import StreamRecord
from meterwell_infra.local.data.rows import Rows
from meterwell_infra.local.deployment import Deployment
from meterwell_infra.local.function import LocalFunction
from meterwell_infra.local.triggers import batch
from meterwell_infra.local.triggers.backoff import backoff
from meterwell_infra.specs import StreamSource

TRIES_AT_ONCE = 3
FIRST_WAIT = timedelta(seconds=1)


@dataclass
class _Shard:
    parents: tuple["_Shard", ...]
    records: deque[StreamRecord] = field(default_factory=deque)
    """From the checkpoint on."""
    busy: bool = False
    halts: int = 0
    retry_at: datetime | None = None

    @property
    def readable(self) -> bool:
        return bool(self.records) and not self.busy and self.follows_its_parents()

    def follows_its_parents(self) -> bool:
        """Whether all its ancestors have been read to their ends. They are closed, so one that has been is dropped."""
        self.parents = tuple(each for each in self.parents if each.records or not each.follows_its_parents())
        return not self.parents


class StreamPoller:
    def __init__(self, source: StreamSource, function: LocalFunction, deployment: Deployment, clock: Clock) -> None:
        self._source = source
        self._function = function
        self._deployment = deployment
        self._clock = clock
        self._id = uuid.uuid4()
        name = deployment.name(source.stream)
        self._arn = deployment.account.arn("kinesis", f"stream/{name}")
        self._shards: dict[str, _Shard] = {}
        self._rows = Rows(deployment.account.folder, f"record of {source.stream.name}", StreamRecord)
        deployment.account.on_record(name, self._add, self._arrive)
        for record in self._rows.load().values():
            self._shards[record.shard_id].records.append(record)

    def _arrive(self, record: StreamRecord) -> None:
        self._rows.save(record.sequence_number, record)
        self._shards[record.shard_id].records.append(record)

    def _add(self, id: str, parents: tuple[str, ...]) -> None:
        # A new dictionary, because a poll may be going through the old one.
        self._shards = self._shards | {id: _Shard(tuple(self._shards[each] for each in parents))}

    def poll(self) -> bool:
        """Give each shard's next batch to the function, and say whether there was any."""
        polled = False
        for shard in self._shards.values():
            if shard.readable and (shard.retry_at is None or shard.retry_at <= self._clock.now()):
                polled = shard.busy = True
                try:
                    self._read(shard)
                finally:
                    shard.busy = False
        return polled

    def resume(self) -> None:
        """Let halted shards try again at the next poll."""
        for shard in self._shards.values():
            shard.retry_at = None

    def next_retry(self) -> datetime | None:
        return min((shard.retry_at for shard in self._shards.values() if shard.retry_at), default=None)

    def take(self) -> list[Document]:
        payloads = []
        for shard in self._shards.values():
            while shard.readable:
                records = self._next_batch(shard)
                self._checkpoint(shard, len(records))
                payloads.append({"Records": records})
        return payloads

    def _read(self, shard: _Shard) -> None:
        self._set_aside_expired(shard)
        if shard.records and not self._deliver(shard, self._next_batch(shard)):
            shard.halts += 1
            shard.retry_at = self._clock.now() + backoff(shard.halts, FIRST_WAIT)

    def _deliver(self, shard: _Shard, records: list[Document]) -> bool:
        """Move the checkpoint past these records, or as far into them as the function allows."""
        tries = 0
        while records and tries < TRIES_AT_ONCE:
            numbers = [record["kinesis"]["sequenceNumber"] for record in records]
            failed = batch.run(self._function, records, numbers)
            if failed is None and len(records) > 1:
                half = len(records) // 2
                return self._deliver(shard, records[:half]) and self._deliver(shard, records[half:])
            done = 0 if failed is None else min(map(numbers.index, failed), default=len(records))
            if done:
                self._checkpoint(shard, done)
            records, tries = records[done:], 0 if done else tries + 1
        return not records

    def _checkpoint(self, shard: _Shard, count: int) -> None:
        self._rows.delete(*(shard.records.popleft().sequence_number for _ in range(count)))
        shard.halts, shard.retry_at = 0, None

    def _next_batch(self, shard: _Shard, limit: int | None = None) -> list[Document]:
        count = min(limit or self._source.batch_size, self._source.batch_size)
        # Copied in one step, because other threads append to the shard.
        waiting = list(itertools.islice(shard.records, count))
        return batch.fill(map(self._event, waiting), count)

    def _set_aside_expired(self, shard: _Shard) -> None:
        oldest = self._clock.now() - self._source.max_record_age
        while shard.records and shard.records[0].arrived < oldest:
            expired = list(itertools.takewhile(lambda record: record.arrived < oldest, shard.records.copy()))
            records = self._next_batch(shard, len(expired))
            self._write_failure(expired[: len(records)], records, shard.halts * TRIES_AT_ONCE)
            self._checkpoint(shard, len(records))

    def _write_failure(self, expired: list[StreamRecord], records: list[Document], invocations: int) -> None:
        """The object that Lambda writes to an S3 on-failure destination."""
        first, last, now = expired[0], expired[-1], self._clock.now()
        document = {
            "requestContext": {
                "requestId": str(uuid.uuid4()),
                "functionArn": self._function.arn,
                "condition": "RecordAgeExceeded",
                "approximateInvokeCount": invocations,
            },
            "version": "1.0",
            "timestamp": _timestamp(now),
            "KinesisBatchInfo": {
                "shardId": first.shard_id,
                "startSequenceNumber": first.sequence_number,
                "endSequenceNumber": last.sequence_number,
                "approximateArrivalOfFirstRecord": _timestamp(first.arrived),
                "approximateArrivalOfLastRecord": _timestamp(last.arrived),
                "batchSize": len(records),
                "streamArn": self._arn,
            },
            "payload": json.dumps({"Records": records}),
        }
        key = f"aws/lambda/{self._id}/{first.shard_id}/{now:%Y/%m/%d/%Y-%m-%dT%H.%M.%S}-{uuid.uuid4()}"
        bucket = self._deployment.address(self._source.on_failure)
        self._deployment.account.client("s3").put_object(Bucket=bucket, Key=key, Body=json.dumps(document).encode())
        self._function.report(f"{len(records)} records grew too old and went to s3://{bucket}/{key}")

    def _event(self, record: StreamRecord) -> Document:
        return {
            "kinesis": {
                "kinesisSchemaVersion": "1.0",
                "partitionKey": record.partition_key,
                "sequenceNumber": record.sequence_number,
                "data": base64.b64encode(record.data).decode(),
                "approximateArrivalTimestamp": round(record.arrived.timestamp(), 3),
            },
            "eventSource": "aws:kinesis",
            "eventVersion": "1.0",
            "eventID": f"{record.shard_id}:{record.sequence_number}",
            "eventName": "aws:kinesis:record",
            "invokeIdentityArn": f"arn:aws:iam::{self._deployment.account.id}:role/{self._function.spec.name}",
            "awsRegion": REGION,
            "eventSourceARN": self._arn,
        }


def _timestamp(instant: datetime) -> str:
    return instant.isoformat(timespec="milliseconds").replace("+00:00", "Z")
