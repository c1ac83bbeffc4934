"""Shards that stamp records by the runtime's clock and take them in constant time."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import partial

from moto.kinesis.models import Record, Shard, Stream

from meterwell.base.clock import Clock

# Real sequence numbers have 56 digits, too many for a float or for DynamoDB, and no two shards share one.
_FIRST_SEQUENCE_NUMBER = 49 * 10**54


@dataclass(frozen=True)
class StreamRecord:
    shard_id: str
    sequence_number: str
    partition_key: str
    data: bytes
    arrived: datetime


def watch_shards(stream: Stream, clock: Clock, receive: Callable[[StreamRecord], None]) -> None:
    numbers: Iterator[int] = itertools.count(_FIRST_SEQUENCE_NUMBER)

    def put_record(shard: Shard, partition_key: str, data: bytes, explicit_hash_key: str) -> str:
        number, now = next(numbers), clock.now()
        record = shard.records[number] = Record(partition_key, data, number, explicit_hash_key)
        record.created_at = now.replace(tzinfo=None)
        receive(StreamRecord(shard.shard_id, str(number), partition_key, data, now))
        return str(number)

    for shard in stream.shards.values():
        shard.put_record = partial(put_record, shard)  # type: ignore[method-assign]
        # moto lists every record of a shard to find its first.
        shard.get_min_sequence_number = lambda: _FIRST_SEQUENCE_NUMBER  # type: ignore[method-assign]
