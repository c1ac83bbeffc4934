"""The rate at which a period's prices are turned into the currency that a subscription is billed in."""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

from meterwell.base.errors import Held
from meterwell.billing.periods import Period
from meterwell.catalog.subscriptions import Agreement
from meterwell.catalog.versions import Catalog
from meterwell.rating.working import RatedLine


class Exchange:
    def __init__(self, agreement: Agreement, catalog: Catalog, locked: Mapping[str, Decimal]) -> None:
        self._agreement, self._catalog = agreement, catalog
        self.locked = dict(locked)
        """Every rate that has been used. Later edits of the table do not change them."""

    def of_period(self, currency: str, period: Period, as_of: datetime) -> Decimal | None:
        """By the invoice's date, a period that is billed before its end takes the rate of that day meanwhile."""
        by_invoice = self._agreement.exchange_rate_date == "invoice"
        return self.rate(currency, min(period.end, as_of) if by_invoice else period.start)

    def of_line(self, rated: RatedLine, period: Period, as_of: datetime) -> Decimal | None:
        """A fee has one rate for good, which its seats and credits share, so that no rate alone makes a true-up."""
        currency = rated.plan.currency
        if rated.priced_at is None:
            return self.of_period(currency, period, as_of)
        if self._agreement.exchange_rate_date != "invoice":
            return self.rate(currency, rated.priced_at)
        if rated.tax_date is None:  # in arrears
            return self.rate(currency, rated.end)
        terms = (each.terms.get(rated.item) for each in period.sub_periods)
        return self.rate(currency, next(each.first_start for each in terms if each and each.start == rated.term_start))

    def rate(self, currency: str, at: datetime) -> Decimal | None:
        """The contracted rate, or the table's latest on an instant's local day. None if no rate is needed."""
        agreement = self._agreement
        if currency == agreement.currency:
            return None
        if agreement.exchange_rate:
            return agreement.exchange_rate
        day = at.astimezone(ZoneInfo(agreement.timezone)).date()
        name = f"{currency} {day}"
        if name not in self.locked:
            known = [
                each for each in self._catalog.exchange_rates(f"{currency}-{agreement.currency}") if each.date <= day
            ]
            if not known:
                raise Held(
                    f"there is no exchange rate from {currency} to {agreement.currency} dated {day} or earlier; "
                    "add one under `exchange_rates`"
                )
            self.locked[name] = known[-1].rate
        return self.locked[name]
