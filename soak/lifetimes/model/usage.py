"""Charges, across the parts of each period."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from fractions import Fraction

from soak.lifetimes.model.allowances import Volume, free_units, volume_for
from soak.lifetimes.model.buckets import quantity_of
from soak.lifetimes.model.calendars import TICK, day_of
from soak.lifetimes.model.costs import Cost
from soak.lifetimes.model.events import Event, adds_up, events_of
from soak.lifetimes.model.facts import ZERO, Document, number
from soak.lifetimes.model.periods import Part, Period, Timeline, by_days, joint_share
from soak.lifetimes.model.prices import charge_amount
from soak.lifetimes.model.subscriptions import Subscription


@dataclass
class _Group:
    """The parts of a period that bill a meter at the same terms, and so are rated once."""

    charge: Document
    events: Sequence[Event]
    parts: list[Part] = field(default_factory=list)
    free: Fraction = ZERO
    """Its free units, and once it is rated, those that nothing used."""
    rolled_in: Fraction = ZERO
    """Of its commitment."""
    unused: Fraction = ZERO
    volume: Volume | None = None
    amount: Fraction = ZERO

    @property
    def commitment(self) -> Document:
        return dict(self.charge.get("commitment", {}))

    def quantity(self, parts: Sequence[Part]) -> Fraction:
        return quantity_of(parts, self.charge["meter"], self.events)


def usage_costs(line: Timeline, before: datetime) -> Iterator[Cost]:
    """Rates the events before an instant, and counts each amount towards its parts' minimums."""
    subscription = line.subscription
    for meter in subscription.facts.rows("meters"):
        last: _Group | None = None
        rolled = ZERO
        for period in line.periods:
            groups = _groups(subscription, period, meter["id"], before)
            _carry_over(subscription, last, groups, rolled)
            (_rate_sums if adds_up(meter) else _rate_peaks)(groups)
            last = _ending(period, groups)
            left = sum((each.free for each in groups if "rollover" in each.charge), ZERO)
            rolled = min(left, number(last.charge.get("rollover", {}), "up_to")) if last else ZERO
            for group in groups:
                _count(group)
                yield _cost(subscription, period, group)


def last_volumes(line: Timeline) -> Iterator[Volume]:
    """The commitments with `periods` that are under way where the timeline ends."""
    for meter in line.subscription.facts.rows("meters"):
        last: _Group | None = None
        for period in line.periods:
            groups = _groups(line.subscription, period, meter["id"], period.start)
            _carry_over(line.subscription, last, groups, ZERO)
            last = _ending(period, groups)
        if last and last.volume:
            yield last.volume


def _ending(period: Period, groups: Sequence[_Group]) -> _Group | None:
    return next((group for group in groups if group.parts[-1] is period.parts[-1]), None)


def _cost(subscription: Subscription, period: Period, group: _Group) -> Cost:
    span, charge = (group.parts[0].start, group.parts[-1].end), group.charge
    amount, day = (
        group.amount * subscription.exchange_rate(period.start, period.end),
        day_of(span[1] - TICK, subscription.zone),
    )
    names, code = (charge["id"], charge["meter"]["id"]), charge.get("tax_code")
    return Cost(
        subscription.id, "usage", *names, period, *span, period.end, amount, day, code, span[0], parts=group.parts
    )


def _same(one: Document, other: Document) -> bool:
    return {**one, "id": None} == {**other, "id": None}


def _groups(subscription: Subscription, period: Period, meter: str, before: datetime) -> list[_Group]:
    groups: list[_Group] = []
    for part in period.parts:
        for charge in (each for each in part.plan["charges"] if each["meter"]["id"] == meter):
            if not any(_same(group.charge, charge) for group in groups):
                events = events_of(subscription.facts, charge["meter"], part)
                groups.append(_Group(charge, [each for each in events if each.time < before]))
            next(group for group in groups if _same(group.charge, charge)).parts.append(part)
    for group in groups:
        group.free = free_units(subscription, group.charge, group.parts)
    return groups


def _carry_over(subscription: Subscription, last: _Group | None, groups: Sequence[_Group], free: Fraction) -> None:
    """From the group that ended the period before."""
    if last and groups and (first := groups[0]).parts[0] is first.parts[0].period.parts[0]:
        first.free += free if "rollover" in first.charge else ZERO
        if _same(last.charge, first.charge) and last.commitment.get("rollover"):
            first.rolled_in = last.unused
    volumes = [last.volume] if last and last.volume else []
    for group in (each for each in groups if "periods" in each.commitment):
        group.volume = volume_for(subscription, group.commitment, group.parts, volumes)


def _rate_sums(groups: Sequence[_Group]) -> None:
    beyond = [each.quantity(each.parts) - each.free for each in groups]
    for group, units in zip(groups, beyond, strict=True):
        group.free = max(-units, ZERO)

    def borrow(units: Fraction) -> Fraction:
        """What is still to pay after the free units that other parts left."""
        for lender in groups:
            lent = min(lender.free, units)
            lender.free, units = lender.free - lent, units - lent
        return units

    for group, over in zip(groups, beyond, strict=True):
        share, units = joint_share(group.parts), max(over, ZERO)
        if group.volume or "rollover" in group.charge:
            units = borrow(units)
        if group.volume:
            units -= group.volume.cover(units)
        else:
            committed = number(group.commitment, "quantity") * share
            group.unused, units = max(committed - units, ZERO), max(units - committed - group.rolled_in, ZERO)
        group.amount = charge_amount(group.charge, borrow(units), share)


def _rate_peaks(groups: Sequence[_Group]) -> None:
    parts = [part for group in groups for part in group.parts]
    whole, shares = joint_share(parts), by_days(parts)
    for group in groups:
        covered = (number(group.charge, "included") + number(group.commitment, "quantity")) * whole
        weight = sum(shares[part] for part in group.parts)
        group.amount = charge_amount(group.charge, max(group.quantity(parts) - covered, ZERO), whole) * weight


def _count(group: _Group) -> None:
    quantities = [group.quantity([part]) if adds_up(group.charge["meter"]) else ZERO for part in group.parts]
    weights = quantities if any(quantities) else list(by_days(group.parts).values())
    for part, weight in zip(group.parts, weights, strict=True):
        part.counted[group.charge["id"]] += group.amount * weight / sum(weights)
