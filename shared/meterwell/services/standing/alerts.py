"""Finds the alerts and limits that a customer has newly reached, and the due work that announces them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from meterwell.base.notifications import Notification
from meterwell.catalog.addresses import Address
from meterwell.catalog.alerts import AlertRule
from meterwell.invoicing.books import Books
from meterwell.messaging.alert_wording import AlertMessage, alert_message
from meterwell.standing.access import Access
from meterwell.standing.alert_readings import AlertReadings
from meterwell.standing.alert_thresholds import AlertReading, fired_to_remember, triggered
from meterwell.standing.alerts_in_force import AlertInForce, alerts_in_force
from meterwell.standing.entitlement_windows import access_of, limits_reached
from meterwell.standing.limit_alerts import limit_readings
from meterwell.standing.period_costs import Standing
from meterwell.standing.preferences import Preferences
from meterwell.stores.aws.due_work import notify_job
from meterwell.stores.aws.queues import Job
from meterwell.stores.aws.table import Write
from meterwell.stores.backend import StandingStores
from meterwell.stores.standing.standings import StoredStanding

_WRITES_PER_COMMIT = 90
_Readings = list[tuple[AlertInForce, AlertReading]]


class _Reached(NamedTuple):
    news: Notification
    period_end: datetime
    tell_customer: bool = False
    threshold: str | None = None
    carried_over: bool = False
    """It was announced for another period that overlaps this one, as when a subscription's end moves the period."""


@dataclass
class RaisedAlerts:
    """Commit `writes` with `fired` and `told`, and then send `jobs`."""

    fired: dict[str, datetime]
    told: tuple[str, ...]
    readings: _Readings
    """Of the present standing."""
    writes: list[Write] = field(default_factory=list)
    jobs: list[Job] = field(default_factory=list)
    unfinished: bool = False
    """There were too many for one commit."""


def raise_alerts(
    stores: StandingStores,
    books: Books,
    preferences: Preferences,
    watch: StoredStanding,
    standings: Sequence[Standing],
    access: Access,
) -> RaisedAlerts:
    """The operator and each address get work of their own, so that none can hold up or repeat another's.

    `access` belongs to the last of the standings, which is the present one.
    """
    customer, now = books.profile.customer, access.as_of
    addresses = [each for each in preferences.addresses if not each.dead]
    moments = [*((each, access_of(books, each)) for each in standings[:-1]), (standings[-1], access)]
    read = [(at, _readings(books, preferences.alerts, watch, standing, at)) for standing, at in moments]
    found = {each.news.id: each for at, readings in read for each in _reached(watch, at, readings)}
    pending = [each for id, each in found.items() if id not in watch.fired and not each.carried_over]
    taken = pending[: _WRITES_PER_COMMIT // (1 + len(addresses))]
    left = {each.news.id for each in pending[len(taken) :]}
    holding = {id: each.period_end for id, each in found.items() if id not in left}
    told = (each.threshold for id, each in found.items() if id in holding and each.news.time == now)
    raised = RaisedAlerts(fired_to_remember(watch.fired, holding, now), tuple(filter(None, told)), read[-1][1])
    raised.writes += [stores.work.announce(each.news) for each in taken]
    raised.jobs += [notify_job(each.news) for each in taken]
    for each in (each for each in taken if each.tell_customer and addresses):
        message = alert_message(each.news, customer, books.catalog.policies().seller.name)
        jobs = [_delivery_job(message, address) for address in addresses]
        raised.writes += [stores.work.schedule(job, now, message) for job in jobs]
        raised.jobs += jobs
    raised.unfinished = bool(left)
    return raised


def _readings(
    books: Books, own: Sequence[AlertRule], watch: StoredStanding, standing: Standing, access: Access
) -> _Readings:
    profile, now = books.profile, standing.as_of
    alerts = alerts_in_force(profile, own, books.catalog, now)
    before = watch.standing.credits if watch.standing else {}
    funded = {
        currency
        for currency, left in standing.credits.items()
        if max(left, before.get(currency, left), books.account.wallet.left(currency, now)) > 0
    }
    levels = AlertReadings(profile, standing, books.catalog, books.usage, funded)
    return [
        (alert, level)
        for alert in alerts
        for level in (limit_readings(alert, access, profile) if alert.kind == "limit" else levels.of(alert))
    ]


def _reached(watch: StoredStanding, access: Access, readings: _Readings) -> Iterator[_Reached]:
    for alert, level in readings:
        unbroken = watch.standing is not None and level.start <= watch.standing.as_of < level.end
        for name, news in triggered(alert, level, access.customer, access.as_of):
            yield _Reached(news, level.end, alert.tell_customer, name, unbroken and name in watch.told)
    yield from (_Reached(news, end) for news, end in limits_reached(access))


def _delivery_job(message: AlertMessage, address: Address) -> Job:
    return Job(kind="deliver", customer=address.customer, subject=f"{address.id} {message.notification.id}")
