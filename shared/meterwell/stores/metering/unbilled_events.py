"""The counts of each name's unbilled events, and how much of its log they cover.

unbilled#NAME  -   in the `unbilled` listing, most recent first, while it has any
"""

from datetime import date, datetime
from typing import Annotated

from meterwell.base.instants import to_micros
from meterwell.base.records import UNLESS_EMPTY, Instant, Page, Record, digest
from meterwell.billing.failed_buckets import FailedBuckets
from meterwell.billing.failed_events import FailureCounts
from meterwell.billing.unbilled_events import UnbilledCounts
from meterwell.stores.aws.items import Item, key, listed, number, pack, unpack
from meterwell.stores.aws.table import TableStore, Write, at_edition
from meterwell.stores.metering.heads import Sequences

_FAR_FUTURE_MICROS = 10**17


class FailureScan(Record):
    read: Sequences = Sequences()
    counts: FailureCounts = FailureCounts()
    behind: date | None = None
    """The first day that has yet to be judged by formulas that came after its events."""


class BucketScan(Record):
    """What one period's buckets were last found to be."""

    subscription: str
    period: int
    meter_keys: tuple[str, ...]
    failed: tuple[FailedBuckets, ...]
    noticed: Instant
    """When that last changed."""


class UnbilledScan(Record):
    name: str
    edition: int = 0
    read: Sequences = Sequences()
    counts: UnbilledCounts = UnbilledCounts()
    failures: FailureScan = FailureScan()
    buckets: Annotated[tuple[BucketScan, ...], UNLESS_EMPTY] = ()
    """Only the periods that have a failure."""

    @property
    def noticed(self) -> datetime | None:
        times = [each.noticed for each in self.counts.types] + [each.noticed for each in self.failures.counts.rows]
        times += (each.noticed for each in self.buckets)
        return max(times, default=None)

    @property
    def failed_buckets(self) -> int:
        return sum(each.count for period in self.buckets for each in period.failed)


class UnbilledScans(TableStore):
    def get(self, name: str) -> UnbilledScan:
        item = self._table.get(_key(name))
        return _survey(item) if item else UnbilledScan(name=name)

    def noticed_since(self, instant: datetime, cursor: str | None, limit: int) -> Page[UnbilledScan]:
        return self._table.listing("unbilled", cursor, limit, _survey, ("0", _countdown(instant)))

    def quiet_since(self, instant: datetime, limit: int) -> list[UnbilledScan]:
        return self._table.listing("unbilled", None, limit, _survey, (_countdown(instant), "~")).data

    def put(self, scan: UnbilledScan) -> Write:
        edition, noticed = scan.edition + 1, scan.noticed
        position = listed("unbilled", f"{_countdown(noticed)}#{digest(scan.name)}") if noticed else {}
        item = pack(_key(scan.name), scan.but(edition=edition), edition=number(edition), **position)
        return self._table.put(item, **at_edition(scan.edition))

    def discard(self, scan: UnbilledScan) -> None:
        """Unless it has been stored again since it was read."""
        self._table.attempt(self._table.delete(_key(scan.name), **at_edition(scan.edition)))


def _key(name: str) -> Item:
    return key(f"unbilled#{name}")


def _survey(item: Item) -> UnbilledScan:
    return unpack(item, UnbilledScan)


def _countdown(instant: datetime) -> str:
    return f"{_FAR_FUTURE_MICROS - to_micros(instant):017d}"
