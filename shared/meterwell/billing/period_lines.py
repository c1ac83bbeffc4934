"""What a period costs: the lines due at its start, and those due at its end."""

from collections.abc import Collection, Iterator, Sequence
from fractions import Fraction
from itertools import takewhile

from meterwell.billing.fees import FeeTerm
from meterwell.billing.periods import Period, SubPeriod, Term
from meterwell.catalog.plans import Fee, TermCommitment
from meterwell.metering.usage import Usage
from meterwell.rating.charges import Rating, ratings
from meterwell.rating.periods import NONE, share_by_days, share_of
from meterwell.rating.working import RatedLine, Step, times


def due_at_start(period: Period) -> list[RatedLine]:
    return [line for fee in _fees(period.sub_periods[0]) for line in fee.opening()]


def due_at_end(period: Period, usage: Usage) -> list[RatedLine]:
    """A minimum that is met has a line too, at zero, so that an earlier top-up can be taken back."""
    rated, lines = ratings(period.sub_periods, usage), list[RatedLine]()
    for sub_period in period.sub_periods:
        lines += _closing_fees(period, sub_period)
        lines += (line for each in rated if each.rated.first is sub_period for line in each.lines)
        if sub_period.plan.minimum_spend and _same_minimum(sub_period)[0] is sub_period:
            lines.append(_minimum(sub_period, rated))
        lines += _term_shortfall(sub_period, usage)
    return lines


def fees_due_at_end(period: Period) -> list[RatedLine]:
    return [line for sub_period in period.sub_periods for line in _closing_fees(period, sub_period)]


def _closing_fees(period: Period, sub_period: SubPeriod) -> list[RatedLine]:
    """The advance fees of a plan joined in mid-period wait for the period's end."""
    opening = (
        [] if sub_period is period.sub_periods[0] else [line for fee in _fees(sub_period) for line in fee.opening()]
    )
    return opening + [line for fee in _fees(sub_period) for line in fee.closing()]


def _fees(sub_period: SubPeriod) -> list[FeeTerm]:
    return [FeeTerm(term.item, term) for term in sub_period.terms.values() if isinstance(term.item, Fee)]


def _paid_in_this_period(sub_period: SubPeriod, id: str) -> bool:
    """Whether the part before a pause was billed in full for a term that this one carries on in the same cycle."""
    term = sub_period.terms.get(id)
    return bool(term and term.paid) and sub_period is not sub_period.parts[0]


def _spent(parts: Sequence[SubPeriod], rated: Sequence[Rating], only: Collection[str] = ()) -> Fraction:
    """The fees and usage that belong to some of one period's parts: all, or `only` those with these ids."""
    fees = (
        FeeTerm(term.item, term).accrued()
        for part in parts
        for id, term in part.terms.items()
        if isinstance(term.item, Fee) and not _paid_in_this_period(part, id) and (not only or id in only)
    )
    usage = (each.cost_in([one for one in parts if not only or each.rated.ids.get(one) in only]) for each in rated)
    return sum(fees, NONE) + sum(usage)


def _same_minimum(sub_period: SubPeriod) -> list[SubPeriod]:
    def terms(part: SubPeriod) -> tuple[object, ...]:
        return part.plan.minimum_spend, part.plan.currency, part.plan.tax_included

    return [each for each in sub_period.parts if terms(each) == terms(sub_period)]


def _minimum(sub_period: SubPeriod, rated: Sequence[Rating]) -> RatedLine:
    """Parts with the same minimum spend are topped up together."""
    parts = _same_minimum(sub_period)
    floor = times("Minimum spend", share_of(parts), Fraction(sub_period.plan.minimum_spend))
    steps = _top_up(floor, _spent(parts, rated))
    return RatedLine(
        "minimum", "minimum_spend", "Minimum spend", parts[0].start, parts[-1].end, Fraction(1), steps, parts[0].plan
    )


def minimum_line(sub_period: SubPeriod, usage: Usage) -> RatedLine:
    """The top-up to the minimum spend that holds in a part. Its first step is the floor."""
    return _minimum(sub_period, ratings(sub_period.parts, usage))


def _term_shortfall(sub_period: SubPeriod, usage: Usage) -> Iterator[RatedLine]:
    for term in sub_period.terms.values():
        if isinstance(term.item, TermCommitment) and term.over:
            first = term.sub_periods[0]
            floor = times("Committed for the term", _share_of_term(term), Fraction(term.item.amount))
            steps = _top_up(floor, _spent_in_term(term, usage))
            yield RatedLine(
                "minimum",
                "term_commitment",
                "Commitment shortfall",
                first.start,
                sub_period.end,
                Fraction(1),
                steps,
                first.plan,
            )


def term_progress(term: Term, usage: Usage) -> tuple[Fraction, Fraction]:
    """What counts towards a term commitment so far, and what the whole term commits to."""
    return _spent_in_term(term, usage), _share_of_term(term) * Fraction(term.item.amount)


def _own_parts(term: Term) -> list[SubPeriod]:
    return [each for each in term.sub_periods if not _paid_in_this_period(each, "")]


def _spent_in_term(term: Term, usage: Usage) -> Fraction:
    """A top-up to a minimum spend that other parts share counts by days, unless the commitment names what counts.

    What was spent beyond the commitment, before a pause or a new billing day cut it short, counts too.
    """
    spent, only = NONE, term.item.applies_to if isinstance(term.item, TermCommitment) else ()
    if term.carries:
        counted, committed = term_progress(term.carries, usage)
        spent += max(counted - committed, NONE)
    for part in _own_parts(term):
        later = part.parts[part.parts.index(part) + 1 :]
        own = [part, *takewhile(lambda each: _paid_in_this_period(each, ""), later)]
        rated = ratings(part.parts, usage)
        spent += _spent(own, rated, only)
        if part.plan.minimum_spend and not only:
            spent += _minimum(part, rated).amount * share_by_days(own, _same_minimum(part))
    return spent


def _share_of_term(term: Term) -> Fraction:
    """A pause scales it to the time served, even if that is counted in whole periods."""
    served, last = sum((each.share for each in _own_parts(term)), NONE), term.sub_periods[-1]
    cut_short = term.over and (last.refundable or last.pauses)
    periods = term.item.periods if isinstance(term.item, TermCommitment) else term.item.every
    return (served + (0 if cut_short else term.length - len(term.sub_periods))) / periods


def _top_up(floor: Step, spent: Fraction) -> tuple[Step, ...]:
    return floor, Step("Fees and usage that count towards it", -min(spent, floor.amount))
