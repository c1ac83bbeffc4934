"""An aggregator is a meter at work: it picks events, reads their values, and tallies them by group."""

from collections.abc import Callable, Iterable
from fractions import Fraction
from operator import attrgetter
from typing import Any

from meterwell.base.decimals import ONE, parse_quantity, plain
from meterwell.base.formulas import FormulaFailed
from meterwell.catalog.meters import Meter
from meterwell.metering.buckets import stretch_of
from meterwell.metering.events import Event
from meterwell.metering.formulas import DISTINCT, MeterFormulas
from meterwell.metering.levels import Deltas, Levels, TimeWeighted
from meterwell.metering.summaries import Amounts, Distinct, Group, Latest, Peak, Summary, Total

__all__ = ["Aggregator", "Group", "Tally"]

Tally = dict[Group, Summary]

_KINDS: dict[str, type[Summary]] = {
    "count": Total,
    "sum": Total,
    "max": Peak,
    "latest": Latest,
    "unique_count": Distinct,
    "levels": Levels,
    "deltas": Deltas,
}


class Aggregator:
    def __init__(self, meter: Meter, *, amounts: bool = False) -> None:
        """With `amounts`, it keeps each event's value instead of the meter's aggregate."""
        self.meter_id, self.events = meter.id, meter.events
        self.formulas = MeterFormulas(meter) if meter.has_formulas else None
        chooses = meter.has_formulas or meter.filter or meter.value or meter.group_by
        self.sums_quantities = meter.additive and meter.aggregation == "sum" and not chooses
        self._meter_key = meter.key
        self.key = self._meter_key + ("a" if amounts else "")
        self.kind = Amounts if amounts else _KINDS.get(meter.aggregation) or _KINDS[meter.values]
        self.carries = issubclass(self.kind, TimeWeighted)
        self._filter = [(name, frozenset(allowed)) for name, allowed in meter.filter.items()]
        self._group_by = meter.group_by
        self._value_of = _value_reader(meter)
        self._bucket = meter.bucket
        self._by_derived = bool(meter.bucket and meter.derive.keys() & meter.bucket.by)

    def read(self, event: Event) -> tuple[Group, Any] | None:
        """The event's group and value, or None if the meter passes it over. `failure` says if a formula is why."""
        if event.type not in self.events:
            return None
        if self.formulas and not event.adjusts:
            try:
                applied = self.formulas.applied(event)
            except FormulaFailed:
                return None
            if applied is None:
                return None
            event = applied
        properties = event.properties
        if event.adjusts:
            group = tuple(map(properties.get, self._group_by))
            return (group, event.quantity) if event.adjusts == self._meter_key else None
        for name, allowed in self._filter:
            if properties.get(name) not in allowed:
                return None
        value = self._value_of(event)
        if value is None:
            return None
        return tuple(map(properties.get, self._group_by)) if self._group_by else (), value

    def failure(self, event: Event) -> str | None:
        return self.formulas.failure(event) if self.formulas else None

    def derived(self, event: Event) -> dict[str, str]:
        return self.formulas.worked_out(event) if self.formulas else {}

    def entry(self, event: Event) -> tuple[Group, Any] | None:
        """Where in a tally the event goes, and what its summary takes."""
        found = self.read(event)
        if found and self._bucket:
            properties = {**event.properties, **self.derived(event)} if self._by_derived else event.properties
            by = map(properties.get, self._bucket.by)
            return (*found[0], *by, str(stretch_of(self._bucket, event.time))), found[1]
        if found is None or self.kind is not Levels:
            return found
        group, (resource, level) = found
        return (), (resource or repr(group), level, group)  # without a resource, each group has a level of its own

    def add(self, tally: Tally, event: Event) -> None:
        if found := self.entry(event):
            group, value = found
            if group not in tally:
                tally[group] = self.kind()
            tally[group].add(value, event)

    def tally(self, events: Iterable[Event]) -> Tally:
        tally: Tally = {}
        for event in events:
            self.add(tally, event)
        return tally

    def merged(self, tallies: Iterable[Tally]) -> Tally:
        whole: Tally = {}
        for tally in tallies:
            for group, summary in tally.items():
                if group not in whole:
                    whole[group] = self.kind()
                whole[group].merge(summary)
        return whole

    def quantities(self, tallies: Iterable[Tally], start: int, end: int) -> dict[Group, Fraction]:
        whole = self.merged(tallies)
        if isinstance(levels := whole.get(()), Levels):
            return levels.by_group(end)
        return {group: summary.quantity(start, end) for group, summary in whole.items()}

    def carried(self, tallies: Iterable[Tally], instant: int) -> Tally:
        """The levels that these earlier events leave at an instant."""
        return {
            group: each.carried_to(instant)
            for group, each in self.merged(tallies).items()
            if isinstance(each, TimeWeighted)
        }


def _value_reader(meter: Meter) -> Callable[[Event], Any]:
    name = DISTINCT if meter.expression and meter.aggregation == "unique_count" else meter.value

    def number(event: Event) -> Any:
        try:
            return event.quantity if name is None else parse_quantity(event.properties.get(name))
        except ValueError:
            return None

    def level(event: Event) -> Any:
        value = number(event)
        return None if value is None else (event.properties.get(meter.resource, "") if meter.resource else "", value)

    def text(event: Event) -> Any:
        return (event.properties.get(name) or None) if name else plain(event.quantity)

    readers: dict[str, Callable[[Event], Any]] = {"count": lambda _: ONE, "unique_count": text, "time_weighted": level}
    return readers.get(meter.aggregation, number if name else attrgetter("quantity"))
