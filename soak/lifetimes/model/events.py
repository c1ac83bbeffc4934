"""The events that stand, and what a meter makes of them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from fractions import Fraction

from soak.lifetimes.model.calendars import instant
from soak.lifetimes.model.facts import ZERO, Document, Facts
from soak.lifetimes.model.formulas import FAILURES, amount_of, work_out
from soak.lifetimes.model.periods import Part


@dataclass(frozen=True, order=True)
class Event:
    time: datetime
    id: str
    quantity: Fraction
    user: str
    zone: str
    """Its group, if the meter has `group_by`."""
    void: str = ""
    """For a negative entry, when its void by quantity was asked for."""


def events_of(facts: Facts, meter: Document, part: Part) -> list[Event]:
    """A void by quantity leaves negative entries, which go if their events are voided later.

    It comes off the version of its meter that counted the part then, and any meter that differs only by id. What is
    left of it when its own meter is corrected comes off the new version's count too.
    """
    first = facts.row("meters", meter["id"])
    edits = [step["row"] for step in facts.did("edit_meter") if step["row"]["id"] == meter["id"]]
    versions = [first, *edits]
    counts: dict[int, list[Event]] = {versions.index(each): [] for each in versions}
    voids: list[tuple[Document, int]] = []

    def counting(steps: int, id: str = meter["id"]) -> int | None:
        """Which of the versions counts as a meter did after so many steps."""
        row = replace(facts, steps=facts.steps[:steps]).version("meter", id, part.priced_at, part.period.start)
        return versions.index(alike) if (alike := {**row, "id": meter["id"]}) in versions else None

    for n, step in enumerate(facts.steps):
        if step["do"] == "use":
            for version, events in counts.items():
                with suppress(*FAILURES):
                    events.extend(_read(step, versions[version]))
        elif step["do"] == "void_event":
            counts = {key: [each for each in events if each.id != step["event"]] for key, events in counts.items()}
        elif step["do"] == "void_quantity" and (voided := counting(n, step["meter"])) is not None:
            voids += [(step, voided)] if step["meter"] == meter["id"] else []
            counts[voided] += _taken(counts[voided], step, Fraction(step["quantity"]))
        elif step["do"] == "edit_meter" and (new := counting(n + 1)) is not None and new != counting(n):
            for void, old in voids:
                counts[new] += _carried(counts[old], counts[new], void)
    return sorted(counts[versions.index(meter)])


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


def _taken(events: Sequence[Event], step: Document, left: Fraction) -> list[Event]:
    taken = []
    for event in sorted(events, reverse=True):
        if event.quantity > 0 and instant(step["from"]) <= event.time < instant(step["to"]):
            units = min(left, sum((each.quantity for each in events if each.id == event.id), ZERO))
            left -= units
            taken += [replace(event, quantity=-units, void=step["at"])] if units else []
    return taken


def _carried(old: Sequence[Event], new: Sequence[Event], step: Document) -> list[Event]:
    """The units that a void still takes off one count and not yet off another, within the same group."""
    before, already = ([each for each in events if each.void == step["at"]] for events in (old, new))
    left = sum((each.quantity for each in already), ZERO) - sum(each.quantity for each in before)
    return _taken([each for each in new if each.zone == before[0].zone], step, left) if left > 0 else []


def adds_up(meter: Document) -> bool:
    """Whether a period's quantity is the sum of its parts'."""
    return meter["aggregation"] in ("sum", "count") and meter.get("bucket", {}).get("then", "sum") == "sum"


def measure(meter: Document, events: Sequence[Event]) -> Fraction:
    if meter["aggregation"] in ("sum", "count") or not events:
        return max(sum((each.quantity for each in events), ZERO), ZERO)
    if meter["aggregation"] == "unique_count":
        return Fraction(len({each.user for each in events if each.user}))
    return max(each.quantity for each in events) if meter["aggregation"] == "max" else events[-1].quantity
