"""What is left of each credit note, now that the costs which it named are final."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from fractions import Fraction

from soak.lifetimes.model.calendars import instant
from soak.lifetimes.model.costs import Cost
from soak.lifetimes.model.facts import ZERO, Document, Facts, price
from soak.lifetimes.model.rating import rate

_KINDS = {"fee": "fee", "proration_credit": "fee", "usage": "usage", "minimum": "minimum", "adjustment": "charge"}


@dataclass
class Notes:
    left: dict[Cost, Fraction] = field(default_factory=lambda: defaultdict(Fraction))
    used_up: dict[Cost, Fraction] = field(default_factory=lambda: defaultdict(Fraction))
    """How much of a cost's give-backs a note had returned already."""


@dataclass
class Concessions:
    """The notes on each cost. `least` and `most` differ only where a fall may or may not be a move."""

    least: Notes = field(default_factory=Notes)
    most: Notes = field(default_factory=Notes)
    unplaced: Fraction = ZERO
    """Noted on lines that only correct a coupon or a credit, and so name no cost."""


@dataclass(frozen=True)
class _Noted:
    """A note's share of one fee, or one period's usage of a meter, or one minimum."""

    amount: Fraction
    line_start: datetime
    then: Sequence[Cost]
    """The costs that it names, as they were billed at the note."""
    all_then: Sequence[Cost]
    billed_by: datetime

    def related(self, costs: Sequence[Cost]) -> list[Cost]:
        start, end = self.span
        return [each for each in costs if _family(each) == _family(self.then[0]) and each.overlaps(start, end)]

    @property
    def span(self) -> tuple[datetime, datetime]:
        return min(each.start for each in self.then), max(each.end for each in self.then)

    @property
    def cost(self) -> Fraction:
        return sum((each.noted(self.billed_by) for each in self.then), ZERO)


def concessions(facts: Facts, costs: Sequence[Cost], until: datetime) -> Concessions:
    found, families = Concessions(), defaultdict(list)
    for step in facts.notes:
        for amount, noted in _read(facts, step, until):
            if noted:
                families[_family(noted.then[0]), noted.span[0]].append(noted)
            else:
                found.unplaced += amount
    for notes in families.values():
        falls = [_falls(each, costs) for each in notes]
        for side, conceded in enumerate((found.most, found.least)):
            for noted, amount in zip(notes, _left(notes, [each[side] for each in falls]), strict=True):
                _place(amount, noted, costs, conceded.left)
                _use_up(noted.amount - amount, noted, costs, conceded.used_up)
    return found


def _family(cost: Cost) -> tuple[str, str, str, str]:
    return cost.subscription, cost.kind, cost.source, "" if cost.kind == "usage" else cost.item


def _read(facts: Facts, step: Document, until: datetime) -> Iterator[tuple[Fraction, _Noted | None]]:
    invoice = next(each for each in facts.invoices if each["id"] == step["answer"]["invoice"])
    own = (each for each in facts.invoices if each["subscription"] == invoice["subscription"])
    issued = [each for each in own if instant(each["issued_at"]) <= instant(step["at"])]
    known, billed_by = (max(instant(each[key]) for each in issued) for key in ("issued_at", "closed_at"))
    then = rate(facts.as_of(known), until + timedelta(days=800))
    then = [each for each in then if each.kind == "charge" or each.subscription == invoice["subscription"]]
    closed = {instant(each["closed_at"]) for each in issued if each["cause"] != "threshold"}
    for cost in then:  # a pause closes an invoice of its own, if no resume is known yet
        cost.returns = [replace(each, closing=each.at) if each.at in closed else each for each in cost.returns]
    for piece in step["answer"]["pieces"]:
        line, amount = invoice["lines"][piece["line"]], price(piece)
        named = [each for each in _named(line, then) if each.start <= billed_by or each.kind == "charge"]
        yield amount, _Noted(amount, instant(line["from"]), named, then, billed_by) if named else None


def _named(line: Document, costs: Sequence[Cost]) -> list[Cost]:
    kind, working = _KINDS.get(line["corrects"] or line["kind"]), line.get("working") or {}
    if kind == "charge":
        return [each for each in costs if each.kind == kind and each.item == line["item"]]
    source = {"fee": working.get("plan"), "usage": working.get("meter")}.get(kind or "")
    same = [each for each in costs if each.kind == kind and source in (None, each.source)]
    same = [each for each in same if kind == "usage" or each.item == line["item"]]
    hit = [each for each in same if each.overlaps(instant(line["from"]), instant(line["to"]))]
    return [each for each in same if any(_together(each, other) for other in hit)]


def _together(one: Cost, other: Cost) -> bool:
    return one.end == other.end if one.kind == "fee" else one.period is other.period


def _falls(noted: _Noted, costs: Sequence[Cost]) -> tuple[Fraction, Fraction]:
    """The least and the most by which its cost has fallen, leaving out what only moved."""
    (start, end), now = noted.span, noted.related(costs)
    inside = [each for each in now if each.start <= start or each.end <= end]
    falls = [noted.cost - sum(each.noted() for each in some) for some in (now, inside)]
    is_minimum = noted.then[0].kind == "minimum"

    def others(among: Sequence[Cost], by: datetime | None) -> dict[tuple[str, ...], Fraction]:
        totals: dict[tuple[str, ...], Fraction] = defaultdict(Fraction)
        for each in (each for each in among if not _left_for(noted.then[0], each)):
            if each.subscription == noted.then[0].subscription and each.kind != "charge" and each.overlaps(start, end):
                totals[_family(each)] += each.noted(by) if by is None or each.start <= by else 0
        return totals

    before, after = others(noted.all_then, noted.billed_by), others(costs, None)
    rises = {key: after[key] - before[key] for key in {*before, *after} - {_family(noted.then[0])}}
    moved = sum((rise for key, rise in rises.items() if rise > 0 and (is_minimum or key[1] == "minimum")), ZERO)
    rivals = sum((-rise for rise in rises.values() if rise < 0), ZERO)
    spans_more = any(each.kind == "minimum" and each.item == "term_commitment" for each in costs)
    surely_moved = ZERO if spans_more else max(moved - rivals, ZERO)
    # A term that was also cut short hides how much its shortfall rose.
    shortfall = after[noted.then[0].subscription, "minimum", "", "term_commitment"]
    moved = max(moved, shortfall) if noted.then[0].kind == "usage" else moved
    return max(falls[0] - moved, ZERO), max(falls[1] - surely_moved, ZERO)


def _left_for(noted: Cost, other: Cost) -> bool:
    """Another plan's minimum, like its fee, is a new cost."""
    plans = {part.plan["id"] for part in other.parts}
    return (noted.kind, other.kind) == ("fee", "minimum") and noted.source not in plans


def _left(notes: Sequence[_Noted], falls: Sequence[Fraction]) -> Iterator[Fraction]:
    """Each note forgives the top of what was still owed, and a fall takes from the top."""
    forgiven: list[tuple[Fraction, Fraction]] = []
    for noted, fall in zip(notes, falls, strict=True):
        top, wanted, left = noted.cost, noted.amount, ZERO
        for low, high in [*sorted(forgiven, reverse=True), (-wanted, -wanted)]:
            if taken := min(wanted, max(top - high, ZERO)):
                forgiven.append((top - taken, top))
                left += max(min(top, noted.cost - fall) - (top - taken), ZERO)
            top, wanted = min(top, low), wanted - taken
        yield left


def _place(amount: Fraction, noted: _Noted, costs: Sequence[Cost], conceded: dict[Cost, Fraction]) -> None:
    """On the line that it named, then on the rest of that fee or meter, then on wherever the cost moved."""
    related, owner = noted.related(costs), noted.then[0].subscription
    nearby = [each for each in costs if each.subscription == owner and each.overlaps(*noted.span)]
    related.sort(key=lambda each: each.start != noted.line_start)
    for cost in (*related, *sorted(nearby, key=lambda each: each.kind != "minimum")):
        taken = min(amount, cost.net() - conceded[cost])
        conceded[cost] += taken
        amount -= taken


def _use_up(amount: Fraction, noted: _Noted, costs: Sequence[Cost], used_up: dict[Cost, Fraction]) -> None:
    for cost in sorted(noted.related(costs), key=lambda each: each.start != noted.line_start):
        taken = min(amount, cost.discounted - cost.net() - used_up[cost])
        used_up[cost] += taken
        amount -= taken
