"""The sharded index of what is due, which the usage and the books tables both have.

`due_at` is an instant and the number of sweeps so far, so a sweep can back off without reading the item.
"""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from meterwell.base.instants import parse_instant, sortable
from meterwell.stores.aws.items import Item, text
from meterwell.stores.aws.table import Table

SHARDS = 4
"""May grow in a later release, but never shrink."""

_FIRST_LEASE = timedelta(minutes=5)
LONGEST_LEASE = timedelta(hours=2)


def due_attributes(customer: str, at: datetime, sweeps: int = 0) -> Item:
    return {"due_shard": text(str(zlib.crc32(customer.encode()) % SHARDS)), "due_at": text(f"{sortable(at)}#{sweeps}")}


def due_no_later(held: Item | None, customer: str, at: datetime) -> Item:
    """A place that is soon enough is kept, which saves two index writes. So is a sweep's lease."""
    wanted = due_attributes(customer, at)
    kept = held and (held["due_at"]["S"] <= wanted["due_at"]["S"] or not held["due_at"]["S"].endswith("#0"))
    return held if held and kept else wanted


@dataclass(frozen=True)
class Due:
    table: Table
    row: Item

    @property
    def at(self) -> datetime:
        return parse_instant(self.row["due_at"]["S"].partition("#")[0])

    @property
    def sweeps(self) -> int:
        return int(self.row["due_at"]["S"].partition("#")[2])

    def lease(self, now: datetime) -> None:
        """Hide it from the next sweeps while its message waits. If a worker has dealt with it, there is no need."""
        until = now + min(_FIRST_LEASE * 2 ** min(self.sweeps, 10), LONGEST_LEASE)
        update = self.table.update(
            {"pk": self.row["pk"], "sk": self.row["sk"]},
            UpdateExpression="SET due_at = :later",
            ConditionExpression="due_at = :seen",
            ExpressionAttributeValues={
                ":seen": self.row["due_at"],
                ":later": due_attributes("", until, self.sweeps + 1)["due_at"],
            },
        )
        self.table.attempt(update)


def due_by(table: Table, instant: datetime, limit_per_shard: int) -> Iterator[Due]:
    for shard in range(SHARDS):
        values = {":shard": str(shard), ":last": f"{sortable(instant)}$"}
        for row in table.query_index("due", "due_shard = :shard AND due_at < :last", values, limit_per_shard):
            yield Due(table, row)
