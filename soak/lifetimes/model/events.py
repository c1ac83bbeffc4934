"""The events that stand, and what a meter makes of them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from fractions import Fraction

from soak.lifetimes.model.calendars import instant
from soak.lifetimes.model.facts import ZERO, Document, Facts
from soak.lifetimes.model.formulas import FAILURES, amount_of, work_out


@dataclass(frozen=True, order=True)
class Event:
    time: datetime
    id: str
    quantity: Fraction
    user: str
    zone: str
    """Its group, if the meter has `group_by`."""


def events_of(facts: Facts, meter: Document) -> list[Event]:
    """A void by quantity leaves negative entries, which go if their events are voided later."""
    events: list[Event] = []
    for step in facts.steps:
        if step["do"] == "use":
            with suppress(*FAILURES):
                events += _read(step, meter)
        elif step["do"] == "void_event":
            events = [each for each in events if each.id != step["event"]]
        elif step["do"] == "void_quantity" and step["meter"] == meter["id"]:
            events += _taken(events, step)
    return sorted(events)


def failures(facts: Facts, meter: Document) -> set[str]:
    """The events that one of its formulas cannot be worked out for."""
    failed = set()
    for step in facts.did("use"):
        try:
            _read(step, meter)
        except FAILURES:
            failed.add(step["id"])
    return failed


def _read(step: Document, meter: Document) -> list[Event]:
    """The event, if the meter takes it."""
    if step["type"] not in (meter["event"] if isinstance(meter["event"], list) else [meter["event"]]):
        return []
    names = {**step, **step.get("properties", {}), "quantity": Fraction(step["quantity"])}
    names |= {name: work_out(formula, names) for name, formula in meter.get("derive", {}).items()}
    if any(names.get(name) not in values for name, values in meter.get("filter", {}).items()):
        return []
    if "where" in meter and not work_out(meter["where"], names):
        return []
    quantity = amount_of(meter["expression"], names) if "expression" in meter else names["quantity"]
    quantity = Fraction(1) if meter["aggregation"] == "count" else quantity
    zone = names["zone"] if "group_by" in meter else ""
    return [Event(instant(step.get("time", step["at"])), step["id"], quantity, step.get("user", ""), zone)]


def _taken(events: Sequence[Event], step: Document) -> list[Event]:
    left, taken = Fraction(step["quantity"]), []
    for event in sorted(events, reverse=True):
        if event.quantity > 0 and instant(step["from"]) <= event.time < instant(step["to"]):
            units = min(left, sum((each.quantity for each in events if each.id == event.id), ZERO))
            left -= units
            taken += [replace(event, quantity=-units)] if units else []
    return taken


def adds_up(meter: Document) -> bool:
    """Whether a period's quantity is the sum of its parts'."""
    return meter["aggregation"] in ("sum", "count") and meter.get("bucket", {}).get("then", "sum") == "sum"


def measure(meter: Document, events: Sequence[Event]) -> Fraction:
    if meter["aggregation"] in ("sum", "count") or not events:
        return max(sum((each.quantity for each in events), ZERO), ZERO)
    if meter["aggregation"] == "unique_count":
        return Fraction(len({each.user for each in events if each.user}))
    return max(each.quantity for each in events) if meter["aggregation"] == "max" else events[-1].quantity
