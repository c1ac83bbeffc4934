"""Reads what each kind of alert watches: usage, spend, its projection, a commitment or credit."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

from meterwell.base.decimals import QUANTITY_PLACES, ZERO, plain, to_decimal, total
from meterwell.base.money import round_money
from meterwell.billing.period_lines import term_progress
from meterwell.billing.periods import SubPeriod, period_at
from meterwell.billing.projections import UsageSoFar
from meterwell.catalog.calendar import aligned_calendar
from meterwell.catalog.plans import TermCommitment
from meterwell.catalog.profiles import Profile
from meterwell.catalog.versions import Catalog
from meterwell.metering.usage import Span, Usage
from meterwell.rating.charges import commitments_in
from meterwell.standing.alert_thresholds import AlertReading
from meterwell.standing.alerts_in_force import AlertInForce
from meterwell.standing.period_costs import PeriodStanding, Standing

_SHORTEST_SAMPLE = timedelta(hours=6)


@dataclass(frozen=True)
class AlertReadings:
    profile: Profile
    standing: Standing
    catalog: Catalog
    usage: Usage
    funded: Collection[str]
    """The currencies in which the customer has credit, or had until just now."""

    def of(self, alert: AlertInForce) -> Iterator[AlertReading]:
        rows = [row for row in self.standing.subscriptions if alert.subscription in (None, row.subscription)]
        if alert.threshold is None:
            yield from (level for row in rows for level in self._commitments(alert.charge, row))
        elif alert.meter:
            yield self._usage(alert.meter, alert.threshold, rows, self._period(alert, rows))
        elif alert.kind == "credit_low":
            yield from self._credit(alert.threshold, rows, self._period(alert, rows))
        elif rows:
            yield self._spend(alert.threshold, rows, projected=alert.kind == "projected_spend")

    def _usage(self, meter: str, threshold: Decimal, rows: list[PeriodStanding], period: Span) -> AlertReading:
        """It follows the subscription that bills its meter, if one does."""
        for row in rows:
            if meter in row.usage:
                names = (each.name for each in self._sub_period(row).plan.charges if each.meter == meter and each.name)
                return AlertReading(row.usage[meter], threshold, row.start, row.end, next(names, meter), meter=meter)
        start, end = period
        measured = UsageSoFar(self.usage, self.standing.as_of).measure(self.catalog.latest_meter(meter), start, end)
        return AlertReading(
            to_decimal(sum(measured.values()), QUANTITY_PLACES), threshold, start, end, meter, meter=meter
        )

    def _spend(self, threshold: Decimal, rows: list[PeriodStanding], *, projected: bool) -> AlertReading:
        """Until a period has run long enough to show its pace, only what it has already cost counts."""
        first, now = rows[0], self.standing.as_of
        rows = [row for row in rows if row.currency == first.currency]
        paced = [row for row in rows if projected and _paced_from(row) <= now]
        later = min((_paced_from(row) for row in rows if projected and row not in paced), default=None)
        value = total((row.projected_cost if row in paced else row.cost) or ZERO for row in rows)
        about = {"projected": f"{value:f}" if paced else None}
        return AlertReading(
            value, threshold, first.start, first.end, currency=first.currency, about=about, changes_at=later
        )

    def _credit(self, threshold: Decimal, rows: list[PeriodStanding], period: Span) -> Iterator[AlertReading]:
        """Credit that ran out long ago is not running low."""
        currency = rows[0].currency if rows else min(self.funded, default="")
        if currency in self.funded and currency in self.standing.credits:
            left = round_money(max(self.standing.credits[currency], ZERO), currency)
            yield AlertReading(left, threshold, *period, currency=currency, identity=currency)

    def _commitments(self, charge_id: str | None, row: PeriodStanding) -> Iterator[AlertReading]:
        sub_period, usage = self._sub_period(row), UsageSoFar(self.usage, self.standing.as_of)
        about, plan = {"subscription": row.subscription}, sub_period.plan
        if charge_id and (rating := commitments_in(sub_period, usage).get(charge_id)):
            progress, charge = rating.commitment_progress(), rating.rated.charge
            used, committed = (to_decimal(each, QUANTITY_PLACES) for each in (progress.used, progress.committed))
            if committed and charge.commitment:
                identity = f"{row.subscription} {charge.id} {plain(charge.commitment.quantity)}"
                name = charge.name or charge.id
                yield AlertReading(
                    used, committed, *progress.span, name, about=about, identity=identity, meter=charge.meter
                )
        for term in sub_period.terms.values():
            if charge_id is None and isinstance(term.item, TermCommitment):
                spent, floor = (round_money(each, plan.currency) for each in term_progress(term, usage))
                identity = f"{row.subscription} {plain(term.item.amount)}"
                start = term.sub_periods[0].start
                yield AlertReading(
                    spent, floor, start, term.until, plan.name or plan.id, plan.currency, about, identity
                )

    def _sub_period(self, row: PeriodStanding) -> SubPeriod:
        agreement = next(each for each in self.profile.subscriptions if each.id == row.subscription)
        period = period_at(agreement, self.catalog, self.standing.as_of)
        assert period is not None, "a standing has rows only for periods under way"
        return period.part_at(self.standing.as_of)

    def _period(self, alert: AlertInForce, rows: list[PeriodStanding]) -> Span:
        """The first subscription's, or else a trial, or else the calendar month."""
        now, zone = self.standing.as_of, ZoneInfo(self.profile.customer.timezone)
        for each in () if rows else self.profile.subscriptions:
            if alert.subscription in (None, each.id) and each.start <= now < each.trial_end:
                return each.start, each.trial_end
        period = rows[0] if rows else aligned_calendar(now, zone, "month").cycle(now)
        return period.start, period.end


def _paced_from(row: PeriodStanding) -> datetime:
    return row.start + max((row.end - row.start) / 10, _SHORTEST_SAMPLE)
