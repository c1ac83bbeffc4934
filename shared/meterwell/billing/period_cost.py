"""One subscription's cost for a period, billed or not: its rated lines in the billed currency, less its discounts."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from itertools import takewhile

from meterwell.base.instants import FOREVER, TICK
from meterwell.base.records import digest
from meterwell.billing.discounts import Discounts
from meterwell.billing.exact_lines import ExactLine, free_units_of, working_of
from meterwell.billing.exchange_rates import Exchange
from meterwell.billing.line_splits import pieces_of
from meterwell.billing.period_lines import due_at_end, due_at_start, fees_due_at_end
from meterwell.billing.periods import Period, periods
from meterwell.billing.projections import NoUsage, UsageSoFar, UsageUntil
from meterwell.catalog.profiles import Profile
from meterwell.catalog.subscriptions import Agreement
from meterwell.catalog.versions import Catalog
from meterwell.metering.usage import Usage
from meterwell.rating.charges import rate_usage
from meterwell.rating.working import RatedLine, Step


class PeriodCosts:
    def __init__(
        self,
        profile: Profile,
        agreement: Agreement,
        catalog: Catalog,
        locked_rates: Mapping[str, Decimal],
        *,
        itemized: bool = False,
    ) -> None:
        """If `itemized`, each charge has slots of its own, even where no discount calls for that."""
        self._agreement, self._catalog, self._itemized = agreement, catalog, itemized
        self._discounts = Discounts(profile, agreement, catalog)
        self.exchange = Exchange(agreement, catalog, locked_rates)

    def due_by(self, period: Period, usage: Usage, instant: datetime) -> list[ExactLine]:
        """What an invoice that closes at an instant can bill of a period that has begun."""
        if instant <= period.start:
            return self._owed(period, due_at_start(period), period.start)
        return self.whole(period, usage) if instant >= period.end else self._so_far(period, usage, instant)

    def whole(self, period: Period, usage: Usage) -> list[ExactLine]:
        return self._owed(period, due_at_start(period) + due_at_end(period, usage))

    def incurred_by(self, period: Period, usage: Usage, instant: datetime) -> list[ExactLine]:
        """What the period had cost at an instant within it, whenever the events before then arrived."""
        begun = (each for each in period.sub_periods if each.start < instant)
        rated = (line for each in begun for line in rate_usage(each, UsageUntil(usage, instant)))
        return self._owed(period, [*_fees_due_by(period, instant), *rated])

    def _so_far(self, period: Period, usage: Usage, now: datetime) -> list[ExactLine]:
        """What would be due with no usage at all, such as a minimum or a commitment, waits for the period's end."""
        lines = _fees_due_by(period, now)
        for sub_period in (each for each in period.sub_periods if each.start <= now):
            for rated, idle in zip(
                rate_usage(sub_period, UsageSoFar(usage, now)), rate_usage(sub_period, NoUsage()), strict=True
            ):
                provisional = rated.meter and rated.meter.bucket and rated.meter.bucket.provisional
                later = rated.amount if provisional else idle.amount
                waiting = [Step("Due at the period's end", -min(later, rated.amount))] if later else []
                left = rated.free_units and rated.free_units._replace(rolling_over=None)
                lines.append(replace(rated, steps=(*rated.steps, *waiting), free_units=left))
        return self._owed(period, lines, now)

    def _owed(self, period: Period, lines: Iterable[RatedLine], as_of: datetime = FOREVER) -> list[ExactLine]:
        def rate(of: Period, currency: str) -> Fraction:
            return Fraction(self.exchange.of_period(currency, of, as_of) or 1)

        cost = self._converted(period, lines, as_of)
        return cost + self._discounts.lines(period, cost, lambda: self._earlier_fees(period), rate)

    def _earlier_fees(self, period: Period) -> list[tuple[Period, list[ExactLine]]]:
        before = takewhile(lambda each: each.number < period.number, periods(self._agreement, self._catalog))
        return [
            (each, self._converted(each, due_at_start(each) + fees_due_at_end(each)))
            for each in before
            if each.end > period.reaches_back_to
        ]

    def _converted(self, period: Period, lines: Iterable[RatedLine], as_of: datetime = FOREVER) -> list[ExactLine]:
        itemized = self._itemized or self._discounts.names_items(period)
        return [self._line(period, rated, self.exchange.of_line(rated, period, as_of), itemized) for rated in lines]

    def _line(self, period: Period, rated: RatedLine, rate: Decimal | None, itemized: bool) -> ExactLine:
        key = digest(
            period.number, rated.kind, rated.item, rated.variant, (rated.start - period.start) // TICK, length=12
        )
        working = working_of(rated).but(exchange_rate=rate)
        pieces = pieces_of(rated, period.number, rated.amount * Fraction(rate or 1), itemized=itemized)
        return ExactLine(
            rated.kind,
            rated.item,
            rated.description,
            rated.start,
            rated.end,
            key,
            working,
            pieces,
            rated.quantity,
            period.number,
            unit=rated.charge.unit if rated.charge else None,
            free_units=free_units_of(rated),
        )


def _fees_due_by(period: Period, instant: datetime) -> list[RatedLine]:
    """An advance fee, with its seat changes and credits, falls due when it starts, and an arrears fee when it ends."""
    later = fees_due_at_end(period)
    return [*due_at_start(period), *(each for each in later if (each.start if each.tax_date else each.end) <= instant)]
