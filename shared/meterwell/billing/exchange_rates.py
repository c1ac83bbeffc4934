"""The rate at which a period's prices are turned into the currency that a subscription is billed in."""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

from meterwell.base.errors import Held
from meterwell.catalog.subscriptions import Agreement
from meterwell.catalog.versions import Catalog


class Exchange:
    def __init__(self, agreement: Agreement, catalog: Catalog, locked: Mapping[str, Decimal]) -> None:
        self._agreement, self._catalog = agreement, catalog
        self.locked = dict(locked)
        """Every rate that has been used. Later edits of the table do not change them."""

    def rate(self, currency: str, period_start: datetime) -> Decimal | None:
        """The contracted rate, or the table's latest on the period's first local day. None if no rate is needed."""
        agreement = self._agreement
        if currency == agreement.currency:
            return None
        if agreement.exchange_rate:
            return agreement.exchange_rate
        day = period_start.astimezone(ZoneInfo(agreement.timezone)).date()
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
