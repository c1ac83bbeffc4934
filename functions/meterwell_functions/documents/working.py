"""An invoice's lines as a reader is shown them. They add up to its price, and the stored invoice keeps every figure."""

from collections.abc import Iterator, Sequence

from meterwell.base.decimals import EXACT
from meterwell.billing.invoices import CONCESSION, Line, WorkingStep
from meterwell_functions.documents.formats import Formats
from meterwell_functions.documents.step_names import step_name

_HELD_BACK = "A credit note already gave you this part of the reduction, so it is not given twice"
_GIVEN_AGAIN = "A cost that had fallen has risen again, so its credit note counts again"


def readable_lines(lines: Sequence[Line], formats: Formats) -> list[Line]:
    shown = [each for each in lines if not corrects_nothing(each)] or lines
    return [_worded(each, formats) for each in _with_credit_netted([*map(_gross, shown)])]


def _gross(line: Line) -> Line:
    """A price that includes tax is shown with it."""
    return line.but(amount=line.price, exact_amount=line.exact_price)


def rate_of(step: WorkingStep, written: str, formats: Formats) -> str:
    """A step's rate, once it is written as money, with the units that it is for."""
    return f"{written} per {formats.number(step.per)}" if step.per else written


def quantity_of(line: Line, formats: Formats) -> str:
    return " ".join(filter(None, (formats.rough(line.quantity), line.unit)))


def free_units_left(line: Line, formats: Formats) -> str:
    """Empty for a line that does not say."""
    if (free := line.free_units) is None:
        return ""
    left = f"Free {line.unit or 'units'} left: {formats.rough(free.left)}"
    return left if free.rolls_over is None else f"{left} · Rolling over: {formats.rough(free.rolls_over)}"


def corrects_nothing(line: Line) -> bool:
    return (line.kind == "true_up" or line.key == CONCESSION) and not (line.amount or line.tax)


def _with_credit_netted(lines: Sequence[Line]) -> Iterator[Line]:
    """A promotional credit that is returned and taken again is one line, with the two as its working."""
    credits = [each for each in lines if each.kind == "credit"]
    for line in lines:
        pair = [each for each in credits if each.item == line.item] if line.kind == "credit" else []
        if len(pair) != 2:
            yield line
        elif line is pair[1]:
            yield _netted(*pair)


def _netted(returned: Line, taken: Line) -> Line:
    steps = (
        WorkingStep(label="Returned from costs that have fallen or moved", amount=returned.amount),
        WorkingStep(label="Used for other costs", amount=taken.amount),
    )
    sums = {
        name: EXACT.add(getattr(returned, name), getattr(taken, name)) for name in ("amount", "exact_amount", "tax")
    }
    return taken.but(
        start=min(returned.start, taken.start),
        end=max(returned.end, taken.end),
        pieces=(*returned.pieces, *taken.pieces),
        working=taken.working.but(steps=steps),
        **sums,
    )


def _worded(line: Line, formats: Formats) -> Line:
    working = line.working
    if line.key == CONCESSION:
        why = WorkingStep(label=_HELD_BACK if line.amount > 0 else _GIVEN_AGAIN, amount=line.amount)
        return line.but(description="Adjustment for an earlier credit note", working=working.but(steps=(why,)))
    if line.base_kind in ("adjustment", "credit"):  # their steps are named by users
        return line
    # A line at zero keeps its last step, which has the price. Free units that are left need their sources shown.
    steps = [each for each in working.steps if each.amount or each.quantity or line.free_units] or working.steps[-1:]
    named = (each.but(label=step_name(each.label, working.currency, formats)) for each in steps)
    return line.but(working=working.but(steps=tuple(named)))
