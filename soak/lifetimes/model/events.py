"""The events that stand, and what a meter makes of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from fractions import Fraction

from soak.lifetimes.model.calendars import instant
from soak.lifetimes.model.facts import ZERO, Document, Facts


@dataclass(frozen=True, order=True)
class Event:
    time: datetime
    id: str
    quantity: Fraction
    user: str


def events_of(facts: Facts, meter: Document) -> list[Event]:
    """A void by quantity leaves negative entries, which go if their events are voided later."""
    events: list[Event] = []
    for step in facts.steps:
        if step["do"] == "use" and step["type"] == meter["event"]:
            quantity = Fraction(1 if meter["aggregation"] == "count" else step["quantity"])
            events.append(Event(instant(step.get("time", step["at"])), step["id"], quantity, step.get("user", "")))
        elif step["do"] == "void_event":
            events = [each for each in events if each.id != step["event"]]
        elif step["do"] == "void_quantity" and step["meter"] == meter["id"]:
            events += _taken(events, step)
    return sorted(events)


def _taken(events: Sequence[Event], step: Document) -> list[Event]:
    left, taken = Fraction(step["quantity"]), []
    for event in sorted(events, reverse=True):
        if event.quantity > 0 and instant(step["from"]) <= event.time < instant(step["to"]):
            units = min(left, sum((each.quantity for each in events if each.id == event.id), ZERO))
            left -= units
            taken += [replace(event, quantity=-units)] if units else []
    return taken


def adds_up(meter: Document) -> bool:
    return meter["aggregation"] in ("sum", "count")


def measure(meter: Document, events: Sequence[Event]) -> Fraction:
    if adds_up(meter) or not events:
        return max(sum((each.quantity for each in events), ZERO), ZERO)
    if meter["aggregation"] == "unique_count":
        return Fraction(len({each.user for each in events if each.user}))
    return max(each.quantity for each in events) if meter["aggregation"] == "max" else events[-1].quantity
