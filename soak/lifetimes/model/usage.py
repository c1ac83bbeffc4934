"""Charges, across the parts of each period."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from fractions import Fraction

from soak.lifetimes.model.calendars import TICK, day_of
from soak.lifetimes.model.costs import Cost
from soak.lifetimes.model.events import Event, adds_up, events_of, measure
from soak.lifetimes.model.facts import ZERO, Document, number
from soak.lifetimes.model.periods import Part, Period, Timeline
from soak.lifetimes.model.prices import charge_amount


@dataclass
class _Group:
    """The parts of a period that bill a meter at the same terms, and so are rated once."""

    charge: Document
    parts: list[Part] = field(default_factory=list)
    rolled_in: Fraction = ZERO
    unused: Fraction = ZERO
    amount: Fraction = ZERO

    @property
    def committed(self) -> Fraction:
        return number(self.charge.get("commitment", {}), "quantity")


def usage_costs(line: Timeline, before: datetime) -> Iterator[Cost]:
    """Rates the events before an instant, and counts each amount towards its parts' minimums."""
    subscription = line.subscription
    for meter in subscription.facts.rows("meters"):
        events = [each for each in events_of(subscription.facts, meter) if each.time < before]
        last: _Group | None = None
        for period in line.periods:
            groups = _groups(period, meter)
            if last and groups and groups[0].parts[0] is period.parts[0] and _same(last.charge, groups[0].charge):
                groups[0].rolled_in = last.unused if last.charge.get("commitment", {}).get("rollover") else ZERO
            (_rate_sums if adds_up(meter) else _rate_peaks)(groups, meter, events)
            last = next((group for group in groups if group.parts[-1] is period.parts[-1]), None)
            for group in groups:
                _count(group, meter, events)
                span, charge = (group.parts[0].start, group.parts[-1].end), group.charge
                amount, day = group.amount * period.exchange_rate, day_of(span[1] - TICK, subscription.zone)
                item, code = charge["id"], charge.get("tax_code")
                yield Cost(
                    subscription.id, "usage", item, meter["id"], period, *span, period.end, amount, day, code, span[0]
                )


def _same(one: Document, other: Document) -> bool:
    return {**one, "id": None} == {**other, "id": None}


def _groups(period: Period, meter: Document) -> list[_Group]:
    groups: list[_Group] = []
    for part in period.parts:
        for charge in (each for each in part.plan["charges"] if each["meter"] == meter["id"]):
            if not any(_same(group.charge, charge) for group in groups):
                groups.append(_Group(charge))
            next(group for group in groups if _same(group.charge, charge)).parts.append(part)
    return groups


def _share(parts: Sequence[Part]) -> Fraction:
    """The union of their shares, which overlap after a change at full price."""
    share = reached = ZERO
    for low, high in sorted((part.low, part.high) for part in parts):
        share, reached = share + max(high - max(low, reached), ZERO), max(reached, high)
    return share


def _quantity(parts: Sequence[Part], meter: Document, events: Sequence[Event]) -> Fraction:
    return measure(meter, [each for each in events if any(part.start <= each.time < part.end for part in parts)])


def _rate_sums(groups: Sequence[_Group], meter: Document, events: Sequence[Event]) -> None:
    beyond = [
        _quantity(each.parts, meter, events) - number(each.charge, "included") * _share(each.parts) for each in groups
    ]
    spare = -sum((each for each in beyond if each < 0), ZERO)
    for group, units in zip(groups, beyond, strict=True):
        share = _share(group.parts)
        group.unused = max(group.committed * share - max(units, ZERO), ZERO)
        billable = max(units - group.committed * share - group.rolled_in, ZERO)
        free = min(spare, billable)
        spare -= free
        group.amount = charge_amount(group.charge, billable - free, share)


def _rate_peaks(groups: Sequence[_Group], meter: Document, events: Sequence[Event]) -> None:
    parts = [part for group in groups for part in group.parts]
    quantity, whole, spent = _quantity(parts, meter, events), _share(parts), sum(part.spent for part in parts)
    for group in groups:
        billable = max(quantity - (number(group.charge, "included") + group.committed) * whole, ZERO)
        weight = sum((part.spent for part in group.parts), ZERO) / spent if spent else Fraction(group is groups[-1])
        group.amount = charge_amount(group.charge, billable, whole) * weight


def _count(group: _Group, meter: Document, events: Sequence[Event]) -> None:
    quantities = [_quantity([part], meter, events) if adds_up(meter) else ZERO for part in group.parts]
    options = (quantities, [part.spent for part in group.parts], [Fraction(1)] * len(group.parts))
    weights = next(each for each in options if any(each))
    for part, weight in zip(group.parts, weights, strict=True):
        part.counted += group.amount * weight / sum(weights)
