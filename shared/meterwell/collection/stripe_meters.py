"""What Stripe's meters are owed: each hour's usage by today's log, less what was already pushed for it."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from decimal import ROUND_DOWN, Context, Decimal
from fractions import Fraction
from itertools import takewhile
from typing import Literal

from pydantic import Field

from meterwell.base.decimals import EXACT, ZERO, to_decimal
from meterwell.base.errors import NotAllowed
from meterwell.base.instants import HOUR
from meterwell.base.records import Figure, Instant, Record
from meterwell.billing.timeline import Timeline
from meterwell.catalog.policies import StripeMeters
from meterwell.metering.usage import Usage

PUSH_DELAY = timedelta(minutes=5)
"""Gathers usage into fewer events."""
SUMMARY_LAG = 2 * HOUR
"""How long Stripe is given to count an event in its summaries."""

# Each is a little less than Stripe's own: 35 days back, 24 hours of deduplication, and an hour before it finalizes.
_OLDEST = timedelta(days=34, hours=23)
_DEDUPLICATED = timedelta(hours=23)
_STILL_BILLED = timedelta(minutes=45)
_EVENT_VALUE = Context(prec=15, rounding=ROUND_DOWN)
"""Stripe refuses a value with more significant digits."""


class HourlyQuantity(Record):
    """A quantity of one meter in an hour, or in the part of the hour that one period or plan has."""

    meter: str
    start: Instant = Field(alias="from")
    subscription: str
    period_end: Instant
    quantity: Figure


class StripeMeter(Record):
    """A meter at Stripe."""

    id: str
    event_name: str
    customer_key: str
    value_key: str


class Push(Record):
    """One meter event. It is recorded before it is sent."""

    identifier: str
    status: Literal["sending", "delivered", "unconfirmed"] = "sending"
    usage: HourlyQuantity
    stripe_customer: str
    target: StripeMeter
    timestamp: Instant
    caught_up: bool
    """Dated when it was sent, since Stripe would not have billed it at its own time."""
    recorded_at: Instant
    send_by: Instant
    """After this, Stripe might count a repeat twice, or not bill it."""
    settled_at: Instant | None = None


class RejectedUsage(Record):
    """Usage that Stripe's meter lacks, and why. It is pushed if the reason goes away."""

    usage: HourlyQuantity
    reason: str


def unpushed(
    timelines: Sequence[Timeline], usage: Usage, hour: datetime, pushed: Sequence[HourlyQuantity]
) -> list[HourlyQuantity]:
    """Negative where usage was voided, or no longer falls within a subscription."""
    had = {(each.meter, each.start): each for each in pushed}
    now = {(each.meter, each.start): each for timeline in timelines for each in _used(timeline, usage, hour)}
    differences = (
        each.but(
            quantity=EXACT.subtract(each.quantity if key in now else ZERO, had[key].quantity if key in had else ZERO)
        )
        for key, each in sorted((had | now).items())
    )
    return [each.but(quantity=to_decimal(each.quantity)) for each in differences if each.quantity]


def _used(timeline: Timeline, usage: Usage, hour: datetime) -> Iterator[HourlyQuantity]:
    for period in takewhile(lambda each: each.start < hour + HOUR, timeline.after(hour)):
        # A pause does not end Stripe's period.
        paused = period.end != timeline.agreement.end and timeline.agreement.terms_at(period.end).paused
        closes = period.sub_periods[-1].cycle.end if paused else period.end
        for sub_period in period.sub_periods:
            start, end = max(sub_period.start, hour), min(sub_period.end, hour + HOUR)
            for id in sub_period.plan.billed_meters if start < end else ():
                if not sub_period.meters[id].additive:
                    raise NotAllowed(f"meter {id!r} is not a plain `sum` or `count`, and cannot be pushed to Stripe")
                quantity = to_decimal(sum(usage.measure(sub_period.meters[id], start, end).values(), Fraction()))
                yield HourlyQuantity(
                    meter=id, start=start, subscription=timeline.agreement.id, period_end=closes, quantity=quantity
                )


def in_events(owed: HourlyQuantity) -> Iterator[HourlyQuantity]:
    """Parts that Stripe takes, and that add up to it exactly."""
    rest = owed.quantity
    while rest:
        part = to_decimal(_EVENT_VALUE.plus(rest))
        yield owed.but(quantity=part)
        rest = EXACT.subtract(rest, part)


def with_added(pushed: Sequence[HourlyQuantity], more: HourlyQuantity) -> tuple[HourlyQuantity, ...]:
    totals = {(each.meter, each.start): each for each in pushed}
    before: Decimal = totals[more.meter, more.start].quantity if (more.meter, more.start) in totals else ZERO
    return tuple((totals | {(more.meter, more.start): more.but(quantity=EXACT.add(before, more.quantity))}).values())


def push_timing(
    owed: HourlyQuantity, timelines: Sequence[Timeline], policy: StripeMeters, now: datetime
) -> tuple[datetime, datetime] | RejectedUsage:
    """The time to put on a push, and the time by which to send it."""
    last = min(owed.start + _OLDEST, owed.period_end + _STILL_BILLED)
    if now < last:
        return owed.start, min(last, now + _DEDUPLICATED)
    if now >= owed.start + _OLDEST and policy.too_old == "reject":
        return RejectedUsage(usage=owed, reason="older than Stripe's 35 days, and `stripe_meters.too_old` is `reject`")
    if now < owed.start + _OLDEST and policy.late == "reject":
        return RejectedUsage(usage=owed, reason="its period has closed, and `stripe_meters.late` is `reject`")
    running = (next(timeline.after(now), None) for timeline in timelines)
    for period in (each for each in running if each and each.start <= now):
        if any(each.start <= now < each.end and owed.meter in each.plan.billed_meters for each in period.sub_periods):
            return now, min(period.end + _STILL_BILLED, now + _DEDUPLICATED)
    return RejectedUsage(usage=owed, reason="its period has closed, and no running Stripe subscription bills the meter")
