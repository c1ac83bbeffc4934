"""A subscription's periods, each with the versions that hold in it.

Versions are immutable, so a period comes out the same for ever, unless its subscription is amended as of then, or
a retroactive apply corrects it.
"""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from fractions import Fraction
from itertools import zip_longest

from meterwell.base.instants import TICK
from meterwell.catalog.calendar import BillingCalendar, Cycle, billing_calendar
from meterwell.catalog.plans import Fee, Plan, TermCommitment
from meterwell.catalog.subscriptions import Agreement, Phase
from meterwell.catalog.versions import Catalog, MeterVersion, PlanVersion
from meterwell.metering.usage import Span
from meterwell.rating.commitment_terms import commitment_terms
from meterwell.rating.periods import RatingPeriod, SeatChange, spans_of

ALL = Fraction(1)


@dataclass(frozen=True, eq=False)
class SubPeriod(RatingPeriod):
    """A part with the terms of its fees and its commitment."""

    previous: "SubPeriod | None" = field(repr=False)
    parts: "Sequence[SubPeriod]" = field(repr=False)
    refundable: bool
    terms: dict[str, "Term"] = field(default_factory=dict, repr=False)
    """By fee id, and the term commitment's under the empty one, each as it stands at this sub-period's end."""

    @property
    def last_seats(self) -> int:
        return self.seats + sum(change.delta for change in self.seat_changes if change.at > self.start)


@dataclass(frozen=True)
class Term:
    """The consecutive periods that one fee or one term commitment covers, at the price that held at the first."""

    item: Fee | TermCommitment
    length: int
    until: datetime
    priced_at: datetime
    sub_periods: tuple[SubPeriod, ...]
    """Those so far."""
    paid: bool = False
    """It carries on a term that was cut short without a refund, so its price is not due again."""
    paid_seats: int = 0
    """Those that it was paid for."""
    carries: "Term | None" = None
    """The term that a pause or a new billing day cut short, and that this one carries on."""

    @property
    def start(self) -> datetime:
        return self.sub_periods[0].start

    @property
    def first_start(self) -> datetime:
        return self.carries.first_start if self.carries else self.start

    @property
    def over(self) -> bool:
        return len(self.sub_periods) == self.length or self.sub_periods[-1].last


@dataclass(frozen=True)
class Period:
    number: int
    """A cycle that is paused throughout has a number too, so that a backdated pause renumbers nothing."""
    sub_periods: tuple[SubPeriod, ...]

    @property
    def start(self) -> datetime:
        return self.sub_periods[0].start

    @property
    def end(self) -> datetime:
        return self.sub_periods[-1].end

    @property
    def spans(self) -> tuple[Span, ...]:
        """Its time, without any pause."""
        return spans_of(self.sub_periods)

    @property
    def carried_fees(self) -> list[tuple[Term, Term]]:
        """Each advance fee that is taken up again in it, with the term that was cut short."""
        terms = (term for each in self.sub_periods for term in each.terms.values() if term.start == each.start)
        advance = (each for each in terms if isinstance(each.item, Fee) and each.item.timing == "advance")
        return [(each, each.carries) for each in advance if each.carries]

    def part_at(self, instant: datetime) -> SubPeriod:
        """In a pause or after the period, the part that ran last."""
        return next((each for each in reversed(self.sub_periods) if each.start <= instant), self.sub_periods[0])

    @property
    def reaches_back_to(self) -> datetime:
        """The start of the earliest period with a fee or a commitment that runs into this one."""
        return min([self.start, *(term.priced_at for term in self.sub_periods[0].terms.values())])


def periods(agreement: Agreement, catalog: Catalog) -> Iterator[Period]:
    """Every period in order, without end if the subscription has none.

    A change that keeps the cycle splits a period, and so does a pause that ends within it. Any other ends it.
    """
    number, parts, joined = 1, list[SubPeriod](), set[str]()
    phases = _phases(agreement, catalog)
    for phase, following in zip_longest(phases, phases[1:]):
        start, previous = phase.start, None
        while phase.end is None or start < phase.end:
            before = parts[-1] if parts else None
            plan, meters, calendar = _versions(agreement, phase, catalog, start)
            cycle = calendar.cycle(start)
            if before and before.cycle != cycle:
                yield Period(number, tuple(parts))
                number, parts = number + max(_boundaries(calendar, before.end - TICK, start), 1), []
            elif not before:
                number += _boundaries(calendar, agreement.billed_from, start)
            elif phase.continues:
                plan, meters = before.plan, before.meters
            else:
                plan, meters, _ = _versions(agreement, phase, catalog, start, parts[0].start)
            end = min(cycle.end, phase.end or cycle.end)
            lead = _lead(agreement, phase, plan, cycle, start, None if previous else before)
            stops = phase.stops and end == phase.end
            part = SubPeriod(
                start=start,
                end=end,
                cycle=cycle,
                lead=lead,
                share=max(_upto(phase, plan, cycle, end) - lead, Fraction()),
                stops=stops,
                plan=plan,
                meters=meters,
                previous=previous,
                before=before,
                parts=parts,
                seats=agreement.seats_at(start),
                seat_changes=tuple(_seat_changes(agreement, plan, cycle, start, end, lead)),
                last=end == phase.end,
                pauses=stops and end != agreement.end,
                next_plan=_next_plan(agreement, catalog, plan, following if end == phase.end else phase, end),
                refundable=phase.prorate_end and plan.proration != "none",
            )
            parts.append(part)
            part.commitment_terms.update(commitment_terms(part, calendar))
            _extend_terms(part, calendar, parts[0].start, newcomer=phase.plan not in joined)
            if before and phase.continues and previous is None:
                _carry_on_terms(part, calendar, before)
            joined.add(phase.plan)
            start, previous = end, part
    if parts:
        yield Period(number, tuple(parts))


def _next_plan(
    agreement: Agreement, catalog: Catalog, plan: Plan, phase: Phase | None, end: datetime
) -> PlanVersion | None:
    if phase is None or not any(each.rollover for each in plan.charges):
        return None
    return _versions(agreement, phase, catalog, max(phase.start, end))[0]


def _boundaries(calendar: BillingCalendar, after: datetime, through: datetime) -> int:
    passed = 0
    if through - after > TICK:
        while (after := calendar.cycle(after).end) <= through:
            passed += 1
    return passed


def _phases(agreement: Agreement, catalog: Catalog) -> list[Phase]:
    """A new anchor that gives the same cycle ends nothing."""
    phases: list[Phase] = []
    for phase in agreement.phases():
        if phase.continues and phases[-1].end == phase.start:
            plan = catalog.plan(phase.plan, phase.start, phase.revision)
            old = replace(phase, anchor=agreement.terms_at(phase.start - TICK).anchor)
            if len({billing_calendar(agreement, each, plan).cycle(phase.start) for each in (old, phase)}) == 1:
                phases[-1] = replace(phases[-1], end=phase.end, prorate_end=phase.prorate_end, stops=phase.stops)
                continue
        phases.append(phase)
    return phases


def _versions(
    agreement: Agreement, phase: Phase, catalog: Catalog, start: datetime, period_start: datetime | None = None
) -> tuple[PlanVersion, Mapping[str, MeterVersion], BillingCalendar]:
    plan = catalog.plan(phase.plan, start, phase.revision, period_start)
    plan = phase.overrides.applied_to(plan) if phase.overrides else plan
    meters = {id: catalog.meter(id, start, phase.revision, period_start) for id in plan.meters}
    anchor = agreement.terms_at(start).anchor
    return (
        plan,
        meters,
        billing_calendar(agreement, phase if anchor == phase.anchor else replace(phase, anchor=anchor), plan),
    )


def _extend_terms(sub_period: SubPeriod, calendar: BillingCalendar, priced_at: datetime, *, newcomer: bool) -> None:
    """A term that is under way keeps its price, whatever a new version of the plan offers."""
    offered: dict[str, tuple[Fee | TermCommitment, int]] = {
        fee.id: (fee, fee.every) for fee in sub_period.plan.fees if newcomer or not fee.once
    }
    if commitment := sub_period.plan.term_commitment:
        offered[""] = (commitment, commitment.periods)
    for id, (item, length) in offered.items():
        sub_period.terms[id] = Term(
            item, length, calendar.cycle(sub_period.start, length).end, priced_at, (sub_period,)
        )
    for id, term in sub_period.previous.terms.items() if sub_period.previous else ():
        if not term.over:
            sub_period.terms[id] = replace(term, sub_periods=(*term.sub_periods, sub_period))


def _carry_on_terms(sub_period: SubPeriod, calendar: BillingCalendar, left: SubPeriod) -> None:
    """Neither a pause nor a new billing day reprices a term. It goes on until it has reached its old end."""
    for id, term in left.terms.items():
        if term.until > sub_period.start and not (isinstance(term.item, Fee) and term.item.once):
            whole = term.item.every if isinstance(term.item, Fee) else term.item.periods
            ends = [calendar.cycle(sub_period.start, n + 1).end for n in range(whole)]
            length = min(bisect_left(ends, term.until) + 1, whole)
            # Without proration, the short period up to a new billing day is a period, and is due in full.
            paid = not left.refundable and (left.pauses or (isinstance(term.item, Fee) and term.item.every > 1))
            seats = max(term.paid_seats, left.last_seats) if paid else 0
            sub_period.terms[id] = Term(
                term.item, length, ends[length - 1], term.priced_at, (sub_period,), paid, seats, term
            )


def _lead(
    agreement: Agreement, phase: Phase, plan: Plan, cycle: Cycle, start: datetime, left: SubPeriod | None
) -> Fraction:
    """No time is billed twice, though one plan counts days and the other seconds, or a pause ends on its own day.

    `left` is the last sub-period of the phase before, if this one is a phase's first.
    """
    if plan.proration == "none" or not phase.prorate_start:
        return Fraction()
    day_paid = agreement.first_day_paid and start == agreement.billed_from
    if left and left.refundable:
        reached = left.lead + left.share
        if left.cycle == cycle:
            return max(reached, cycle.elapsed(start, plan.proration)) if left.stops else reached
        day_paid = left.plan.proration == "day" and reached > left.cycle.elapsed(start, "day")
    return cycle.elapsed(start, plan.proration, whole_day=day_paid)


def _upto(phase: Phase, plan: Plan, cycle: Cycle, end: datetime) -> Fraction:
    """The day of a change belongs to the new plan, and the day of a pause or of the subscription's end to the old."""
    if plan.proration == "none" or not phase.prorate_end:
        return ALL
    return cycle.elapsed(end, plan.proration, whole_day=phase.stops)


def _seat_changes(
    agreement: Agreement, plan: Plan, cycle: Cycle, start: datetime, end: datetime, lead: Fraction
) -> Iterator[SeatChange]:
    seats, kept = agreement.seats, 0  # `kept` were removed without a refund, and are still paid for
    for change in agreement.changes:
        if change.seats is None:
            continue
        delta, seats = change.seats - seats, change.seats
        if not (delta and start <= change.at < end):
            continue
        elapsed = max(cycle.elapsed(change.at, plan.proration), lead)
        if change.at > start and (plan.proration == "none" or not change.prorate):
            elapsed, kept = (lead, kept) if delta > 0 else (ALL, kept - delta)
        if returning := min(max(delta, 0), kept):
            elapsed, kept = (returning * ALL + (delta - returning) * elapsed) / delta, kept - returning
        yield SeatChange(change.at, delta, elapsed)


def period_at(agreement: Agreement, catalog: Catalog, instant: datetime) -> Period | None:
    """None in a trial, after the end, and in a pause that lasts beyond its period."""
    period = next((period for period in periods(agreement, catalog) if instant < period.end), None)
    return period if period and period.start <= instant else None
