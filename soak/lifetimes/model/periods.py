"""Cuts a subscription into phases, parts and periods, and a phase into terms."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from fractions import Fraction
from itertools import pairwise
from math import ceil, floor

from soak.lifetimes.model.calendars import TICK, Calendar, day_end, day_start
from soak.lifetimes.model.facts import ZERO, Document
from soak.lifetimes.model.subscriptions import Subscription


@dataclass(eq=False)
class Period:
    start: datetime
    end: datetime
    cycle: tuple[datetime, datetime]
    parts: list["Part"] = field(default_factory=list)


@dataclass(eq=False)
class Part:
    """The time that one phase has in one period."""

    period: Period
    start: datetime
    end: datetime
    cycle: int
    low: Fraction
    high: Fraction
    """`low` and `high` bound its share, from 0 to 1."""
    spent: Fraction
    """Its share if nothing were billed at full price."""
    plan: Document
    priced_at: datetime
    """It has the versions of its plan and meters that were the latest then, or corrections of them."""
    counted: dict[str, Fraction] = field(default_factory=lambda: defaultdict(Fraction))
    """What counts towards a minimum, by item and in the plan's currency."""

    @property
    def share(self) -> Fraction:
        return self.high - self.low


@dataclass(eq=False)
class Phase:
    """Unbroken time on one plan, with the same overrides and calendar."""

    start: datetime
    end: datetime
    calendar: Calendar
    terms: Document
    carries_on: bool
    """Only a pause or a new anchor parts it from the phase before."""
    prorate_end: bool
    low: Fraction
    high: Fraction
    spent: tuple[Fraction, Fraction]
    parts: list[Part] = field(default_factory=list)


@dataclass(frozen=True)
class Term:
    """The cycles that a fee or a term commitment covers at one price."""

    phase: Phase
    parts: Sequence[Part]
    row: Document
    exchange_rate: Fraction
    last: int
    """The number of the first cycle after it."""
    carries: "Term | None" = None
    """The term that a pause or a new anchor cut short."""

    @property
    def end(self) -> datetime:
        return self.phase.calendar.boundary(self.last)

    @property
    def low(self) -> Fraction:
        return self.parts[0].cycle + self.parts[0].low

    @property
    def high(self) -> Fraction:
        return min(self.phase.high, Fraction(self.last)) if self.phase.prorate_end else Fraction(self.last)


@dataclass(frozen=True)
class Timeline:
    subscription: Subscription
    phases: Sequence[Phase]
    periods: Sequence[Period]

    def terms(self, find: Callable[[Document], Document | None], length: Callable[[Document], int]) -> Iterator[Term]:
        """The terms of whatever `find` picks from a plan."""
        term = None
        for phase in self.phases:
            parts = phase.parts
            while parts and (row := find(parts[0].plan)):
                rate = self.subscription.exchange_rate(parts[0].period.start, parts[0].start)
                last = parts[0].cycle + length(row)
                carries = None
                if term and parts is phase.parts and phase.carries_on and phase.start < term.end:
                    row, rate, carries = term.row, term.exchange_rate, term
                    last = min(parts[0].cycle + length(row), phase.calendar.cycle(term.end - TICK) + 1)
                yield (term := Term(phase, [part for part in parts if part.cycle < last], row, rate, last, carries))
                parts = parts[len(term.parts) :]


def timeline(subscription: Subscription, others: Sequence[Subscription], until: datetime) -> Timeline:
    phases, periods = list(_phases(subscription, others, min(subscription.end, until))), list[Period]()
    for phase in phases:
        for cycle in range(phase.calendar.cycle(phase.start), phase.calendar.cycle(phase.end - TICK) + 1):
            bounds = phase.calendar.boundary(cycle), phase.calendar.boundary(cycle + 1)
            start, end = max(phase.start, bounds[0]), min(phase.end, bounds[1])
            if not periods or periods[-1].cycle != bounds:
                periods.append(Period(start, end, bounds))
            period = periods[-1]
            priced_at = period.parts[-1].priced_at if period.parts and phase.carries_on else start
            plan = _plan(subscription, phase, priced_at, period)
            positions = (phase.low, phase.high, *phase.spent)
            low, high, since, to = (min(max(each - cycle, ZERO), Fraction(1)) for each in positions)
            part, period.end = Part(period, start, end, cycle, low, high, to - since, plan, priced_at), end
            period.parts.append(part)
            phase.parts.append(part)
    return Timeline(subscription, phases, periods)


def joint_share(parts: Sequence[Part]) -> Fraction:
    """The union of their shares, which overlap after a change at full price."""
    share = reached = ZERO
    for low, high in sorted((part.low, part.high) for part in parts):
        share, reached = share + max(high - max(low, reached), ZERO), max(reached, high)
    return share


def by_days(parts: Sequence[Part]) -> dict[Part, Fraction]:
    """Each one's share of them all. If none has a day of its own, it goes by their lengths."""
    has_days = any(part.spent for part in parts)
    weights = {part: part.spent if has_days else Fraction((part.end - part.start) // TICK) for part in parts}
    return {part: weight / sum(weights.values()) for part, weight in weights.items()}


def _phases(subscription: Subscription, others: Sequence[Subscription], end: datetime) -> Iterator[Phase]:
    start, zone = subscription.billing_start, subscription.zone
    cuts = [at for at in sorted(subscription.changes) if start < at < end and _cuts(subscription, at)]
    paid_until, before = _paid_until(subscription, others), None
    for first, last in pairwise([start, *cuts, end] if start < end else []):
        terms, calendar = subscription.terms(first), subscription.calendar(first)
        if terms["paused"]:
            continue
        since, until = first, last
        if calendar.by_day:
            since = max(day_start(first, zone), paid_until)
            stops = last == end or subscription.terms(last)["paused"]
            paid_until = until = max(since, day_end(last, zone) if stops else day_start(last, zone))
        low, high = spent = calendar.position(since), calendar.position(until)
        if first != start and not subscription.prorates(first):
            low = Fraction(calendar.cycle(first))
        if not subscription.prorates(last):
            high = Fraction(max(ceil(high), floor(calendar.position(last - TICK)) + 1))
        sold = terms["plan"], terms["overrides"]
        yield Phase(first, last, calendar, terms, sold == before, subscription.prorates(last), low, high, spent)
        before = sold


def _cuts(subscription: Subscription, at: datetime) -> bool:
    old, new = subscription.terms(at - TICK), subscription.terms(at)
    moved = subscription.calendar(at - TICK).bounds(at) != subscription.calendar(at).bounds(at)
    return moved or any(old[key] != new[key] for key in ("plan", "overrides", "paused"))


def _paid_until(subscription: Subscription, others: Sequence[Subscription]) -> datetime:
    """A day that an ended subscription to the same plan has paid for is not paid for again."""
    start, zone = subscription.billing_start, subscription.zone
    for other in others:
        if other.billing_start < other.end <= start and other.end > day_start(start, zone):
            last = other.terms(other.end - TICK)
            if last["plan"] == subscription.terms(start)["plan"] and not last["paused"]:
                return day_end(other.end, zone)
    return day_start(start, zone)


def _plan(subscription: Subscription, phase: Phase, at: datetime, period: Period) -> Document:
    """Each charge has its meter's row in place of the id, and says whether its price includes tax."""
    facts, overrides = subscription.facts, phase.terms["overrides"]
    plan = dict(facts.version("plan", phase.terms["plan"], at, period.start))
    for section in ("fees", "charges"):
        own = {row["id"]: row for row in overrides.get(section, ())}
        plan[section] = [row | own.get(row["id"], {}) for row in plan.get(section, ())]
    for charge in plan["charges"]:
        charge["meter"] = facts.version("meter", charge["meter"], at, period.start)
        charge["tax_included"] = plan.get("tax_included", False)
    return plan | {key: overrides[key] for key in ("minimum_spend", "term_commitment") if key in overrides}


def commitment_terms(line: Timeline) -> Iterator[Term]:
    return line.terms(lambda plan: plan.get("term_commitment"), lambda row: row.get("periods", 12))


def fee_terms(line: Timeline) -> Iterator[Term]:
    """Of the fees that recur."""
    ids = {fee["id"] for phase in line.phases for fee in phase.parts[0].plan["fees"] if not fee.get("once")}
    for id in sorted(ids):

        def find(plan: Document, id: str = id) -> Document | None:
            return next((fee for fee in plan["fees"] if fee["id"] == id), None)

        yield from line.terms(find, lambda row: row.get("every", 1))
