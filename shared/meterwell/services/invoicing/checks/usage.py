"""Compares what one reading of a customer's usage says, and what it costs, with the raw events."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime
from fractions import Fraction
from functools import cached_property, partial
from itertools import takewhile
from typing import NamedTuple

from meterwell.base.decimals import plain, to_decimal
from meterwell.base.errors import Conflict, Held
from meterwell.base.instants import DAY, format_instant, hour_start
from meterwell.billing.exact_lines import sum_by_key
from meterwell.billing.period_cost import PeriodCosts
from meterwell.billing.periods import Period
from meterwell.billing.timeline import Timeline
from meterwell.catalog.profiles import Profile
from meterwell.catalog.versions import Catalog
from meterwell.metering.aggregators import Aggregator
from meterwell.metering.events import Event
from meterwell.metering.summaries import Total
from meterwell.metering.usage import Usage
from meterwell.reconciliation.findings import Check, Finding
from meterwell.reconciliation.recounted_usage import RecountedUsage
from meterwell.stores.aws.corruption import CORRUPTION, Drift, describe_corruption
from meterwell.stores.aws.retries import retrying
from meterwell.stores.backend import UsageStores
from meterwell.stores.metering.heads import Head
from meterwell.stores.metering.usage import StoredUsage
from meterwell.stores.reconciliation.counter_audit import CounterAudit
from meterwell.stores.reconciliation.spans import Span
from meterwell.stores.reconciliation.summary_audit import SummaryAudit

Hours = dict[datetime, list[Event]]


class Repair(NamedTuple):
    since: datetime
    """The earliest usage that may have been read wrongly."""
    make: Callable[[], None]


class UsageCheck:
    def __init__(self, stores: UsageStores, customer: str, usage: StoredUsage, catalog: Catalog) -> None:
        self._stores, self._customer, self._catalog, self.usage = stores, customer, catalog, usage
        self._counters = CounterAudit(stores.table("usage"), stores.tallies, stores.clock.now())
        self._summaries = SummaryAudit(stores.tallies, customer)
        self.repairs: list[Repair] = []

    def counters(self, span: Span) -> tuple[list[Finding], Hours]:
        """Also returns the events that it read. Nothing is ever rebuilt from a log that is itself damaged."""
        try:
            return retrying(self._stores.clock, partial(self._compare, span))
        except (Conflict, *CORRUPTION) as error:  # a segment that stays out of sight is missing
            return [unreadable("counters", self._customer, f"log {span.name}", error)], {}

    def levels(self, *, recent: bool) -> list[Finding]:
        """With `recent`, only those from last month on."""
        aggregators = [each for each in self._aggregators if each.carries]
        months = list(_months(self.usage.heads()[0].partition.day, self._stores.clock.now().date()))
        found = self._summaries.levels(aggregators, self.usage, months[-3:] if recent else months)
        return [self._finding(aggregator, Span(month), drift) for aggregator, month, drift in found]

    def rating(self, profile: Profile, hours: Hours) -> Iterator[tuple[Period, Finding]]:
        """Rate each period that these hours touch with their raw events, and as it is rated live."""
        fresh, first, last = RecountedUsage(self.usage, hours), min(hours), max(hours)
        for agreement in profile.subscriptions:
            period_costs = PeriodCosts(profile, agreement, self._catalog, {})
            periods = Timeline(agreement, self._catalog).after(first)
            for period in takewhile(lambda each: each.start < last + DAY, periods):
                with suppress(Held):  # a missing exchange rate: the held invoice says so
                    expected, found = (_costs(period_costs, period, each) for each in (fresh, self.usage))
                    for item in sorted(each for each in {*expected, *found} if expected.get(each) != found.get(each)):
                        figures = (plain(to_decimal(each.get(item, 0))) for each in (expected, found))
                        yield (
                            period,
                            Finding(
                                check="rating",
                                customer=self._customer,
                                subject=f"{agreement.id} {item} from {format_instant(period.start)}",
                                expected=f"{next(figures)} {agreement.currency}",
                                found=f"{next(figures)} {agreement.currency}",
                                detail="the live cost is not what the raw events cost",
                            ),
                        )

    @cached_property
    def _aggregators(self) -> dict[Aggregator, str]:
        """Whatever any version of any meter may have stored, with the meter's id."""
        versions = (
            meter
            for latest in self._stores.meters.latest()
            for meter in (self._catalog.meter_versions(latest.id) if latest.version > 1 else [latest])
        )
        meters = {each.key: each for each in versions}.values()
        aggregators = {Aggregator(each): each.id for each in meters}
        return aggregators | {Aggregator(each, amounts=True): each.id for each in meters if each.additive}

    def _compare(self, span: Span) -> tuple[list[Finding], Hours]:
        heads, wanted = self.usage.heads(span.day, span.day), None if span.hour is None else [span.hour]
        lanes = [(head, dict(self._stores.log.live(head, wanted))) for head in heads]
        if wanted is None and (short := [each for head, own in lanes for each in self._incomplete(head, own)]):
            return short, {}
        events: dict[int, list[Event]] = {hour: [] for hour in wanted or range(24)}
        drifts: list[tuple[Aggregator, Drift]] = []
        for head, own in lanes:
            for aggregator in (each for each in self._aggregators if each.kind is Total):
                drifts += ((aggregator, each) for each in self._counters.compare(aggregator, head, own, wanted))
            for hour, some in own.items():
                events[hour] += some
        drifts += self._summaries.compare(list(self._aggregators), heads, events)
        hours = {hour_start(span.day, hour): each for hour, each in events.items()}
        return [self._finding(aggregator, span, drift) for aggregator, drift in drifts], hours

    def _incomplete(self, head: Head, hours: Mapping[int, Sequence[Event]]) -> Iterator[Finding]:
        if (found := sum(map(len, hours.values()))) != head.events:
            yield Finding(
                check="counters",
                customer=self._customer,
                subject=f"log {head.partition.name}",
                expected=f"{head.events} events",
                found=f"{found} events",
                detail="the log does not hold what its head says was committed",
            )

    def _finding(self, aggregator: Aggregator, span: Span, drift: Drift) -> Finding:
        self.repairs.append(Repair(span.start, drift.repair))
        return Finding(
            check="counters",
            customer=self._customer,
            subject=f"{self._aggregators[aggregator]} {span.name}{drift.where}",
            expected=drift.expected,
            found=drift.found,
            detail=drift.detail,
        )


def unreadable(check: Check, customer: str, subject: str, error: Exception) -> Finding:
    return Finding(
        check=check,
        customer=customer,
        subject=subject,
        expected="a readable item",
        found="a damaged one",
        detail=describe_corruption(error),
    )


def _costs(period_costs: PeriodCosts, period: Period, usage: Usage) -> Mapping[str, Fraction]:
    return sum_by_key((each.item, each.amount) for each in period_costs.whole(period, usage))


def _months(first: date, last: date) -> Iterator[date]:
    """The first days of the months that begin after one day, up to the month after another."""
    while first <= last:
        first = (first.replace(day=1) + 32 * DAY).replace(day=1)
        yield first
