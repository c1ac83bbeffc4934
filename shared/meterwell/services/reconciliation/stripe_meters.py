"""Compares the usage that was pushed with what Stripe's meters have counted."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction

from meterwell.base.decimals import ZERO, plain, total
from meterwell.base.instants import DAY, hour_start
from meterwell.collection.stripe_meters import SUMMARY_LAG, Push
from meterwell.payments.stripe_meters import MeterClient
from meterwell.reconciliation.findings import Finding
from meterwell.services.billing.stripe_connection import stripe_client
from meterwell.stores.backend import MeterPushStores

_DAYS = 36
_TOLERANCE = Fraction(1, 1000)
_FLOAT_ERROR = Fraction(1, 10**9)


def check_meters(stores: MeterPushStores, customer: str) -> list[Finding]:
    """For each meter and UTC day that can still take events. Raises Unavailable if Stripe is down."""
    profile = stores.profiles.find(customer)
    if not (profile and profile.pushed and (client := stripe_client(stores, "stripe_meters", "reconcile"))):
        return []
    now, stripe = stores.clock.now(), MeterClient(client)
    start, end = hour_start(now.date()) - _DAYS * DAY, hour_start(now.date()) + DAY
    meters = {(each.target.id, each.stripe_customer) for each in stores.pushes.between(customer, start, end)}
    counted = {where: stripe.daily(*where, start, end) for where in sorted(meters)}
    # Read after Stripe's figures, and in this order, so that every push which is in them is seen here.
    sending = stores.pushes.progress(customer).sending
    pushes = {
        each.identifier: each for each in [*filter(None, [sending]), *stores.pushes.between(customer, start, end)]
    }
    findings: list[Finding] = []
    for where, days in counted.items():
        own = [each for each in pushes.values() if (each.target.id, each.stripe_customer) == where]
        # Before the first push and after the last subscription, the meter may be fed by something else.
        first = min(each.timestamp for each in own).replace(second=0, microsecond=0)
        last = max(each.end or end for each in profile.pushed).date()
        days[first.date()] = stripe.total(*where, first, hour_start(first.date()) + DAY)
        pushed_days = {each.timestamp.date() for each in own}
        within = {day: days.get(day, ZERO) for day in sorted({*days, *pushed_days}) if first.date() <= day <= last}
        findings += _compare(customer, own, within, now)
    return findings


def _compare(customer: str, pushes: Sequence[Push], counted: dict[date, Decimal], now: datetime) -> Iterator[Finding]:
    """A push that is under way, or too recent for the summaries, may be in them or not."""
    certain, recent = defaultdict[date, list[Decimal]](list), defaultdict[date, list[Decimal]](list)
    for each in pushes:
        shown = each.settled_at and each.settled_at + SUMMARY_LAG <= now
        (certain if shown else recent)[each.timestamp.date()].append(each.usage.quantity)
    for day, found in counted.items():
        least = total([*certain[day], *(each for each in recent[day] if each < 0)])
        most = total([*certain[day], *(each for each in recent[day] if each > 0)])
        nearest = Fraction(min(max(found, least), most))
        if abs(Fraction(found) - nearest) > max(_TOLERANCE * abs(nearest), _FLOAT_ERROR):
            yield Finding(
                check="stripe_meters",
                customer=customer,
                subject=f"{pushes[0].target.event_name} {day}",
                expected=plain(total([*certain[day], *recent[day]])),
                found=plain(found),
                detail="Stripe's meter differs by more than 0.1% from the usage that was pushed",
            )
