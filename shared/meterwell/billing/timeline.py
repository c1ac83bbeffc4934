"""A subscription's periods, worked out once however many times it is closed."""

from bisect import bisect_right
from collections.abc import Iterator
from datetime import datetime
from itertools import count

from meterwell.billing.periods import Period, periods
from meterwell.catalog.subscriptions import Agreement
from meterwell.catalog.versions import Catalog


class Timeline:
    def __init__(self, agreement: Agreement, catalog: Catalog) -> None:
        self.agreement, self.catalog = agreement, catalog
        self._known: list[Period] = []
        self._rest = periods(agreement, catalog)

    def after(self, instant: datetime) -> Iterator[Period]:
        """The periods that end after an instant, in order."""
        for n in count(bisect_right(self._known, instant, key=lambda period: period.end)):
            if n == len(self._known):
                if (following := next(self._rest, None)) is None:
                    return
                self._known.append(following)
            if self._known[n].end > instant:
                yield self._known[n]

    def next_closing(self, closed_through: datetime | None) -> datetime | None:
        """When the next invoice closes: at the start if there are advance fees, and then at each period's end."""
        period = next(self.after(closed_through or self.agreement.billed_from), None)
        if (
            period
            and closed_through is None
            and any(fee.timing == "advance" for fee in period.sub_periods[0].plan.fees)
        ):
            return period.start
        return period.end if period else None
