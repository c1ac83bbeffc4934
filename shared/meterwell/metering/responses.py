"""What the API answers about usage."""

from typing import Literal, Self

from pydantic import Field

from meterwell.base.records import Figure, Instant, Record
from meterwell.metering.events import Event


class Rejection(Record):
    index: int
    id: str | None
    error: str


class RejectedEvent(Rejection):
    event: str
    """As JSON, cut short if it is long."""


class RejectedBatch(Record):
    v: Literal[1] = 1
    time: Instant
    source: Literal["api", "stream"]
    count: int
    events: tuple[RejectedEvent, ...]
    whole: str | None = None
    """For a stream record, the object in the set-aside bucket that holds all of it."""


class Receipt(Record):
    accepted: int
    rejected: tuple[Rejection, ...]


class EventComparison(Record):
    """The events that it does not list have been counted as they are."""

    taken: tuple[int, ...]
    """By index, those whose id was counted with other content, so that they never will be."""
    uncounted: tuple[int, ...]
    """By index, those whose id has not been counted. They may still be on the stream."""
    as_of: Instant


class GroupUsage(Record):
    group: dict[str, str | None]
    quantity: Figure


class MeasuredUsage(Record):
    customer: str
    meter: str
    start: Instant = Field(alias="from")
    end: Instant = Field(alias="to")
    quantity: Figure
    groups: tuple[GroupUsage, ...]
    """The largest first, and at most 1,000."""
    other: Figure
    """The quantity of the groups that are not listed."""


class LoggedEvent(Record):
    id: str
    customer: str
    type: str
    time: Instant
    quantity: Figure
    properties: dict[str, str]
    voided_by: str | None = None
    """The id of the correction that voided it."""

    @classmethod
    def of(cls, event: Event, voided_by: str | None = None) -> Self:
        return cls(
            id=event.id,
            customer=event.customer,
            type=event.type,
            time=event.time,
            quantity=event.quantity,
            properties=dict(event.properties),
            voided_by=voided_by,
        )
