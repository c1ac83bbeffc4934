"""Events that are kept, but that nothing will put on an invoice."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Literal, Self

from pydantic import Field

from meterwell.base.records import Instant, Record, digest
from meterwell.billing.periods import period_at
from meterwell.catalog.meters import Meter
from meterwell.catalog.profiles import Profile
from meterwell.catalog.versions import Catalog
from meterwell.metering.events import Event

MAX_TYPES = 20
"""Listed for one name. The rest are counted together."""
KEPT_FOR = timedelta(days=35)
"""After the last one arrived."""

_NEVER, _FOR_EVER = datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC)

Reason = Literal["unknown_customer", "no_meter", "no_subscription", "other_types", "formula_failed", "bucket_failed"]


class UnbilledEvents(Record):
    customer: str
    """The name that they were sent under, if no customer has it."""
    type: str | None
    """Null for all of a name's types after the first 20."""
    reason: Reason
    count: int
    """Of events, or for `bucket_failed` of buckets."""
    last_seen: Instant
    """The latest of their own times."""
    meter: str | None = Field(default=None, exclude_if=lambda meter: meter is None)
    """For a formula that failed, the meter that leaves them out. Other meters may bill them."""
    cause: str | None = Field(default=None, exclude_if=lambda cause: cause is None)
    """Which formula cannot be worked out, and why."""


@dataclass(frozen=True)
class Coverage:
    """What one customer's subscriptions read. A trial, and the time before a subscription starts, count as read."""

    until: Mapping[str, datetime] = field(default_factory=dict)
    """By event type."""
    meters: Collection[Meter] = ()

    def covers(self, type: str, time: datetime) -> bool:
        return time < self.until.get(type, _NEVER)

    @property
    def key(self) -> str:
        return digest(sorted(self.until))

    def all_events_billed(self, day_end: datetime, events: int, counted: Mapping[str, int]) -> bool:
        """Whether meters that are read all day took every event of a day. No two types share an event."""
        taken, types = 0, set[str]()
        for meter in sorted(self.meters, key=lambda each: -counted.get(each.key, 0)):
            if types.isdisjoint(meter.events) and all(day_end <= self.until[type] for type in meter.events):
                taken += counted.get(meter.key, 0)
                types.update(meter.events)
        return taken >= events


def coverage_of(profile: Profile | None, catalog: Catalog, now: datetime) -> Coverage:
    """A meter that only an allowance or an entitlement reads is read on purpose, so it counts."""
    read: list[tuple[Meter, datetime]] = []
    for agreement in profile.subscriptions if profile else ():
        for phase in agreement.phases():
            plan = catalog.latest_plan(phase.plan)
            limits = {each.meter for each in (*plan.entitlements, *agreement.entitlements) if each.meter}
            read += [(catalog.latest_meter(id), phase.end or _FOR_EVER) for id in plan.meters | limits]
        if period := period_at(agreement, catalog, now):  # it may be on older versions
            read += [
                (meter, sub_period.end) for sub_period in period.sub_periods for meter in sub_period.meters.values()
            ]
    until = {type: end for meter, end in sorted(read, key=lambda pair: pair[1]) for type in meter.events}
    return Coverage(until, [meter for meter, _ in read])


class TypeCount(Record):
    type: str | None
    count: int
    last_seen: Instant
    noticed: Instant
    """When the last one arrived."""


class UnbilledCounts(Record):
    """One name's events that nothing billed when they arrived."""

    types: tuple[TypeCount, ...] = ()
    judged_by: str = ""
    """The key of the coverage. The types that are counted together are unknown, so they start again if it changes."""

    def standing(self, coverage: Coverage, now: datetime) -> Self:
        """Without the types that have since come to be billed, or have stopped."""

        def cleared(each: TypeCount) -> bool:
            return self.judged_by != coverage.key if each.type is None else coverage.covers(each.type, each.last_seen)

        kept = tuple(each for each in self.types if each.noticed > now - KEPT_FOR and not cleared(each))
        return self.but(types=kept, judged_by=coverage.key if kept else "")

    def after(self, changes: Iterable[tuple[Event, int]], coverage: Coverage, now: datetime) -> Self:
        """Each event comes with 1 if it was counted, and with -1 if it was voided."""
        rows = {each.type: (each.count, each.last_seen, each.noticed) for each in self.types}
        for event, sign in changes:
            if event.adjusts or coverage.covers(event.type, event.time):
                continue
            listed = event.type in rows or (sign > 0 and len(rows) < MAX_TYPES and None not in rows)
            type = event.type if listed else None
            count, last_seen, noticed = rows.pop(type, (0, event.time, now))
            if count + sign > 0:
                rows[type] = (count + sign, max(last_seen, event.time), now if sign > 0 else noticed)
        types = tuple(
            TypeCount(type=type, count=count, last_seen=last_seen, noticed=noticed)
            for type, (count, last_seen, noticed) in sorted(rows.items(), key=lambda row: (-row[1][0], row[0] or ""))
        )
        return self.but(types=types, judged_by=coverage.key if types else "")

    def new_events_since(self, before: Self) -> int:
        had = {each.type: each.count for each in before.types}
        return sum(max(each.count - had.get(each.type, 0), 0) for each in self.types)

    def explained(self, name: str, metered: Collection[str], *, known: bool) -> list[UnbilledEvents]:
        def reason(type: str | None) -> Reason:
            if not known:
                return "unknown_customer"
            return "other_types" if type is None else "no_subscription" if type in metered else "no_meter"

        return [
            UnbilledEvents(
                customer=name, type=each.type, reason=reason(each.type), count=each.count, last_seen=each.last_seen
            )
            for each in self.types
        ]
