"""The consecutive periods that a commitment with `periods` has one quantity for."""

from bisect import bisect_left
from collections.abc import Iterator
from datetime import datetime

from meterwell.catalog.calendar import BillingCalendar
from meterwell.catalog.charges import Charge
from meterwell.rating.periods import CommitmentTerm, RatingPeriod


def commitment_terms(part: RatingPeriod, calendar: BillingCalendar) -> dict[str, CommitmentTerm]:
    """By charge id. A term goes on to its end for as long as its meter has a commitment of the same length."""
    charges = [each for each in part.plan.charges if each.commitment_periods > 1]
    pairs = [(charge, id, term) for charge in charges for id, term in _under_way(part, charge)]
    carried: dict[str, CommitmentTerm] = {}
    for charge, _, term in sorted(pairs, key=lambda pair: pair[0].id != pair[1]):
        if charge.id not in carried and all(term.name != each.name for each in carried.values()):
            carried[charge.id] = term

    def end(ahead: int) -> datetime:
        return calendar.cycle(part.start, ahead + 1).end

    def term_of(charge: Charge) -> CommitmentTerm:
        ahead = charge.commitment_periods - 1
        if (term := carried.get(charge.id)) is None:
            return CommitmentTerm(part, charge.id, end(ahead), ahead)
        ahead = bisect_left(range(ahead), term.until, key=end)
        return term._replace(until=end(ahead), ahead=ahead)

    return {each.id: term_of(each) for each in charges}


def _under_way(part: RatingPeriod, charge: Charge) -> Iterator[tuple[str, CommitmentTerm]]:
    """The terms that a charge could carry on, latest first, each with the id of the charge that had it."""

    def kind(one: Charge, of: RatingPeriod) -> tuple[object, ...]:
        return one.meter, one.commitment_periods, of.plan.interval, of.plan.interval_count

    for earlier in filter(None, (each.before for each in reversed(part.parts) if each.start <= part.start)):
        for each in earlier.plan.charges:
            if kind(each, earlier) == kind(charge, part) and part.start < earlier.commitment_terms[each.id].until:
                yield each.id, earlier.commitment_terms[each.id]
