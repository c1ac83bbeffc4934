"""A day is paid for once, even if one subscription ends on it and another to the same plan begins."""

from collections.abc import Sequence
from zoneinfo import ZoneInfo

from meterwell.base.instants import TICK
from meterwell.catalog.subscriptions import Agreement


def with_first_days_paid(subscriptions: Sequence[Agreement]) -> tuple[Agreement, ...]:
    """Each subscription that ends hands its last day to one successor at most."""
    ended, paid = [each for each in subscriptions if each.end], set[str]()
    for later in sorted(subscriptions, key=lambda each: each.billed_from) if ended else ():
        if earlier := next((each for each in ended if each is not later and _succeeds(later, each)), None):
            ended.remove(earlier)
            paid.add(later.id)
    return tuple(each.but(first_day_paid=each.id in paid) for each in subscriptions)


def _succeeds(later: Agreement, earlier: Agreement) -> bool:
    zone, start = ZoneInfo(later.timezone), later.billed_from
    if not (earlier.end and earlier.end <= start and earlier.billed_by == later.billed_by):
        return False
    last, first = earlier.phases()[-1:], later.phases()[:1]
    if not (last and first and last[0].end and last[0].plan == first[0].plan):
        return False
    return (last[0].end - TICK).astimezone(zone).date() == start.astimezone(zone).date()
