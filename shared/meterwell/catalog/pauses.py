"""The times in which a subscription is neither served nor billed."""

from collections.abc import Iterable, Iterator
from datetime import datetime

from pydantic import Field

from meterwell.base.records import Instant, Record
from meterwell.catalog.subscriptions import Agreement


class Pause(Record):
    subscription: str
    start: Instant = Field(alias="from")
    end: Instant | None = Field(alias="to")
    """When it resumes. Null if it is not set to."""


def pauses_of(agreement: Agreement) -> Iterator[Pause]:
    start = None
    for change in (each for each in agreement.changes if not (agreement.end and each.at >= agreement.end)):
        if change.paused and not start:
            start = change.at
        elif change.paused is False and start:
            yield Pause(subscription=agreement.id, start=start, end=change.at)
            start = None
    if start:
        yield Pause(subscription=agreement.id, start=start, end=None)


def pauses_at(subscriptions: Iterable[Agreement], instant: datetime) -> tuple[Pause, ...]:
    """A subscription that has ended is no longer paused."""
    found = (pause for each in subscriptions if not (each.end and each.end <= instant) for pause in pauses_of(each))
    return tuple(each for each in found if each.start <= instant and not (each.end and each.end <= instant))


def without_pauses(agreement: Agreement) -> Agreement:
    return agreement.but(changes=tuple(each.but(paused=False) for each in agreement.changes))
