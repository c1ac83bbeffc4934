"""Minimum spends and term commitments, once fees and usage have been counted towards them."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from soak.lifetimes.model.calendars import TICK, day_of
from soak.lifetimes.model.costs import Cost
from soak.lifetimes.model.facts import ZERO, Document, number
from soak.lifetimes.model.periods import Part, Timeline, by_days, commitment_terms, joint_share


def minimum_costs(line: Timeline) -> Iterator[Cost]:
    for period in line.periods:
        for floor in sorted({_floor(part) for part in period.parts if number(part.plan, "minimum_spend")}):
            parts = [part for part in period.parts if _floor(part) == floor]
            top_up = max(floor[0] * joint_share(parts) - _counted(parts, {}), ZERO)
            for part, share in by_days(parts).items():
                part.counted["minimum_spend"] += top_up * share
            yield _cost(line, "minimum_spend", parts, top_up)
    surplus = ZERO
    for term in commitment_terms(line):
        due = number(term.row, "amount") * (term.high - term.low) / term.row.get("periods", 12)
        counted = _counted(term.parts, term.row) + (surplus if term.carries else ZERO)
        shortfall, surplus = max(due - counted, ZERO), max(counted - due, ZERO)
        yield _cost(line, "term_commitment", term.parts, shortfall)


def _floor(part: Part) -> tuple[Fraction, bool]:
    return number(part.plan, "minimum_spend"), part.plan.get("tax_included", False)


def _counted(parts: Sequence[Part], row: Document) -> Fraction:
    amounts = ((item, amount) for part in parts for item, amount in part.counted.items())
    return sum((amount for item, amount in amounts if item in row.get("applies_to", [item])), ZERO)


def _cost(line: Timeline, item: str, parts: Sequence[Part], amount: Fraction) -> Cost:
    subscription, period, span = line.subscription, parts[-1].period, (parts[0].start, parts[-1].end)
    amount, day = (
        amount * subscription.exchange_rate(period.start, period.end),
        day_of(span[1] - TICK, subscription.zone),
    )
    return Cost(subscription.id, "minimum", item, "", period, *span, period.end, amount, day, parts=parts)
