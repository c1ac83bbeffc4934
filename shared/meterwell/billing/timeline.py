"""A subscription's periods, worked out once however many times it is closed."""

from bisect import bisect_right
from collections.abc import Iterator
from datetime import datetime
from itertools import count

from meterwell.billing.periods import Period, periods
from meterwell.catalog.plans import Fee
from meterwell.catalog.subscriptions import Agreement
from meterwell.catalog.versions import Catalog


class Timeline:
    def __init__(self, agreement: Agreement, catalog: Catalog) -> None:
        self.agreement, self.catalog = agreement, catalog
        self._known: list[Period] = []
        self._rest = periods(agreement, catalog)

    def after(self, instant: datetime) -> Iterator[Period]:
        """The periods that end after an instant, in order."""
        return self.numbered_from(self.number_after(instant))

    def numbered_from(self, number: int) -> Iterator[Period]:
        for n in count(number):
            while len(self._known) < n:
                if not self._extend():
                    return
            yield self._known[n - 1]

    def number_after(self, instant: datetime) -> int:
        """That of the first period to end after an instant, or the one that it would have."""
        while (not self._known or self._known[-1].end <= instant) and self._extend():
            pass
        return bisect_right(self._known, instant, key=lambda period: period.end) + 1

    def _extend(self) -> bool:
        following = next(self._rest, None)
        self._known += [following] if following else []
        return following is not None

    def next_closing(self, closed_through: datetime | None) -> datetime | None:
        """When the next invoice closes: at each period's end, and at a start or a resumption with advance fees."""
        period = next(self.after(closed_through or self.agreement.billed_from), None)
        if period and (closed_through is None or closed_through < period.start) and _opens_with_fees(period):
            return period.start
        return period.end if period else None


def _opens_with_fees(period: Period) -> bool:
    items = (term.item for term in period.sub_periods[0].terms.values())
    return any(isinstance(each, Fee) and each.timing == "advance" for each in items)
