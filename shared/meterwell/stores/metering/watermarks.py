"""How far the stream has been counted: the last heartbeat read from each shard."""

from datetime import datetime

from meterwell.stores.aws.items import key, pack, unpack
from meterwell.stores.aws.table import TableStore
from meterwell.stores.metering.stream import Heartbeat


class Watermarks(TableStore):
    def record(self, heartbeat: Heartbeat) -> None:
        """A replay can set a mark back, which only makes a close wait for the next heartbeat."""
        self._table.attempt(self._table.put(pack(key("watermarks", heartbeat.shard), heartbeat)))

    def counted_through(self) -> datetime | None:
        """Everything accepted before this instant has been counted. Shards that have closed are the oldest marks."""
        marks = sorted(
            (unpack(item, Heartbeat) for item in self._table.query("watermarks")), key=lambda each: each.sent
        )
        if not marks or len(marks) < marks[-1].shards:
            return None
        return marks[-marks[-1].shards].sent
