"""What has been worked out from the log for a meter that has no whole counters.

    summary#CUSTOMER  METER-KEY#DAY   a day's tallies, hour by hour
    carried#CUSTOMER  METER-KEY#DAY   a time-weighted meter's levels at the day's start

A summary says how far into the log it has read, so any copy is right and writers need no lock. One that is too large
for an item is kept in S3, and its item only says so.
"""

import json
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from itertools import product
from typing import Any, Literal

from meterwell.base.records import digest
from meterwell.metering.aggregators import Aggregator, Tally
from meterwell.stores.aws.items import Item, checked, key, new_item, text
from meterwell.stores.aws.table import Table
from meterwell.stores.metering.event_rows import compact

MAX_ITEM_BYTES = 30_000
"""Beyond this, an S3 request costs less than the item's write units."""

Shelf = Literal["summary", "carried"]


@dataclass
class HourSummary:
    seen: dict[int, int] = field(default_factory=dict)
    """The last sequence number read from each lane."""
    tally: Tally = field(default_factory=dict)


DaySummary = dict[int, HourSummary]


class Summaries:
    def __init__(self, table: Table, s3: Callable[[], Any], bucket: str) -> None:
        self._table, self._s3, self._bucket = table, s3, bucket

    def read(self, shelf: Shelf, customer: str, aggregator: Aggregator, days: Iterable[date]) -> dict[date, DaySummary]:
        wanted = {f"{aggregator.key}#{day}": day for day in days}
        items = self._table.query(f"{shelf}#{customer}", min(wanted), max(wanted))
        return {wanted[item["sk"]["S"]]: self._summary(aggregator, item) for item in items if item["sk"]["S"] in wanted}

    def find(
        self, shelf: Shelf, customer: str, aggregators: Iterable[Aggregator], days: Iterable[date]
    ) -> Iterator[tuple[Aggregator, date, Callable[[], DaySummary]]]:
        """Those that are stored, each with a way to read it, so that one that is damaged hides no other."""
        wanted = list(product(aggregators, days))
        items = self._table.get_many(
            [key(f"{shelf}#{customer}", f"{aggregator.key}#{day}") for aggregator, day in wanted]
        )
        for (aggregator, day), item in zip(wanted, items, strict=True):
            if item:
                yield aggregator, day, partial(self._summary, aggregator, item)

    def _summary(self, aggregator: Aggregator, item: Item) -> DaySummary:
        return _load(aggregator, self._body(item))

    def save(self, shelf: Shelf, customer: str, aggregator: Aggregator, day: date, summary: DaySummary) -> None:
        body = _dump(summary)
        content: Item = {"hours": {"B": body}}
        if len(body) > MAX_ITEM_BYTES:
            name = f"{shelf}/{digest(customer, length=32)}/{aggregator.key}/{day}"
            self._s3().put_object(Bucket=self._bucket, Key=name, Body=body)
            content = {"object": text(name)}
        self._table.attempt(self._table.put(new_item(key(f"{shelf}#{customer}", f"{aggregator.key}#{day}"), **content)))

    def _body(self, item: Item) -> bytes:
        if "hours" in checked(item):
            return bytes(item["hours"]["B"])
        return bytes(self._s3().get_object(Bucket=self._bucket, Key=item["object"]["S"])["Body"].read())


def _dump(summary: DaySummary) -> bytes:
    rows = [
        (hour, list(each.seen.items()), [(group, state.dump()) for group, state in each.tally.items()])
        for hour, each in summary.items()
    ]
    return zlib.compress(compact(rows), 3)


def _load(aggregator: Aggregator, body: bytes) -> DaySummary:
    return {
        hour: HourSummary(dict(seen), {tuple(group): aggregator.kind.load(state) for group, state in tally})
        for hour, seen, tally in json.loads(zlib.decompress(body))
    }
