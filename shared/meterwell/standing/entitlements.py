"""Whether a customer may use a feature now, and if not, why and until when."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from typing import Annotated, Literal

from meterwell.base.decimals import EXACT, ZERO
from meterwell.base.records import UNLESS_EMPTY, Figure, Instant, Record
from meterwell.catalog.entitlements import Entitlement
from meterwell.standing.access import Access, Window

Reason = Literal["not_entitled", "suspended", "no_credit", "limit_reached", "spend_cap_reached", "unavailable"]


class Decision(Record):
    customer: str
    feature: str
    allowed: bool
    reason: Reason | None = None
    """Why it is denied. Past a soft limit, or while the store is down, an allowed feature has one too."""
    throttle: bool = False
    used: Figure | None = None
    limit: Figure | None = None
    remaining: Figure | None = None
    unit: Annotated[str | None, UNLESS_EMPTY] = None
    """What those three are in, if a charge names it."""
    resets_at: Instant | None = None
    """When the limit or cap starts again. Null for a denial that time alone does not end."""
    when_down: Literal["allow", "deny"] = "deny"
    as_of: Instant
    """When the usage behind this answer was read."""
    stale: bool = False
    """The store could not be reached, and the answer comes from an earlier reading."""


def decide(access: Access, feature: str, now: datetime) -> Decision:
    for window, entitlement in entitlements_in_force(access, now):
        if entitlement.feature == feature:
            return _under(window, entitlement, access)
    return Decision(customer=access.customer, feature=feature, allowed=False, reason="not_entitled", as_of=access.as_of)


def entitlements_in_force(access: Access, now: datetime) -> Iterator[tuple[Window, Entitlement]]:
    """One for each feature that is on. If several subscriptions give it, the most generous holds."""
    offers = defaultdict[str, list[tuple[Window, Entitlement]]](list)
    for window in access.windows_at(now):
        for entitlement in (each for each in window.entitlements if each.enabled):
            offers[entitlement.feature].append((window, entitlement))
    for rivals in offers.values():
        yield max(rivals, key=lambda each: _generosity(_under(each[0], each[1], access))) if rivals[1:] else rivals[0]


def _generosity(answer: Decision) -> tuple[bool, bool, bool, Decimal, Decimal]:
    return answer.allowed, answer.reason is None, answer.limit is None, answer.remaining or ZERO, answer.limit or ZERO


def exhausted(window: Window, entitlement: Entitlement) -> Reason | None:
    if entitlement.prepaid and window.credit_for(entitlement.feature) <= 0:
        return "no_credit"
    if (count := window.count(entitlement)) and count.limit is not None and count.used >= count.limit:
        return "limit_reached"
    if entitlement.spend_cap is not None and window.spent is not None and window.spent >= entitlement.spend_cap:
        return "spend_cap_reached"
    return None


def _under(window: Window, entitlement: Entitlement, access: Access) -> Decision:
    suspended = access.suspended and entitlement.when_suspended == "deny"
    reason = "suspended" if suspended else exhausted(window, entitlement)
    lasting = reason in ("suspended", "no_credit")
    count = window.count(entitlement)
    used, limit, unit = (count.used, count.limit, count.unit) if count else (None, None, None)
    if entitlement.spend_cap is not None and (limit is None or reason == "spend_cap_reached"):
        used, limit, unit = window.spent, entitlement.spend_cap, None
    return Decision(
        customer=access.customer,
        feature=entitlement.feature,
        as_of=access.as_of,
        allowed=reason is None or (entitlement.mode == "soft" and not lasting),
        reason=reason,
        throttle=entitlement.throttle and reason is not None and not lasting,
        used=used,
        limit=limit,
        remaining=None if used is None or limit is None else max(EXACT.subtract(limit, used), ZERO),
        unit=unit,
        resets_at=None if lasting or limit is None else window.resets_at,
        when_down=entitlement.when_down,
    )


def while_down(decision: Decision) -> Decision:
    """The answer once stale data is too old: as the feature is configured. An outage never lifts a suspension."""
    if decision.reason in ("not_entitled", "suspended"):
        return decision
    return decision.but(allowed=decision.when_down == "allow", reason="unavailable", throttle=False, resets_at=None)
