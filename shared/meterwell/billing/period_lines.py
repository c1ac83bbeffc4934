"""What a period costs: the lines due at its start, and those due at its end."""

from collections.abc import Iterator
from fractions import Fraction

from meterwell.billing.fees import FeeTerm
from meterwell.billing.periods import Period, SubPeriod, Term
from meterwell.catalog.plans import Fee, TermCommitment
from meterwell.metering.usage import Usage
from meterwell.rating.charges import rate_usage
from meterwell.rating.working import RatedLine, Step, amount_of, times


def due_at_start(period: Period) -> list[RatedLine]:
    return [line for fee in _fees(period.sub_periods[0]) for line in fee.opening()]


def due_at_end(period: Period, usage: Usage) -> list[RatedLine]:
    """A minimum that is met has a line too, at zero, so that an earlier top-up can be taken back."""
    return [
        line
        for sub_period in period.sub_periods
        for line in (
            *_closing_fees(period, sub_period),
            *_usage_and_minimum(sub_period, usage),
            *_term_shortfall(sub_period, usage),
        )
    ]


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


def _accrued_fees(sub_period: SubPeriod) -> Fraction:
    return sum((fee.accrued() for fee in _fees(sub_period)), Fraction())


def _usage_and_minimum(sub_period: SubPeriod, usage: Usage) -> list[RatedLine]:
    lines = rate_usage(sub_period, usage)
    if sub_period.plan.minimum_spend:
        floor = times("Minimum spend", sub_period.share, Fraction(sub_period.plan.minimum_spend))
        steps = _top_up(floor, _accrued_fees(sub_period) + amount_of(lines))
        lines.append(
            RatedLine(
                "minimum",
                "minimum_spend",
                "Minimum spend",
                sub_period.start,
                sub_period.end,
                Fraction(1),
                steps,
                sub_period.plan,
            )
        )
    return lines


def _term_shortfall(sub_period: SubPeriod, usage: Usage) -> Iterator[RatedLine]:
    for term in sub_period.terms.values():
        if isinstance(term.item, TermCommitment) and term.over and not term.paid:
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


def _spent_in_term(term: Term, usage: Usage) -> Fraction:
    return sum(
        (_accrued_fees(each) + amount_of(_usage_and_minimum(each, usage)) for each in term.sub_periods), Fraction()
    )


def _share_of_term(term: Term) -> Fraction:
    served = sum((each.share for each in term.sub_periods), Fraction())
    cut_short = term.over and term.sub_periods[-1].refundable
    periods = term.item.periods if isinstance(term.item, TermCommitment) else term.item.every
    return (served + (0 if cut_short else term.length - len(term.sub_periods))) / periods


def _top_up(floor: Step, spent: Fraction) -> tuple[Step, ...]:
    return floor, Step("Fees and usage that count towards it", -min(spent, floor.amount))
