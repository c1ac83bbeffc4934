"""Works out a customer's access from its books."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from itertools import islice, pairwise

from meterwell.base.decimals import QUANTITY_PLACES, to_decimal
from meterwell.base.errors import Held
from meterwell.base.instants import format_instant
from meterwell.base.money import round_money
from meterwell.base.notifications import Notification, notification
from meterwell.billing.periods import Period
from meterwell.billing.projections import UsageSoFar
from meterwell.catalog.entitlements import Entitlement
from meterwell.catalog.meters import Meter
from meterwell.catalog.plans import Plan
from meterwell.catalog.subscriptions import Agreement
from meterwell.catalog.versions import PlanVersion
from meterwell.collection.dunning import downgrade_plan
from meterwell.invoicing.books import Books
from meterwell.invoicing.credit_left import credit_left
from meterwell.metering.usage import Span, measure_over
from meterwell.rating.periods import RatingPeriod
from meterwell.standing.access import Access, FreeUnitLimit, Window
from meterwell.standing.entitlements import entitlements_in_force, exhausted
from meterwell.standing.free_units import free_unit_limit, whole_part
from meterwell.standing.period_costs import Standing

_PERIODS_AHEAD = 2
"""The one under way, and the next."""


def access_of(books: Books, standing: Standing) -> Access:
    windows, limits = list[Window](), list[datetime]()
    for agreement in books.profile.subscriptions:
        coming = list(islice(books.timeline(agreement).after(standing.as_of), _PERIODS_AHEAD + 1))
        windows += _Granting(books, standing, agreement).windows(coming[:_PERIODS_AHEAD])
        limits += [period.start for period in coming[_PERIODS_AHEAD:]]
    return Access(
        customer=standing.customer,
        as_of=standing.as_of,
        good_until=min(limits, default=None),
        suspended=books.account.state == "suspended",
        windows=tuple(each for each in windows if each.end > standing.as_of),
    )


def limits_reached(access: Access) -> Iterator[tuple[Notification, datetime]]:
    """A notification for each limit, cap or credit that has run out, new or not, with the end of its period."""
    for window, each in entitlements_in_force(access, access.as_of):
        if reason := exhausted(window, each):
            count = window.count(each)
            limit = configured = each.spend_cap if reason == "spend_cap_reached" else None
            if count and reason == "limit_reached":
                limit, configured = count.limit, count.configured
            cause = f"{window.subscription} {each.feature} {reason} {configured} {format_instant(window.counted_from)}"
            news = notification(
                "limit.reached",
                access.customer,
                cause,
                access.as_of,
                feature=each.feature,
                reason=reason,
                mode="hard" if limit is None else each.mode,
                meter=count.meter if count else None,
                limit=None if limit is None else f"{limit:f}",
                resets_at=None if limit is None else format_instant(window.resets_at),
            )
            yield news, window.resets_at


class _Granting:
    def __init__(self, books: Books, standing: Standing, agreement: Agreement) -> None:
        self._books, self._standing, self._agreement = books, standing, agreement
        self._usage = UsageSoFar(books.usage, standing.as_of)
        self._downgrade = downgrade_plan(books, agreement.id)

    def windows(self, coming: Sequence[Period]) -> Iterator[Window]:
        """Usage counts over a whole period, whatever plans it was split between, and a trial counts on its own."""
        agreement, catalog = self._agreement, self._books.catalog
        start, end = agreement.start, agreement.trial_end
        if start < end and self._standing.as_of < end:
            changes = {each.at: each.revision for each in agreement.changes if start < each.at < end}
            for first, last in pairwise([start, *changes, end]):
                if not (terms := agreement.terms_at(first)).paused:
                    plan = catalog.plan(terms.plan, first, changes.get(first, agreement.revision))
                    plan = terms.overrides.applied_to(plan) if terms.overrides else plan
                    yield self._window(plan, first, last, (start, end), None)
        for period in coming:
            for sub_period in period.sub_periods:
                yield self._window(
                    sub_period.plan, sub_period.start, sub_period.end, (period.start, period.end), period
                )

    def _window(
        self,
        plan: PlanVersion,
        start: datetime,
        end: datetime,
        counted: tuple[datetime, datetime],
        period: Period | None,
    ) -> Window:
        entitlements = self._entitlements(plan)
        capped = period and any(each.spend_cap is not None for each in entitlements)
        meters, spans = self._meters(entitlements, counted[0]), period.spans if period else [counted]
        counting = any(first <= self._standing.as_of < last for first, last in spans)
        return Window(
            subscription=self._agreement.id,
            start=start,
            end=end,
            counted_from=counted[0],
            resets_at=counted[1],
            entitlements=tuple(entitlements),
            used={meter.id: self._used(meter, spans, period) for meter in meters},
            counting={meter.id: meter.key for meter in meters if counting and meter.additive},
            free_units=self._free_units(entitlements, plan, start, counted, period),
            units={id: unit for id, unit in plan.units.items() if any(id == meter.id for meter in meters)},
            spent=self._spent(period, plan) if period and capped else None,
            credit_left=self._standing.credits.get(self._agreement.currency),
            credit_by_feature=self._credit_by_feature(plan, entitlements),
        )

    def _credit_by_feature(self, plan: Plan, entitlements: Sequence[Entitlement]) -> dict[str, Decimal]:
        """A feature needs credit for its charge or those on its meter, or else for all the plan's."""
        prepaid, currency = [each for each in entitlements if each.prepaid], self._agreement.currency
        if not (prepaid and self._books.itemized and currency in self._standing.credits):
            return {}
        left, every = credit_left(self._books, currency, self._standing.as_of), [each.id for each in plan.charges]
        return {
            each.feature: left.for_each_of(
                [one.id for one in plan.charges if one.meter == each.meter or one.id == each.charge] or every
            )
            for each in prepaid
        }

    def _entitlements(self, plan: Plan) -> list[Entitlement]:
        """A downgrade sets its own aside too, except where they turn a feature off."""
        own = self._agreement.entitlements
        if self._downgrade and self._downgrade != plan.id:
            plan, own = (
                self._books.catalog.latest_plan(self._downgrade),
                tuple(each for each in own if not each.enabled),
            )
        return list({each.feature: each for each in (*plan.entitlements, *own)}.values())

    def _free_units(
        self,
        entitlements: Sequence[Entitlement],
        plan: PlanVersion,
        start: datetime,
        counted: Span,
        period: Period | None,
    ) -> dict[str, FreeUnitLimit]:
        """A trial, and the plan of a downgrade, give one whole period's."""
        if not (charges := {each.charge for each in entitlements if each.charge}):
            return {}
        catalog, agreement, now = self._books.catalog, self._agreement, self._standing.as_of
        granting = catalog.latest_plan(self._downgrade) if self._downgrade and self._downgrade != plan.id else plan
        if period and granting is plan:
            part: RatingPeriod = period.part_at(start)
        else:
            part = whole_part(agreement, granting, catalog, counted, agreement.seats_at(max(start, now)))
        return {id: free_unit_limit(part, id, self._usage, now) for id in sorted(charges)}

    def _meters(self, entitlements: Sequence[Entitlement], start: datetime) -> list[Meter]:
        return [
            self._books.catalog.meter(each.meter, start, self._agreement.revision)
            for each in entitlements
            if each.meter
        ]

    def _used(self, meter: Meter, spans: Sequence[Span], period: Period | None) -> Decimal:
        if period and meter.bucket:
            groups = period.sub_periods[0].metered(meter, spans, self._usage)
        else:
            groups = measure_over(self._usage, meter, spans)
        return to_decimal(sum(groups.values()), QUANTITY_PLACES)

    def _spent(self, period: Period, plan: Plan) -> Decimal | None:
        """None while an exchange rate is missing, and then the cap does not deny."""
        books, agreement = self._books, self._agreement
        period_costs = books.period_costs(agreement)
        with suppress(Held):
            return round_money(
                sum(each.amount for each in period_costs.whole(period, self._usage)), agreement.currency, plan.rounding
            )
        return None
