"""What has been pushed to Stripe's meters. Commit any write here with `put_progress`, which locks them all.

pushing#CUSTOMER   -                     how far pushing has come, and the one push that is under way
push#CUSTOMER      TIMESTAMP#IDENTIFIER  a push that was sent
pushed#CUSTOMER    HOUR                  what the pushes for an hour's usage add up to
unpushed#CUSTOMER  HOUR                  what was rejected of an hour's usage
"""

from collections.abc import Sequence
from datetime import datetime

from meterwell.base.instants import hour_start, sortable
from meterwell.base.records import Instant, Page, Record
from meterwell.collection.stripe_meters import HourlyQuantity, Push, RejectedUsage, StripeMeter
from meterwell.stores.aws.items import Item, key, number, pack, unpack
from meterwell.stores.aws.table import TableStore, Write, at_edition
from meterwell.stores.metering.heads import Sequences


class PushProgress(Record):
    customer: str
    edition: int = 0
    """Counts the times that it has been stored."""
    read: Sequences = Sequences()
    """Each day of the log, as it stood when all of it had been pushed or rejected."""
    terms: str = ""
    """A digest of the configuration under which that was so."""
    sending: Push | None = None
    targets: dict[str, StripeMeter] = {}
    """Stripe's meters by event name, as they were at `targets_at`."""
    targets_at: Instant | None = None


class PushedHour(Record):
    pushed: tuple[HourlyQuantity, ...] = ()
    rejected: tuple[RejectedUsage, ...] = ()


class Pushes(TableStore):
    def progress(self, customer: str) -> PushProgress:
        item = self._table.get(key(f"pushing#{customer}"))
        return unpack(item, PushProgress) if item else PushProgress(customer=customer)

    def put_progress(self, progress: PushProgress) -> Write:
        """Store it as the next edition, provided that nobody has since it was read."""
        edition = progress.edition + 1
        item = pack(key(f"pushing#{progress.customer}"), progress.but(edition=edition), edition=number(edition))
        return self._table.put(item, **at_edition(progress.edition))

    def hour(self, customer: str, instant: datetime) -> PushedHour:
        pushed, rejected = (self._table.get(_hour_key(kind, customer, instant)) for kind in ("pushed", "unpushed"))
        return PushedHour(
            pushed=unpack(pushed, PushedHour).pushed if pushed else (),
            rejected=unpack(rejected, PushedHour).rejected if rejected else (),
        )

    def put_pushed(self, customer: str, instant: datetime, pushed: Sequence[HourlyQuantity]) -> Write:
        return self._table.put(pack(_hour_key("pushed", customer, instant), PushedHour(pushed=tuple(pushed))))

    def put_rejected(self, customer: str, instant: datetime, rejected: Sequence[RejectedUsage]) -> Write:
        where = _hour_key("unpushed", customer, instant)
        if not rejected:
            return self._table.delete(where)
        return self._table.put(pack(where, PushedHour(rejected=tuple(rejected))))

    def rejected(self, customer: str, cursor: str | None, limit: int) -> Page[RejectedUsage]:
        """`limit` counts hours."""
        hours = self._table.page(f"unpushed#{customer}", cursor, limit, lambda item: unpack(item, PushedHour))
        return Page(data=[each for hour in hours.data for each in hour.rejected], next=hours.next)

    def add(self, customer: str, push: Push) -> Write:
        return self._table.put(pack(key(f"push#{customer}", f"{sortable(push.timestamp)}#{push.identifier}"), push))

    def between(self, customer: str, start: datetime, end: datetime) -> list[Push]:
        """By the time that Stripe has for them."""
        return [unpack(item, Push) for item in self._table.query(f"push#{customer}", sortable(start), sortable(end))]

    def page(self, customer: str, cursor: str | None, limit: int) -> Page[Push]:
        return self._table.page(f"push#{customer}", cursor, limit, lambda item: unpack(item, Push))


def _hour_key(kind: str, customer: str, instant: datetime) -> Item:
    return key(f"{kind}#{customer}", sortable(hour_start(instant.date(), instant.hour)))
