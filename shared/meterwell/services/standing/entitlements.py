"""Checks an entitlement: one read each for the key, the access and the latest usage, and an answer even with none."""

from datetime import datetime, timedelta

from meterwell.base.decimals import total
from meterwell.base.instants import TICK
from meterwell.base.telemetry import log
from meterwell.standing.access import Access
from meterwell.standing.entitlements import Decision, decide, while_down
from meterwell.stores.aws.retries import retrying
from meterwell.stores.aws.table import STORE_DOWN
from meterwell.stores.backend import RefreshStores
from meterwell.stores.metering.headroom import StoredHeadroom

STALE_FOR = timedelta(minutes=5)


def check(stores: RefreshStores, name: str, feature: str) -> Decision:
    now = stores.clock.now()
    try:
        access = current_access(stores, name)
    except STORE_DOWN:
        stores.metrics(StaleChecks=1)
        if (held := stores.recent_access.last_read(name)) is None:
            raise
        log.warning("the store is down, so a check is answered from memory", exc_info=True)
        access, read_at = held
        if now - read_at <= STALE_FOR and access.covers(now):
            return decide(access, feature, now).but(stale=True)
        return while_down(decide(access, feature, now if access.covers(now) else read_at)).but(stale=True)
    stores.recent_access.keep(name, access, now)
    # A change made "now", at the very instant that an invoice closed, is dated one tick later.
    return decide(access, feature, now + TICK if access.covers(now + TICK) else now)


def current_access(stores: RefreshStores, name: str) -> Access:
    """Worked out on the spot only if the stored one is missing, or its profile or its plan has changed since."""
    name = stores.profiles.remembered(name) or name
    now, stored = stores.clock.now(), stores.access.find(name)
    if stored is None and (customer := stores.profiles.resolve([name])[name]) != name:
        name, stored = customer, stores.access.find(customer)
    if stored and stored.access.covers(now) and not _overtaken(stores, stored.access, now):
        return _with_unrated_usage(stores, stored.access, stored.headroom, now) if stored.headroom else stored.access

    # Nearly every check ends above, and need not wait for the billing rules to load.
    from meterwell.services.billing.books import open_books
    from meterwell.standing.credit_and_thresholds import standing_with_credit
    from meterwell.standing.entitlement_windows import access_of

    def afresh() -> Access:
        books, _ = open_books(stores, name)
        return access_of(books, standing_with_credit(books, now))

    return retrying(stores.clock, afresh)


def _overtaken(stores: RefreshStores, access: Access, now: datetime) -> bool:
    """An edit of a plan applies from the next period, so this reads only between a period's start and a refresh."""
    return access.was_foreseen(now) and access.as_of <= stores.revisions.readable_from()


def _with_unrated_usage(stores: RefreshStores, access: Access, rated: StoredHeadroom, now: datetime) -> Access:
    """Usage that the heads cannot account for has asked for a refresh, and shows after that."""
    if not any(each.follows_usage for each in access.windows_at(now)):
        return access
    heads = stores.heads.between(access.customer, rated.headroom.start.date())
    gains = [rated.gains(each) for each in heads if not rated.has_rated(each)]
    current = access.with_gains({key: total(each[key] for each in gains if each) for key in rated.headroom.units})
    whole = all(each.follows_all_usage for each in access.windows_at(now))
    return current.but(as_of=now) if whole and None not in gains else current
