"""Billing by difference: a line is what its period costs by today's facts, less what was invoiced for it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from meterwell.base.decimals import to_decimal
from meterwell.billing.exact_lines import ExactLine, sum_by_key, working_step
from meterwell.billing.invoices import Invoice, Line
from meterwell.billing.periods import Period
from meterwell.rating.working import Step

Identity = tuple[str, str | None]


def identity(line: Line | ExactLine) -> Identity:
    """Shared by the lines that bill the same thing. Two plans' lines are never netted."""
    return line.key, line.working.plan


def not_yet_invoiced(
    costs: Iterable[tuple[Period, Sequence[ExactLine]]], earlier: Sequence[Invoice], first: int = 1
) -> list[ExactLine]:
    """`costs` are all that is owed from period number `first` on, and whatever else was billed for those is given back.

    `earlier` must hold every invoice that has billed any of them, and none that is void.
    """
    billed: dict[int, dict[Identity, list[Line]]] = defaultdict(lambda: defaultdict(list))
    for line in (line for invoice in earlier for line in invoice.lines):
        if line.period is not None and line.period >= first:
            billed[line.period][identity(line)].append(line)
    owed = [
        line
        for period, cost in costs
        for line in _of_period(cost, billed.pop(period.number, {}), period, closed=_is_closed(period, earlier))
    ]
    return owed + [line for number in sorted(billed) for line in _of_period((), billed[number], None, closed=True)]


def _is_closed(period: Period, earlier: Sequence[Invoice]) -> bool:
    return any(
        invoice.closed_at == period.end or any(line.period == period.number for line in invoice.lines)
        for invoice in earlier
        if not invoice.interim and invoice.closed_at >= period.end
    )


def _of_period(
    cost: Sequence[ExactLine], billed: dict[Identity, list[Line]], period: Period | None, *, closed: bool
) -> Iterator[ExactLine]:
    standing, corrected = set(map(identity, cost)), _corrected_plans(period, billed) if period and closed else set()
    for owed in (*cost, *(_nothing_of(lines[0]) for name, lines in billed.items() if name not in standing)):
        before = billed.get(identity(owed))
        known = bool(before) or owed.working.plan in corrected
        rest = _less(owed, before) if before else owed
        if rest.pieces and _is_true_up(owed, billed=known, closed=closed, gone=identity(owed) not in standing):
            yield replace(rest, kind="true_up", description=f"{owed.description}, true-up", corrects=owed.kind)
        elif (
            rest.pieces
            or (owed.kind != "minimum" and not known)
            or (owed.kind == "usage" and not closed and identity(owed) in standing)
        ):
            yield rest


def _corrected_plans(period: Period, billed: dict[Identity, list[Line]]) -> set[str]:
    """Those that were corrected after the period was invoiced. A line that a correction adds is a true-up too."""
    versions = {each.plan.id: each.plan.version for each in period.sub_periods if each.plan.retroactive_from}
    workings = (line.working for lines in billed.values() for line in lines) if versions else ()
    return {each.plan for each in workings if each.plan and (each.plan_version or 0) < versions.get(each.plan, 0)}


def _is_true_up(owed: ExactLine, *, billed: bool, closed: bool, gone: bool) -> bool:
    """Usage and coupons are billed in instalments while their period is open, and those correct nothing."""
    if owed.kind in ("minimum", "discount"):
        return closed or (billed and owed.kind == "minimum")
    return billed and (closed or gone or owed.kind != "usage")


def _less(owed: ExactLine, billed: Sequence[Line]) -> ExactLine:
    """Amounts are compared before the invoice's rounding, so rounding alone never makes a true-up."""
    had = sum_by_key((piece.slot, Fraction(piece.exact_price)) for line in billed for piece in line.pieces)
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
    """What is owed now for something that no longer is: a coupon with nothing to come off, or time cancelled."""
    description, working = line.description.removesuffix(", true-up"), line.working.but(steps=())
    quantity = Fraction(0 if working.meter else line.quantity)
    return ExactLine(
        line.base_kind, line.item, description, line.start, line.end, line.key, working, {}, quantity, line.period
    )
