"""What each side of a price experiment has brought in."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime

from meterwell.base.decimals import ZERO, total
from meterwell.base.money import round_money
from meterwell.base.records import Figure, Record
from meterwell.catalog.subscriptions import Agreement
from meterwell.ledger.accounts import Account


class VariantResult(Record):
    """A subscription stays on the side that it started on, whatever plan it has moved to."""

    plan: str
    currency: str
    subscriptions: int = 0
    ended: int = 0
    invoices: int = 0
    revenue: Figure = ZERO
    """The subtotals of those invoices, paid or not."""


def result_of(agreement: Agreement, account: Account, now: datetime) -> VariantResult:
    progress = account.progress.get(agreement.id)
    return VariantResult(
        plan=agreement.plan,
        currency=agreement.currency,
        subscriptions=1,
        ended=int(agreement.end is not None and agreement.end <= now),
        invoices=progress.invoices if progress else 0,
        revenue=progress.revenue if progress else ZERO,
    )


def by_variant(results: Iterable[VariantResult]) -> list[VariantResult]:
    """One row for each plan and currency."""
    sides: dict[tuple[str, str], list[VariantResult]] = defaultdict(list)
    for each in results:
        sides[each.plan, each.currency].append(each)
    return [
        VariantResult(
            plan=plan,
            currency=currency,
            subscriptions=sum(each.subscriptions for each in rows),
            ended=sum(each.ended for each in rows),
            invoices=sum(each.invoices for each in rows),
            revenue=round_money(total(each.revenue for each in rows), currency),
        )
        for (plan, currency), rows in sorted(sides.items())
    ]
