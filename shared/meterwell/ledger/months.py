"""The books' months, which are UTC calendar months written as 2026-01, and what a customer posted in each."""

import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import Annotated, Self

from pydantic import AfterValidator

from meterwell.base.decimals import quoted
from meterwell.base.instants import DAY
from meterwell.base.records import Record
from meterwell.ledger.journal import Balance, Entry, add_up

ADJUSTMENT = "recognition"
ACCRUAL_REVERSAL = "accrual_reversal"


def parse_month(text: str) -> str:
    """Raises ValueError."""
    if not (re.fullmatch(r"[0-9]{4}-(0[1-9]|1[0-2])", text) and "1970" < text < "2999"):
        raise ValueError(f"must be a month such as 2026-01, not {quoted(text)}")
    return text


Month = Annotated[str, AfterValidator(parse_month)]


def month_of(instant: datetime) -> str:
    return instant.astimezone(UTC).strftime("%Y-%m")


def month_start(month: str) -> datetime:
    return datetime(int(month[:4]), int(month[5:]), 1, tzinfo=UTC)


def month_end(month: str) -> datetime:
    return (month_start(month) + 31 * DAY).replace(day=1)


def months(first: str, last: str) -> Iterator[str]:
    while first <= last:
        yield first
        first = month_of(month_end(first))


class Movements(Record):
    business: tuple[Balance, ...] = ()
    adjustments: tuple[Balance, ...] = ()
    """Month-end entries and their reversals."""

    @property
    def everything(self) -> tuple[Balance, ...]:
        return (*self.business, *self.adjustments)


class History(Record):
    """The totals of a customer's journal by month, so that no report reads an entry."""

    months: dict[str, Movements] = {}

    def posted(self, entry: Entry) -> Self:
        month, side = (
            month_of(entry.time),
            "adjustments" if entry.kind in (ADJUSTMENT, ACCRUAL_REVERSAL) else "business",
        )
        old = self.months.get(month, Movements())
        moves = (Balance(currency=entry.currency, **dict(each)) for each in entry.postings)
        return self.but(
            months=self.months
            | {month: old.but(**{side: add_up([*getattr(old, side), *moves], by_code=side == "adjustments")})}
        )

    def through(self, month: str) -> Iterable[Balance]:
        return (row for at, each in self.months.items() if at <= month for row in each.everything)

    def adjustments(self) -> tuple[Balance, ...]:
        return add_up((row for each in self.months.values() for row in each.adjustments), by_code=True)
