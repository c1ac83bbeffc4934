"""Reads what a `limit` alert watches: how near each limit and spend cap is."""

from collections.abc import Iterator

from meterwell.base.decimals import ZERO, plain
from meterwell.catalog.profiles import Profile
from meterwell.standing.access import Access
from meterwell.standing.alert_thresholds import AlertReading
from meterwell.standing.alerts_in_force import AlertInForce
from meterwell.standing.entitlements import entitlements_in_force


def limit_readings(alert: AlertInForce, access: Access, profile: Profile) -> Iterator[AlertReading]:
    currencies = {each.id: each.currency for each in profile.subscriptions}
    for window, each in entitlements_in_force(access, access.as_of):
        if alert.subscription in (None, window.subscription) and alert.feature in (None, each.feature):
            count = window.count(each)
            meter = count.meter if count else None
            bounds = [
                *([(count.used, count.limit, count.configured, None)] if count else []),
                (window.spent, each.spend_cap, each.spend_cap, currencies[window.subscription]),
            ]
            about = {"subscription": window.subscription, "feature": each.feature, "meter": meter}
            for value, bound, configured, currency in bounds:
                if value is not None and bound:
                    identity = f"{window.subscription} {each.feature} {plain(configured or ZERO)} {currency}"
                    yield AlertReading(
                        value,
                        bound,
                        window.counted_from,
                        window.resets_at,
                        each.feature,
                        currency,
                        about,
                        identity,
                        None if currency else meter,
                    )
