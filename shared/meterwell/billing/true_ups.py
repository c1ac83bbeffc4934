"""Billing by difference: a line is what its period costs by today's log, less what was invoiced for it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from meterwell.base.decimals import to_decimal
from meterwell.billing.exact_lines import ExactLine, sum_by_key, working_step
from meterwell.billing.invoices import Invoice, Line
from meterwell.billing.periods import Period
from meterwell.rating.working import Step


def not_yet_invoiced(
    costs: Iterable[tuple[Period, Sequence[ExactLine]]], earlier: Sequence[Invoice]
) -> list[ExactLine]:
    """`earlier` must hold every invoice that has billed any of these periods, and none that is void."""
    billed: dict[int | None, dict[str, list[Line]]] = defaultdict(lambda: defaultdict(list))
    closings = {invoice.closed_at for invoice in earlier if invoice.cause != "threshold"}
    for line in (line for invoice in earlier for line in invoice.lines):
        billed[line.period][line.key].append(line)
    reissued = {(line.period, invoice.closed_at) for invoice in earlier if invoice.replaces for line in invoice.lines}

    def closed(period: Period) -> bool:
        return period.end in closings or any(number == period.number and at > period.end for number, at in reissued)

    return [each for period, cost in costs for each in _of_period(cost, billed[period.number], closed=closed(period))]


def _of_period(cost: Sequence[ExactLine], billed: dict[str, list[Line]], *, closed: bool) -> Iterator[ExactLine]:
    gone = [_nothing_of(lines[0]) for key, lines in billed.items() if all(each.key != key for each in cost)]
    for owed in (*cost, *(each for each in gone if each.kind == "discount")):
        rest = _less(owed, billed[owed.key]) if billed.get(owed.key) else owed
        if closed and rest.pieces and (billed.get(owed.key) or owed.kind in ("minimum", "discount")):
            yield replace(rest, kind="true_up", description=f"{owed.description}, true-up", corrects=owed.kind)
        elif (
            rest.pieces
            or (owed.kind != "minimum" and not billed.get(owed.key))
            or (owed.kind == "usage" and not closed)
        ):
            yield rest


def _less(owed: ExactLine, billed: Sequence[Line]) -> ExactLine:
    """Amounts are compared before the invoice's rounding, so rounding alone never makes a true-up."""
    had = sum_by_key((piece.slot, Fraction(piece.exact_amount)) for line in billed for piece in line.pieces)
    now = {slot: owed.pieces.get(slot, Fraction()) for slot in (*owed.pieces, *had)}
    pieces = {
        slot: amount - had.get(slot, 0)
        for slot, amount in now.items()
        if Fraction(to_decimal(amount)) != had.get(slot, 0)
    }
    step = Step("Already invoiced", -sum(had.values(), Fraction()) / Fraction(owed.working.exchange_rate or 1))
    metered = sum(Fraction(line.quantity) for line in billed) if owed.working.meter else 0
    working = owed.working.but(steps=(*owed.working.steps, working_step(step)))
    return replace(owed, pieces=pieces, quantity=owed.quantity - metered, working=working)


def _nothing_of(line: Line) -> ExactLine:
    """A coupon has no line once there is nothing left to take it off, and what it took is given up."""
    description = line.description.removesuffix(", true-up")
    return ExactLine(
        line.base_kind,
        line.item,
        description,
        line.start,
        line.end,
        line.key,
        line.working.but(steps=()),
        {},
        period=line.period,
    )
