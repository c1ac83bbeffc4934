"""How far the stream has been counted.

watermarks  SHARD   the last heartbeat read from a shard, which stays when the shard closes
shards      -       the shards as the last sweep listed them
"""

from collections.abc import Collection, Mapping
from datetime import datetime

from meterwell.stores.aws.items import key, pack, unpack
from meterwell.stores.aws.table import TableStore
from meterwell.stores.metering.stream import Heartbeat, ShardMap


class Watermarks(TableStore):
    _counted: datetime | None = None

    def has_counted(self, instant: datetime) -> bool:
        """Whether all that was accepted before it has been counted. Once so, always so, and nothing is read again."""
        if self._counted is None or self._counted < instant:
            self._counted = self.counted_through()
        return self._counted is not None and self._counted >= instant

    def record(self, heartbeat: Heartbeat) -> None:
        """A replay can set a mark back, which only makes a close wait for the next heartbeat."""
        self._table.attempt(self._table.put(pack(key("watermarks", heartbeat.shard), heartbeat)))

    def expect(self, shards: ShardMap) -> None:
        """An outdated map is safe too: it names a closed shard, whose mark no longer moves."""
        item = pack(key("shards"), shards)
        self._table.attempt(
            self._table.update(
                key("shards"),
                UpdateExpression="SET #v = :v, #doc = :doc",
                ExpressionAttributeNames={"#v": "v", "#doc": "doc"},
                ExpressionAttributeValues={":v": item["v"], ":doc": item["doc"]},
            )
        )

    def counted_through(self) -> datetime | None:
        """Everything accepted before this instant has been counted."""
        marks = [unpack(item, Heartbeat) for item in self._table.query("watermarks")]
        if not marks:
            return None
        if (item := next(self._table.query("shards"), None)) is None:
            return _without_a_map(marks)
        return _oldest(unpack(item, ShardMap), {each.shard: each.sent for each in marks})


def _oldest(shards: ShardMap, marks: Mapping[str, datetime]) -> datetime | None:
    """A shard is read only after its parents, so its mark speaks for them. Until it has one, theirs speak for it."""
    waiting, found = set(shards.open), set[datetime]()
    while waiting:
        found |= {marks[shard] for shard in waiting if shard in marks}
        unread = waiting - marks.keys()
        if unread - shards.parents.keys():
            return None
        waiting = {parent for shard in unread for parent in shards.parents[shard]}
    return min(found, default=None)


def _without_a_map(marks: Collection[Heartbeat]) -> datetime | None:
    """For the minute after an upgrade. Once shards have changed, marks alone cannot tell closed from stuck."""
    return min(each.sent for each in marks) if all(each.shards == len(marks) for each in marks) else None
