"""Which of an alert's thresholds a reading has reached."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from fractions import Fraction

from meterwell.base.decimals import plain
from meterwell.base.instants import DAY, TICK, format_instant
from meterwell.base.notifications import Detail, Notification, notification
from meterwell.base.records import digest
from meterwell.catalog.alerts import AlertRule
from meterwell.catalog.profiles import Profile
from meterwell.standing.alerts_in_force import AlertInForce
from meterwell.standing.period_costs import Standing

REMEMBERED = DAY
"""How long after its period's end a fired alert must be remembered, so that it does not fire again."""

_MAX_IDLE = 1000


@dataclass(frozen=True)
class AlertReading:
    """Where something that an alert watches stands in one period."""

    value: Decimal
    threshold: Decimal
    start: datetime
    end: datetime
    name: str | None = None
    currency: str | None = None
    """None for a quantity."""
    about: Mapping[str, Detail] = field(default_factory=dict)
    """More for the notification."""
    identity: str = ""
    """Tells an alert's levels apart. It holds only what was configured, so that usage cannot change an id."""
    meter: str | None = None
    """The meter that a quantity is of."""
    changes_at: datetime | None = None
    """When it will be read in another way, if that is before its end."""


def recent_period_ends(profile: Profile, standing: Standing) -> list[datetime]:
    """The last instant of each period that has only just ended. Its final events are counted later, and may alert."""
    edges = {row.start for row in standing.subscriptions} | {each.end for each in profile.subscriptions if each.end}
    return [edge - TICK for edge in sorted(edges) if edge <= standing.as_of < edge + REMEMBERED / 2]


def distance_to(alert: AlertRule, level: AlertReading, percent: int) -> Fraction:
    """How far the reading is short of a threshold. Credit falls to its own, and all else rises."""
    short = Fraction(level.threshold) * percent / 100 - Fraction(level.value)
    return -short if alert.kind == "credit_low" else short


def triggered(
    alert: AlertInForce, level: AlertReading, customer: str, now: datetime
) -> Iterator[tuple[str, Notification]]:
    """Each threshold reached, new or not: a name that it has in every period, and this period's notification.

    An edited alert has other names and ids, and so fires again.
    """
    start, threshold = format_instant(level.start), alert.threshold and plain(alert.threshold)
    watched = [alert.set_by, alert.id, alert.subscription, alert.kind, alert.meter, threshold, level.identity]
    details: dict[str, Detail] = {
        "alert": alert.id,
        "kind": alert.kind,
        "set_by": alert.set_by,
        "subscription": alert.subscription,
        "meter": alert.meter,
        "charge": alert.charge,
        "feature": None,
        "name": level.name,
        "currency": level.currency,
        "threshold": f"{level.threshold:f}",
        "value": f"{level.value:f}",
        "projected": None,
        "from": start,
        "to": format_instant(level.end),
        **level.about,
    }
    for percent in sorted(set(alert.at_percent), reverse=alert.kind == "credit_low"):
        if distance_to(alert, level, percent) <= 0:
            name = digest(" ".join(f"{len(str(each))}:{each}" for each in (*watched, percent)), length=24)
            yield name, notification("alert.triggered", customer, f"{name} {start}", now, percent=percent, **details)


def fired_to_remember(
    fired: Mapping[str, datetime], holding: Mapping[str, datetime], now: datetime
) -> dict[str, datetime]:
    """The ids not to send again. Those that no longer hold are bounded, since a customer's edits can pile them up."""
    idle = [(id, end) for id, end in fired.items() if id not in holding and end > now - REMEMBERED]
    return dict(idle[-_MAX_IDLE:]) | dict(holding)
