"""How far each thing that is watched may yet move before it calls for an alert, a denial or an invoice."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

from meterwell.catalog.alerts import AlertRule
from meterwell.standing.access import Access
from meterwell.standing.alert_thresholds import AlertReading, distance_to


class Margin(NamedTuple):
    left: Fraction
    meter: str | None = None
    """The meter whose units it is in. Without one, it is money that usage may cost."""
    projected: bool = False
    currency: str | None = None
    """Only needed where it may be a plan's, and not the one that is billed."""


def alert_margins(readings: Iterable[tuple[AlertRule, AlertReading]]) -> Iterator[Margin]:
    """One for each threshold that has not been reached."""
    for alert, level in readings:
        distances = (distance_to(alert, level, percent) for percent in alert.at_percent)
        projected = alert.kind == "projected_spend"
        yield from (Margin(each, level.meter, projected, level.currency) for each in distances if each > 0)


def limit_margins(access: Access) -> Iterator[Margin]:
    """A check shows what has been spent of a cap, and only a rating can work that out, so a cap leaves no margin."""
    for window in access.under_way:
        for each in (each for each in window.entitlements if each.enabled):
            if (count := window.count(each)) and count.limit is not None and count.used < count.limit:
                yield Margin(Fraction(count.limit) - Fraction(count.used), count.meter)
            if each.charge:
                yield from (Margin(Fraction(), meter) for meter in window.free_units[each.charge].rated_at_once)
            if each.prepaid and window.credit_for(each.feature) > 0:
                yield Margin(Fraction(window.credit_for(each.feature)))
            if each.spend_cap is not None:
                yield Margin(Fraction())
    yield from (Margin(Fraction(), meter) for meter in _rival_meters(access))


def _rival_meters(access: Access) -> Iterator[str]:
    """Those of a feature that is limited by several. Any unit may put another limit in force, with its alerts."""
    meters = defaultdict[str, set[str]](set)
    for window in access.windows_at(access.as_of):
        for each in window.entitlements:
            if each.enabled and each.meter:
                meters[each.feature].add(each.meter)
    return (meter for rivals in meters.values() if len(rivals) > 1 for meter in rivals)
