"""What coupons take off a period. Like its cost, this is worked out afresh and billed by difference."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from fractions import Fraction
from itertools import islice

from meterwell.base.instants import EPOCH
from meterwell.base.records import digest
from meterwell.billing.exact_lines import ExactLine, plain_line, sum_by_key
from meterwell.billing.invoices import Slot
from meterwell.billing.periods import Period, periods
from meterwell.catalog.coupons import AppliedCoupon
from meterwell.catalog.profiles import Profile
from meterwell.catalog.subscriptions import Agreement
from meterwell.catalog.versions import Catalog
from meterwell.rating.working import Step, format_number

_FOREVER = datetime.max.replace(tzinfo=UTC)

Pieces = dict[Slot, Fraction]


class Discounts:
    """The coupons of one subscription. Several apply one after another, in the order that they were added."""

    def __init__(self, profile: Profile, agreement: Agreement, catalog: Catalog) -> None:
        self._currency = agreement.currency
        self._windows = [
            (each, window) for each in profile.coupons if (window := _window(each, profile, agreement, catalog))
        ]

    def __bool__(self) -> bool:
        return bool(self._windows)

    def lines(
        self,
        period: Period,
        cost: Sequence[ExactLine],
        earlier_fees: Callable[[], Sequence[tuple[Period, Sequence[ExactLine]]]],
    ) -> list[ExactLine]:
        """`earlier_fees` gives the fee lines of the earlier periods whose fees this one may credit."""
        ledger = _Taken()
        if any(line.kind == "proration_credit" for line in cost):
            for before, fees in earlier_fees():
                self._take(before, fees, ledger)
        return [
            replace(self._line(coupon, period, pieces), period=period.number)
            for coupon, pieces in self._take(period, cost, ledger)
            if pieces
        ]

    def _take(self, period: Period, cost: Sequence[ExactLine], taken: "_Taken") -> list[tuple[AppliedCoupon, Pieces]]:
        # Fees go first, so that what a fee was let off never depends on usage.
        left = [
            pair
            for line in sorted(cost, key=lambda line: line.kind in ("usage", "minimum"))
            for pair in line.pieces.items()
        ]
        found = []
        for coupon, (start, end) in self._windows:
            offs = list(taken.off(coupon, left, covered=start < period.end and period.start < end))
            found.append(
                (
                    coupon,
                    {
                        slot: -off
                        for slot, off in sum_by_key(
                            (slot, off) for (slot, _), off in zip(left, offs, strict=True)
                        ).items()
                        if off
                    },
                )
            )
            left = [(slot, amount - off) for (slot, amount), off in zip(left, offs, strict=True)]
        return found

    def _line(self, coupon: AppliedCoupon, period: Period, pieces: Mapping[Slot, Fraction]) -> ExactLine:
        size = f"{coupon.percent:f}%" if coupon.percent else f"Up to {format_number(Fraction(coupon.amount or 0))}"
        step = Step(f"{size} off the period", sum(pieces.values(), Fraction()))
        key = digest(period.number, "discount", coupon.id, length=12)
        line = plain_line(
            "discount", coupon.id, coupon.name or f"Coupon {coupon.id}", key, self._currency, pieces, step
        )
        return replace(line, start=period.start)


class _Taken:
    """What each coupon has taken off each source. A credit gives back the same share of it, and no more."""

    def __init__(self) -> None:
        self._sources: dict[tuple[str, str], tuple[Fraction, Fraction]] = {}

    def off(
        self, coupon: AppliedCoupon, pieces: Sequence[tuple[Slot, Fraction]], *, covered: bool
    ) -> Iterator[Fraction]:
        budget = Fraction(coupon.amount or 0) if covered else Fraction()
        percent = Fraction(coupon.percent or 0) / 100 if covered else Fraction()
        for slot, amount in pieces:
            charged, taken = self._sources.get((coupon.id, slot.source), (Fraction(), Fraction()))
            if amount < 0:
                off = amount * taken / charged if charged else Fraction()
            else:
                off = amount * percent if coupon.percent else min(amount, budget)
                self._sources[coupon.id, slot.source] = (charged + amount, taken + off)
            budget = min(budget - off, Fraction(coupon.amount or 0)) if covered else budget
            yield off


def _window(
    coupon: AppliedCoupon, profile: Profile, agreement: Agreement, catalog: Catalog
) -> tuple[datetime, datetime] | None:
    """A coupon's periods are counted on the first subscription that it fits. Only a percentage reaches the others."""

    def start_for(each: Agreement) -> datetime:
        return coupon.effective or (coupon.created_at if coupon.revision > each.revision else EPOCH)

    fitting = [
        each
        for each in profile.subscriptions
        if coupon.subscription in (None, each.id)
        and coupon.currency in (None, each.currency)
        and (each.end is None or each.end > start_for(each))
    ]
    if agreement.id not in [each.id for each in (fitting if coupon.percent else fitting[:1])]:
        return None
    end = coupon.expires or _FOREVER
    if coupon.periods:
        counted = (period for period in periods(fitting[0], catalog) if period.end > start_for(fitting[0]))
        end = min(end, max((period.end for period in islice(counted, coupon.periods)), default=EPOCH))
    return start_for(agreement), end
