"""Events that a meter leaves out because one of its formulas cannot be worked out for them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import takewhile
from typing import NamedTuple, Self

from meterwell.base.instants import DAY
from meterwell.base.records import Instant, Record, digest
from meterwell.billing.periods import periods
from meterwell.billing.unbilled_events import KEPT_FOR, UnbilledEvents
from meterwell.catalog.meters import Meter
from meterwell.catalog.profiles import Profile
from meterwell.catalog.subscriptions import Agreement
from meterwell.catalog.versions import Catalog
from meterwell.metering.events import Event
from meterwell.metering.formulas import MeterFormulas

MAX_CAUSES = 20
"""Listed for one customer. The rest are counted together, by meter and type."""
_OTHER_CAUSES = "other causes than those listed"


class MeterInUse(NamedTuple):
    id: str
    key: str
    formulas: MeterFormulas
    start: datetime
    end: datetime


@dataclass(frozen=True)
class FormulaCoverage:
    """The versions with formulas that a customer's subscriptions read, and when."""

    meters: Sequence[MeterInUse] = ()

    @property
    def key(self) -> str:
        """It changes when events that have been judged must be judged again, and not as periods pass."""
        return digest(sorted({(each.id, each.key, str(each.start)) for each in self.meters})) if self.meters else ""

    def keys_between(self, start: datetime, end: datetime) -> set[str]:
        return {each.key for each in self.meters if each.start < end and start < each.end}

    def failures(self, event: Event) -> Iterator[tuple[MeterInUse, str]]:
        reading = {(each.id, each.key): each for each in self.meters if each.start <= event.time < each.end}
        return ((each, cause) for each in reading.values() if (cause := each.formulas.failure(event)))


def formula_coverage(profile: Profile | None, catalog: Catalog, now: datetime) -> FormulaCoverage:
    found: list[MeterInUse] = []
    for agreement in profile.subscriptions if profile else ():
        last: dict[tuple[str, str], int] = {}
        for meter, start, end in _formula_meters(agreement, catalog, now):
            position = last.get((meter.id, meter.key))
            if position is not None and found[position].end == start:
                found[position] = found[position]._replace(end=end)
            else:
                last[meter.id, meter.key] = len(found)
                found.append(MeterInUse(meter.id, meter.key, MeterFormulas(meter), start, end))
    return FormulaCoverage(found)


def _formula_meters(
    agreement: Agreement, catalog: Catalog, now: datetime
) -> Iterator[tuple[Meter, datetime, datetime]]:
    """Each version that a period bills or limits by. The periods are not cut for a plan that has never had one."""
    plans = [plan for phase in agreement.phases() for plan in catalog.plan_versions(phase.plan)]
    limits = [*agreement.entitlements, *(each for plan in plans for each in plan.entitlements)]
    ids = {each.meter for each in limits if each.meter}.union(*(plan.meters for plan in plans))
    if not any(version.has_formulas for id in ids for version in catalog.meter_versions(id)):
        return
    for period in takewhile(lambda each: each.start <= now + DAY, periods(agreement, catalog)):
        for part in period.sub_periods:
            limited = {each.meter for each in (*part.plan.entitlements, *agreement.entitlements) if each.meter}
            meters = {id: catalog.meter(id, period.start, agreement.revision) for id in sorted(limited)}
            yield from (
                (each, part.start, part.end) for each in {**meters, **part.meters}.values() if each.has_formulas
            )


class FailureCount(Record):
    meter: str
    meter_key: str
    type: str
    cause: str
    count: int
    last_seen: Instant
    noticed: Instant


class FailureCounts(Record):
    rows: tuple[FailureCount, ...] = ()
    judged_by: str = ""
    """The key of the coverage."""

    def standing(self, coverage: FormulaCoverage, now: datetime) -> Self:
        """Without those that have stopped, or whose events another version of the meter now reads."""

        def stands(row: FailureCount) -> bool:
            spans = ((each.start, each.end) for each in coverage.meters if each.key == row.meter_key)
            return row.noticed > now - KEPT_FOR and any(start <= row.last_seen < end for start, end in spans)

        return self.but(rows=tuple(filter(stands, self.rows)))

    def after(self, events: Sequence[Event], sign: int, coverage: FormulaCoverage, now: datetime) -> Self:
        """`sign` is 1 if they were counted, and -1 if they were voided."""
        rows = {(it.meter, it.meter_key, it.type, it.cause): (it.count, it.last_seen, it.noticed) for it in self.rows}
        for event in events:
            for meter, cause in coverage.failures(event):
                name = (meter.id, meter.key, event.type, cause)
                if name not in rows and (sign < 0 or len(rows) >= MAX_CAUSES):
                    name = (*name[:3], _OTHER_CAUSES)
                count, last_seen, noticed = rows.pop(name, (0, event.time, now))
                if count + sign > 0:
                    rows[name] = (count + sign, max(last_seen, event.time), now if sign > 0 else noticed)
        counts = (
            FailureCount(meter=id, meter_key=key, type=type, cause=cause, count=count, last_seen=seen, noticed=noticed)
            for (id, key, type, cause), (count, seen, noticed) in sorted(rows.items())
        )
        return self.but(rows=tuple(counts))

    @property
    def events(self) -> int:
        return sum(each.count for each in self.rows)

    def explained(self, customer: str) -> list[UnbilledEvents]:
        shown = {"type", "count", "last_seen", "meter", "cause"}
        return [
            UnbilledEvents(customer=customer, reason="formula_failed", **each.model_dump(include=shown))
            for each in self.rows
        ]
