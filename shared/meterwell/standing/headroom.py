"""Turns a customer's margins into the usage that is sure to stay within them all, and says how long that holds."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from operator import attrgetter

from meterwell.base.decimals import EXACT, QUANTITY_PLACES
from meterwell.base.errors import Held
from meterwell.base.instants import hour_start
from meterwell.base.money import minor_unit
from meterwell.billing.periods import Period
from meterwell.billing.projections import most_projected
from meterwell.billing.unbilled_events import coverage_of
from meterwell.catalog.meters import Meter
from meterwell.catalog.subscriptions import Agreement
from meterwell.invoicing.books import Books
from meterwell.invoicing.credit_grants import coming_changes
from meterwell.metering.headroom import DAYS_UNRATED, Headroom
from meterwell.rating.period_charges import period_charges
from meterwell.rating.steepness import may_cost_more_for_less, steepness
from meterwell.standing.access import Access
from meterwell.standing.alert_thresholds import AlertReading
from meterwell.standing.margins import Margin


@dataclass(frozen=True)
class Watch:
    """All that one rating found a customer's usage to be held against."""

    books: Books
    access: Access
    readings: Sequence[AlertReading]
    margins: Sequence[Margin]

    def headroom(self, reported: Collection[str]) -> Headroom:
        """`reported` are the event types that are already known to be unbilled."""
        profile, now = self.books.profile, self.access.as_of
        coverage, lanes = coverage_of(profile, self.books.catalog, now), profile.customer.lanes
        units: dict[str, Decimal | None] = {}
        types = {each for each in coverage.until if coverage.covers(each, now)} | set(reported)
        for meter, most in self._bounds:
            if not meter.additive or most == 0:
                types.difference_update(meter.events)
            if meter.additive:
                share = None if most is None else _rounded_down(most / (DAYS_UNRATED * lanes))
                known = [each for each in (share, units.get(meter.key)) if each is not None]
                units[meter.key] = min(known, default=None)
        return Headroom(
            start=max([hour_start(now.date()), *(each for each in self._edges if each <= now)]),
            end=self._next_edge,
            types=() if profile.pushed else tuple(sorted(types)),  # it is a refresh that asks for a push
            lanes=lanes,
            units=units,
            formulas=tuple(sorted({each.key for each in coverage.meters if each.has_formulas})),
        )

    @property
    def rate_again_at(self) -> datetime | None:
        """When time alone may next change what is watched. A level does so all the time, and a projection falls."""
        drifting = any(meter.aggregation == "time_weighted" for meter, _ in self._bounds)
        if any(each.projected for each in self.margins):
            plans = (each.plan for _, period in self._running for each in period.sub_periods)
            drifting |= any(may_cost_more_for_less(charge) for plan in plans for charge in plan.charges)
            drifting |= any(meter.bucket for meter, _ in self._bounds)  # it takes in each stretch as it ends
        return self.access.as_of if drifting else self._next_edge

    @cached_property
    def _bounds(self) -> list[tuple[Meter, Fraction | None]]:
        """Each meter that is watched, with what it must gain less than. None if no amount is too much."""
        bounds: list[tuple[Meter, Fraction | None]] = [(meter, None) for _, meter in self._limited]
        for free in (each for window in self.access.windows for each in window.free_units.values()):
            bounds += ((meter, None) for meter in (self._versions(free.meter) if free.meter else ()))
        for margin in (each for each in self.margins if each.meter):
            bounds += ((meter, margin.left) for meter in self._versions(margin.meter or ""))
        widest_first = sorted((each for each in self.margins if not each.meter), key=attrgetter("left"), reverse=True)
        for narrowest in {(each.projected, each.currency): each for each in widest_first}.values():
            bounds += self._affordable(narrowest)
        return bounds

    def _affordable(self, margin: Margin) -> Iterator[tuple[Meter, Fraction | None]]:
        """Each priced meter gets an equal part of the money, less any jump in price and what rounding may add."""
        meters, per_unit, unbounded = dict[str, Meter](), defaultdict[str, Fraction](Fraction), set[str]()
        money, projected = margin.left, margin.projected
        for agreement, period in self._running:
            money -= 2 * minor_unit(margin.currency or agreement.currency)
            scale = most_projected(period.spans, self.access.as_of) if projected else 1
            for rated in period_charges(period.sub_periods):
                read = [rated.first.meters[id] for id in rated.charge.meters]
                meters |= {each.key: each for each in read}
                priced_in = rated.first.plan.currency
                rate = 1 if priced_in == margin.currency else self._exchange_rate(agreement, period, priced_in)
                if rate is None or rated.charge.per_event:
                    unbounded.update(each.key for each in read)
                    continue
                most = steepness(rated.charge, split=len(period.sub_periods) > 1, may_fall=projected)
                money -= rate * most.jumps
                per_unit[rated.meter.key] += rate * most.per_unit * scale
        for key, meter in meters.items():
            if money <= 0 or key in unbounded:
                yield meter, Fraction()
            else:
                yield meter, money / len(meters) / per_unit[key] if per_unit[key] else None

    def _exchange_rate(self, agreement: Agreement, period: Period, currency: str) -> Fraction | None:
        if agreement.exchange_rate_date == "invoice" and currency != agreement.currency and not agreement.exchange_rate:
            return None  # it is not settled until the period ends
        try:
            return Fraction(self.books.period_costs(agreement).exchange.rate(currency, period.start) or 1)
        except Held:
            return None

    @cached_property
    def _running(self) -> list[tuple[Agreement, Period]]:
        now = self.access.as_of
        coming = ((each, next(self.books.timeline(each).after(now), None)) for each in self.books.profile.subscriptions)
        return [(agreement, period) for agreement, period in coming if period and period.start <= now]

    @cached_property
    def _limited(self) -> list[tuple[str, Meter]]:
        revisions = {each.id: each.revision for each in self.books.profile.subscriptions}
        return [
            (id, self.books.catalog.meter(id, window.counted_from, revisions[window.subscription]))
            for window in self.access.under_way
            for id in window.used
        ]

    def _versions(self, id: str) -> Iterator[Meter]:
        """Those that a reading of it may have used."""
        yield self.books.catalog.latest_meter(id)
        yield from (meter for each, meter in self._limited if each == id)
        yield from (each.meters[id] for _, period in self._running for each in period.sub_periods if id in each.meters)

    @property
    def _next_edge(self) -> datetime | None:
        return min((each for each in self._edges if each > self.access.as_of), default=None)

    @cached_property
    def _edges(self) -> set[datetime]:
        """The instants at which what is watched, or how usage counts towards it, may change."""
        profile, now = self.books.profile, self.access.as_of
        edges: list[Iterable[datetime | None]] = [
            *(
                (each.start, each.trial_end, each.end, *(one.at for one in each.changes))
                for each in profile.subscriptions
            ),
            *((each.start, each.end, each.counted_from, each.resets_at) for each in self.access.windows),
            *((each.start, each.end, each.changes_at) for each in self.readings),
            coming_changes(self.books.account.wallet, profile.credits, now),
        ]
        return {each for some in edges for each in some if each}


def _rounded_down(units: Fraction) -> Decimal:
    return Decimal(math.floor(units * 10**QUANTITY_PLACES)).scaleb(-QUANTITY_PLACES, EXACT)
