"""What credits would pay of some costs, given that some of them pay for only certain fees and charges."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

from meterwell.billing.exact_lines import ExactLine, allocate, sum_by_key
from meterwell.catalog.credits import Credit

ByItem = dict[str | None, Fraction]
"""By the id of a fee or charge. What belongs to none is under None."""


def fees_by_source(lines: Iterable[ExactLine]) -> dict[str, str]:
    fees = (each for each in lines if each.base_kind in ("fee", "proration_credit"))
    return {slot.source: line.item for line in fees for slot in line.pieces}


def costs_by_item(lines: Sequence[ExactLine]) -> ByItem:
    """Each less its discounts."""
    fees = fees_by_source(lines)
    return sum_by_key(
        (slot.item or fees.get(slot.source), each) for line in lines for slot, each in line.pieces.items()
    )


def payments_by_item(credits: Sequence[tuple[Credit, Fraction]], costs: Mapping[str | None, Fraction]) -> list[ByItem]:
    """For each credit in turn, given what is left of it. It pays first what the credits that follow it cannot."""
    unpaid, payments = {item: cost for item, cost in costs.items() if cost > 0}, list[ByItem]()
    for n, (credit, left) in enumerate(credits):
        named = {id for each, _ in credits[n + 1 :] for id in each.applies_to}
        payments.append({})
        for shared in (False, True):
            own = {item: cost for item, cost in unpaid.items() if credit.pays_for(item) and (item in named) == shared}
            for item, share in allocate(min(max(left, Fraction()), sum(own.values(), Fraction())), own).items():
                payments[n][item], unpaid[item], left = share, unpaid[item] - share, left - share
    return payments
