"""What may come off a period: its plan's usage credits, and then the customer's coupons."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from itertools import islice
from typing import NamedTuple

from meterwell.base.instants import EPOCH, FOREVER
from meterwell.billing.elapsed_time import months_after, share_within
from meterwell.billing.exact_lines import ExactLine
from meterwell.billing.periods import Period, SubPeriod, periods
from meterwell.catalog.coupons import AppliedCoupon
from meterwell.catalog.plans import UsageCredit
from meterwell.catalog.profiles import Profile
from meterwell.catalog.subscriptions import Agreement
from meterwell.catalog.versions import Catalog
from meterwell.rating.period_charges import period_charges


class OfferName(NamedTuple):
    kind: str
    """Part of its lines' keys."""
    id: str


@dataclass(frozen=True)
class Offer:
    name: OfferName
    description: str
    covers: Callable[[ExactLine, datetime], bool]
    """Whether it comes off the part of a line that begins at an instant."""
    percent: Fraction = Fraction()
    amount: Fraction = Fraction()
    """The most that it takes off the period, in the currency that is billed, if it has no `percent`."""


def usage_credit_offers(period: Period, rate: Callable[[str], Fraction]) -> Iterator[Offer]:
    """The parts of a period that have a credit with the same id share it. `rate` converts from a currency."""
    credits: dict[str, dict[SubPeriod, UsageCredit]] = {}
    for part in period.sub_periods:
        for credit in part.plan.usage_credits:
            credits.setdefault(credit.id, {})[part] = credit
    for id, parts in credits.items():
        amounts = (
            Fraction(each.amount) * _share(part, each) * rate(part.plan.currency) for part, each in parts.items()
        )
        name = next((each.name for each in parts.values() if each.name), f"Usage credit {id}")
        yield Offer(OfferName("usage_credit", id), name, _named_by(parts, period), amount=sum(amounts, Fraction()))


def _share(part: SubPeriod, credit: UsageCredit) -> Fraction:
    """A seat earns credit for the time that a fee would bill it for."""
    if not credit.per_seat:
        return part.share
    changes = (each for each in part.seat_changes if each.at > part.start)
    added = (each.delta * max(part.lead + part.share - each.elapsed, Fraction()) for each in changes)
    return sum(added, part.seats * part.share)


def _named_by(parts: dict[SubPeriod, UsageCredit], period: Period) -> Callable[[ExactLine, datetime], bool]:
    """A charge that is rated once over several parts may have another id in each."""
    charges = {
        (rated.charge.id, rated.start)
        for rated in period_charges(period.sub_periods)
        for part, id in rated.ids.items()
        for own, credit in parts.items()
        if own is part and (not credit.applies_to or id in credit.applies_to)
    }
    fees = {(id, part.plan.id) for part, credit in parts.items() for id in credit.applies_to}

    def covers(line: ExactLine, _: datetime) -> bool:
        if line.kind == "usage":
            return (line.item, line.start) in charges
        return line.kind == "fee" and (line.item, line.working.plan) in fees

    return covers


@dataclass(frozen=True)
class CouponWindow:
    """A coupon on one subscription."""

    coupon: AppliedCoupon
    agreement: Agreement
    start: datetime
    end: datetime
    """It reaches the periods that overlap these two."""
    time: tuple[datetime, datetime] | None = None
    """With `months`, all that it covers of their lines."""

    def reaches(self, period: Period) -> bool:
        return self.start < period.end and period.start < self.end

    def offer(self, period: Period) -> Offer:
        coupon, reached, (first, last) = self.coupon, self.reaches(period), self.time or (EPOCH, FOREVER)

        def covers(line: ExactLine, at: datetime) -> bool:
            named = not coupon.applies_to or (line.kind != "minimum" and line.item in coupon.applies_to)
            return reached and named and (not self.time or first <= at < last)

        amount = Fraction(coupon.amount or 0)
        if self.time:
            amount *= sum(share_within(self.agreement, each, first, last) for each in period.sub_periods)
        description = coupon.name or f"Coupon {coupon.id}"
        return Offer(OfferName("discount", coupon.id), description, covers, Fraction(coupon.percent or 0), amount)


def coupon_window(
    coupon: AppliedCoupon, profile: Profile, agreement: Agreement, catalog: Catalog
) -> CouponWindow | None:
    """A coupon's time is counted on the first subscription that it fits. Only a percentage reaches the others."""
    fitting = [each for each in profile.subscriptions if coupon.fits(each)]
    if agreement.id not in [each.id for each in (fitting if coupon.percent else fitting[:1])]:
        return None
    end = coupon.expires or FOREVER
    if coupon.periods:
        counted = (period for period in periods(fitting[0], catalog) if period.end > coupon.start_for(fitting[0]))
        end = min(end, max((period.end for period in islice(counted, coupon.periods)), default=EPOCH))
    if not coupon.months:
        return CouponWindow(coupon, agreement, coupon.start_for(agreement), end)
    first = max(coupon.start_for(fitting[0]), fitting[0].billed_from)
    time = first, months_after(first, coupon.months, fitting[0].timezone)
    return CouponWindow(coupon, agreement, EPOCH, end, time)  # a fee for several periods may be billed before that time
