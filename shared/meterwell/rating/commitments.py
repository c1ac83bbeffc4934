"""The units that commitments cover in a period: its own, what is left of a term's, and those that rolled over."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache, partial
from typing import NamedTuple

from meterwell.metering.usage import Span, Usage, adds_up
from meterwell.rating.free_units import FreeUnits
from meterwell.rating.metered_charges import Units, metered_period, read_together, units_in
from meterwell.rating.period_charges import PeriodCharge, counterparts
from meterwell.rating.periods import NONE, CommitmentTerm, RatingPeriod
from meterwell.rating.rollover import rolled_into


class CommitmentProgress(NamedTuple):
    used: Fraction
    """Beyond the free units."""
    committed: Fraction
    """With any that rolled over."""
    span: Span


class _TermSoFar(NamedTuple):
    paid_for: Fraction = NONE
    """The part of the term's quantity that belongs to the time served."""
    covered: Fraction = NONE
    excess: Fraction = NONE


class Commitments:
    """One period's, with the free units that come off before them."""

    def __init__(self, parts: Sequence[RatingPeriod], usage: Usage) -> None:
        self._first, self._usage, self.metered = parts[0], usage, metered_period(parts, usage)
        rolled = cache(partial(rolled_into, parts[0], usage))
        self.free = FreeUnits(self.metered, rolled, lambda each: units_in(self.units(each)))

    def units(self, rated: PeriodCharge) -> list[Units]:
        found, rolled = list[Units](), self._rolled_over(rated)
        if term := rated.commitment_term:
            size, so_far = self._term_at(rated, term)
            found.append(("Committed for the rest of the term", max(size - so_far.covered, NONE)))
            rolled = max(rolled - so_far.excess, NONE)
        elif rated.charge.commitment:
            found.append(("Committed", self._per_period(rated) * self.metered[rated].share))
        return [*found, ("Rolled over", rolled)] if rolled else found

    def progress(self, rated: PeriodCharge) -> CommitmentProgress:
        used = self.free.beyond(rated)
        if not (term := rated.commitment_term):
            return CommitmentProgress(used, units_in(self.units(rated)), (rated.start, rated.end))
        (size, so_far), rolled = self._term_at(rated, term), self._rolled_over(rated)
        # An excess that was billed before the quantity was raised takes nothing from it.
        used += so_far.covered + (min(so_far.excess, rolled) if so_far.covered < size else so_far.excess)
        return CommitmentProgress(used, size + rolled, (term.opening.start, term.until))

    def _per_period(self, rated: PeriodCharge) -> Fraction:
        commitment = rated.charge.commitment
        return Fraction(commitment.quantity) / commitment.periods if commitment else NONE

    def _term_at(self, rated: PeriodCharge, term: CommitmentTerm) -> tuple[Fraction, _TermSoFar]:
        """The term's quantity, and what came before a charge."""
        before = self._before(term, rated.charge.meter)
        return self._size(term, before), self._after(term, before, rated) if adds_up(rated.meter) else before

    def _in_term(self, term: CommitmentTerm) -> list[PeriodCharge]:
        return [each for each in self.metered if each.commitment_term and each.commitment_term.name == term.name]

    def _paid_for(self, term: CommitmentTerm) -> Fraction:
        charges = (self.metered[each] for each in self._in_term(term))
        return sum((self._per_period(each.rated) * each.share * each.weight for each in charges), NONE)

    def _size(self, term: CommitmentTerm, before: _TermSoFar) -> Fraction:
        """Each period brings its share of the quantity, and those to come count in full, at the latest terms."""
        last = max(self._in_term(term), key=lambda each: each.end)
        ahead = (last.commitment_term or term).ahead
        return before.paid_for + self._paid_for(term) + ahead * self._per_period(last)

    def _after(self, term: CommitmentTerm, before: _TermSoFar, until: PeriodCharge | None = None) -> _TermSoFar:
        """With this period's usage, or that of its charges before one."""
        charges = self._in_term(term)
        earlier = charges[: charges.index(until)] if until else charges
        used = sum((self.free.beyond(each) * self.metered[each].weight for each in earlier), NONE)
        covered = min(used, max(self._size(term, before) - before.covered, NONE))
        return _TermSoFar(
            before.paid_for + self._paid_for(term), before.covered + covered, before.excess + used - covered
        )

    def _before(self, term: CommitmentTerm, meter: str) -> _TermSoFar:
        """As the term stood when this period began."""
        usage, first, earlier = self._usage, self._first, list[tuple[Commitments, RatingPeriod]]()
        while first.before and first.start > term.opening.start and term.name not in first.remembered(usage):
            earlier.append((Commitments(first.before.parts, usage), first))
            first = first.before.parts[0]
        read_together([each.metered for each, _ in earlier], meter, usage)
        so_far: _TermSoFar = first.remembered(usage).get(term.name, _TermSoFar())
        for period, following in reversed(earlier):
            so_far = period._after(term, so_far) if period._in_term(term) else so_far
            following.remembered(usage)[term.name] = so_far
        return so_far

    def _rolled_over(self, rated: PeriodCharge) -> Fraction:
        """From the charge that the period or the term before ended on, unless a change has altered it since."""
        term = rated.commitment_term
        first, id = (term.opening, term.charge) if term else (rated.first, rated.charge.id)
        before = first.before
        if before is None or first is not first.parts[0]:
            return NONE
        if not any(each.commitment and each.commitment.rollover for each in before.plan.charges):
            return NONE
        earlier = Commitments(before.parts, self._usage)
        ended = [each for each in earlier.metered if before in each.ids]
        if first.previous is None:
            giver = counterparts(ended, first).get(id)
        else:
            same = (each for each in ended if (each.ids[before], each.charge.meter) == (id, rated.charge.meter))
            giver = next(same, None)
        return earlier._rolling_over(giver) if giver else NONE

    def _rolling_over(self, rated: PeriodCharge) -> Fraction:
        """A period or a term uses its own commitment first, so what was rolled into it never rolls again."""
        commitment, metered = rated.charge.commitment, self.metered[rated]
        if not (commitment and commitment.rollover):
            return NONE
        if term := rated.commitment_term:
            so_far = self._after(term, self._before(term, rated.charge.meter))
            return max(so_far.paid_for - so_far.covered, NONE)
        return max(self._per_period(rated) * metered.share - self.free.beyond(rated), NONE) * metered.weight
