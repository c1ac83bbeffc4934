"""The parts of a period that rating works on."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from meterwell.base.instants import DAY, EPOCH, TICK
from meterwell.catalog.calendar import Cycle
from meterwell.catalog.meters import Meter
from meterwell.catalog.plans import Proration
from meterwell.catalog.versions import MeterVersion, PlanVersion
from meterwell.metering.aggregators import Group
from meterwell.metering.buckets import stretch_of, stretch_start
from meterwell.metering.usage import Span, Usage, joined, length_of, measure_over, within

NONE = Fraction()


class SeatChange(NamedTuple):
    at: datetime
    delta: int
    elapsed: Fraction
    """The share of the cycle that is billed as if it came before the change."""


class CommitmentTerm(NamedTuple):
    """A term of a commitment with `periods`, as it stands in one part."""

    opening: "RatingPeriod"
    charge: str
    """Its charge's id in the part that opened it."""
    until: datetime
    ahead: int
    """Its whole periods after this one."""

    @property
    def name(self) -> tuple[datetime, str]:
        return self.opening.start, self.charge


@dataclass(frozen=True, eq=False)
class RatingPeriod:
    """A period, or an unbroken part of it on one plan. It is billed from `lead` to `lead + share` of its cycle."""

    start: datetime
    end: datetime
    cycle: Cycle
    lead: Fraction
    share: Fraction
    stops: bool
    """A pause or the subscription's end follows it."""
    plan: PlanVersion
    """With the subscription's overrides in place."""
    meters: Mapping[str, MeterVersion]
    previous: "RatingPeriod | None" = field(repr=False)
    """The period before, if no change came between them."""
    before: "RatingPeriod | None" = field(repr=False)
    """The part before, whatever came between them."""
    parts: "Sequence[RatingPeriod]" = field(repr=False)
    """All of its period's, in order."""
    seats: int
    seat_changes: tuple[SeatChange, ...]
    pauses: bool
    commitment_terms: dict[str, CommitmentTerm] = field(default_factory=dict, repr=False, kw_only=True)
    """By charge id."""
    next_plan: PlanVersion | None = field(default=None, repr=False, kw_only=True)
    """What follows it, if its own plan has `rollover`. None at the subscription's end and in an open-ended pause."""
    last: bool = field(default=False, kw_only=True)
    """Its phase ends with it: the subscription leaves the plan, pauses, or moves its billing day."""

    def remembered(self, usage: Usage) -> dict[object, Any]:
        """What earlier periods have been found to hand to this one, under one reading of the usage."""
        return self._by_usage.setdefault(id(usage), (usage, {}))[1]

    @cached_property
    def _by_usage(self) -> dict[int, tuple[Usage, dict[object, Any]]]:
        """Each reading is held, so that its id cannot pass to another."""
        return {}

    @property
    def zone(self) -> ZoneInfo:
        return self.cycle.zone

    def metered(self, meter: Meter, spans: Sequence[Span], usage: Usage) -> dict[Group, Fraction]:
        """A level by the period counts for as much of this cycle as the spans take up."""
        if meter.bucket and meter.bucket.then == "sum":
            return self._added_to_buckets(meter, spans, usage)
        quantities = measure_over(usage, meter, spans)
        if meter.aggregation != "time_weighted" or meter.unit != "period":
            return quantities
        held = Fraction(length_of(spans) // TICK, (self.cycle.end - self.cycle.start) // TICK)
        return {group: level * held for group, level in quantities.items()}

    def _added_to_buckets(self, meter: Meter, spans: Sequence[Span], usage: Usage) -> dict[Group, Fraction]:
        """A span that cuts a bucket has what its events add to the result, so an allowance is given only once."""
        added: dict[Group, Fraction] = {}
        for span in spans:
            earlier = self.sharing_buckets(meter, spans, span[0])
            before = measure_over(usage, meter, earlier)
            for group, quantity in measure_over(usage, meter, joined([*earlier, span])).items():
                added[group] = added.get(group, NONE) + quantity - before.get(group, NONE)
        return added

    def sharing_buckets(self, meter: Meter, spans: Sequence[Span], instant: datetime) -> list[Span]:
        """The time before an instant whose events are in the same buckets: of `spans`, and of parts with this meter."""
        parts, since = [self, *self.parts], EPOCH
        if meter.bucket and meter.bucket.every:
            since, part = stretch_start(meter.bucket, stretch_of(meter.bucket, instant)), self.parts[0].before
            while part and part.end > since:
                parts, part = [*parts, part], part.before
        alike = (each for each in parts if meter.id in each.meters and each.meters[meter.id].key == meter.key)
        return within(joined([*spans, *spans_of(alike)]), since, instant)

    @property
    def days(self) -> Fraction:
        """Those that were spent in it, even if it is billed in full. No day is in two parts."""
        return self.parts[0]._days_by_part[self]

    @cached_property
    def _days_by_part(self) -> "dict[RatingPeriod, Fraction]":
        cycle, found, reached = self.cycle, {}, NONE
        for part in self.parts:
            by: Proration = "second" if part.plan.proration == "second" else "day"
            if part is self or (part.before and part.before.stops):
                reached = max(reached, cycle.elapsed(part.start, by), part.lead)
            served = max(cycle.elapsed(part.end, by, whole_day=part.stops) - reached, NONE)
            found[part], reached = served * ((cycle.end - cycle.start + DAY / 2) // DAY), reached + served
        return found


def spans_of(parts: Iterable[RatingPeriod]) -> tuple[Span, ...]:
    return joined((each.start, each.end) for each in parts)


def share_of(parts: Sequence[RatingPeriod]) -> Fraction:
    """Their shares together. Where parts that are billed in full overlap, that counts once."""
    if len(parts) == 1:
        return parts[0].share
    share = reached = NONE
    for lead, upto in sorted((each.lead, each.lead + each.share) for each in parts):
        share, reached = share + max(upto - max(lead, reached), NONE), max(reached, upto)
    return share


def seats_in(parts: Sequence[RatingPeriod]) -> Fraction:
    """Each seat counts for its share, as for a fee. Where parts overlap, the one with most seats counts."""
    changes = {part: [each for each in part.seat_changes if each.at > part.start] for part in parts}
    edges = {edge for part in parts for edge in (part.lead, part.lead + part.share)}
    edges |= {each.elapsed for some in changes.values() for each in some}

    def seats(elapsed: Fraction) -> int:
        billed = (part for part in parts if part.lead <= elapsed < part.lead + part.share)
        held = (part.seats + sum(each.delta for each in changes[part] if each.elapsed <= elapsed) for part in billed)
        return max(held, default=0)

    return sum((seats(start) * (end - start) for start, end in pairwise(sorted(edges))), NONE)


def days_in(parts: Iterable[RatingPeriod]) -> Fraction:
    return sum((each.days for each in parts), NONE)


def share_by_days(some: Sequence[RatingPeriod], parts: Sequence[RatingPeriod]) -> Fraction:
    """Some parts' share of them all. If none of them has a day of its own, it goes by their lengths."""
    if len(some) == len(parts):
        return Fraction(1)
    if days := days_in(parts):
        return days_in(some) / days
    return Fraction(length_of(spans_of(some)) // TICK, length_of(spans_of(parts)) // TICK)
