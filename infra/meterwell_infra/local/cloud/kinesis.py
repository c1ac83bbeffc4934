"""Shards that stamp records by the runtime's clock, take them in constant time, and split and merge as on AWS."""

import hashlib
import itertools
from collections import OrderedDict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import partial

from moto.kinesis.exceptions import InvalidArgumentError
from moto.kinesis.models import Record, Shard, Stream

from meterwell.base.clock import Clock
from meterwell_infra.local.data.folder import DataFolder
from meterwell_infra.local.data.rows import Rows

# Real sequence numbers have 56 digits, too many for a float or for DynamoDB, and no two shards share one.
_FIRST_SEQUENCE_NUMBER = 49 * 10**54


@dataclass(frozen=True)
class StreamRecord:
    shard_id: str
    sequence_number: str
    partition_key: str
    data: bytes
    arrived: datetime


Opened = Callable[[str, tuple[str, ...]], None]
"""Is told of a shard and its parents, before the shard takes any record."""


def watch_shards(
    stream: Stream, clock: Clock, opened: Opened, receive: Callable[[StreamRecord], None], folder: DataFolder | None
) -> None:
    taken = Rows(folder, "records taken", int)
    numbers: Iterator[int] = itertools.count(_FIRST_SEQUENCE_NUMBER + taken.load().get(stream.stream_name, 0))

    def put_record(shard: Shard, partition_key: str, data: bytes, explicit_hash_key: str) -> str:
        number, now = next(numbers), clock.now()
        taken.save(stream.stream_name, number - _FIRST_SEQUENCE_NUMBER + 1)
        record = shard.records[number] = Record(partition_key, data, number, explicit_hash_key)
        record.created_at = now.replace(tzinfo=None)
        receive(StreamRecord(shard.shard_id, str(number), partition_key, data, now))
        return str(number)

    def watch(shard: Shard) -> None:
        shard.put_record = partial(put_record, shard)  # type: ignore[method-assign]
        # moto lists every record of a shard to find its first.
        shard.get_min_sequence_number = lambda: _FIRST_SEQUENCE_NUMBER  # type: ignore[method-assign]
        opened(shard.shard_id, tuple(filter(None, (shard.parent, shard.adjacent_parent))))

    def reshard(change: Callable[[Stream, str, str], None], first: str, second: str) -> None:
        """moto would move a parent's records to its children. Kinesis leaves them where they are."""
        held = {id: shard.records for id, shard in stream.shards.items()}
        for shard in stream.shards.values():
            shard.records = OrderedDict()
        try:
            change(stream, first, second)
        finally:
            for id, shard in stream.shards.items():
                if id in held:
                    shard.records = held[id]
                else:
                    watch(shard)

    for shard in stream.shards.values():
        watch(shard)
    vars(stream).update(
        split_shard=partial(reshard, Stream.split_shard),
        merge_shards=partial(reshard, _merge),
        get_shard_for_key=partial(_open_shard_for, stream),
    )


def _merge(stream: Stream, *ids: str) -> None:
    """moto needs the lower range first, and would merge a closed shard."""
    if closed := [id for id in ids if not stream.shards[id].is_open]:
        raise InvalidArgumentError(f"Shard {closed[0]} has already been merged or split")
    Stream.merge_shards(stream, *sorted(ids, key=lambda id: stream.shards[id].starting_hash))


def _open_shard_for(stream: Stream, partition_key: str, explicit_hash_key: str) -> Shard:
    """moto would go on writing to a closed shard."""
    Stream.get_shard_for_key(stream, partition_key, explicit_hash_key)  # refuses a bad key
    hashed = int(explicit_hash_key or int(hashlib.md5(partition_key.encode(), usedforsecurity=False).hexdigest(), 16))
    return next(
        each for each in stream.shards.values() if each.is_open and each.starting_hash <= hashed <= each.ending_hash
    )
