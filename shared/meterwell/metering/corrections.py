"""A correction voids usage: events by id, events by filter, or a quantity of one meter."""

from collections.abc import Callable
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from meterwell.base.decimals import QUANTITY_PLACES, to_decimal
from meterwell.base.records import Figure, Instant, Record
from meterwell.catalog.differences import CustomerDifference
from meterwell.catalog.fields import Id, Name, Positive, PropertyValue, Text
from meterwell.catalog.meters import OneOrMore
from meterwell.metering.events import MAX_NAME_LENGTH, Event
from meterwell.metering.responses import LoggedEvent

MAX_IDS = 1000
_MAX_BYTES = 300_000  # a request is stored as one item

EventId = Annotated[
    str,
    Field(min_length=1, max_length=MAX_NAME_LENGTH),
    BeforeValidator(lambda value: str(value) if type(value) is int else value),
]
VoidMethod = Literal["ids", "filter", "quantity"]


class EventFilter(Record):
    start: Instant = Field(alias="from", description="Included.")
    end: Instant = Field(alias="to", description="Not included.")
    type: Name | None = Field(default=None, description="Only events of this type.")
    properties: dict[Name, OneOrMore] = Field(default={}, description="Only events with one of these values for each.")

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.end <= self.start:
            raise ValueError("`to` must be after `from`")
        return self

    def matcher(self) -> Callable[[Event], bool]:
        allowed = [(name, frozenset(values)) for name, values in self.properties.items()]
        return lambda event: (
            self.start <= event.time < self.end
            and self.type in (None, event.type)
            and all(event.properties.get(name) in values for name, values in allowed)
        )


class QuantityVoid(Record):
    meter: Id = Field(description="A `sum` or `count` meter.")
    quantity: Positive = Field(description="In the meter's units.")
    at: Instant | None = Field(default=None, description="Take it off the billing period that holds this instant.")
    start: Instant | None = Field(default=None, alias="from", description="Or take it off this range.")
    end: Instant | None = Field(default=None, alias="to", description="Not included. Within one period.")
    group: dict[Name, PropertyValue | None] = Field(default={}, description="By `group_by`. Null is a missing one.")

    @model_validator(mode="after")
    def _has_one_time(self) -> Self:
        if (bool(self.at), bool(self.start), bool(self.end)) not in ((True, False, False), (False, True, True)):
            raise ValueError("needs either `at`, or both `from` and `to`")
        if self.start and self.end and self.end <= self.start:
            raise ValueError("`to` must be after `from`")
        if to_decimal(self.quantity, QUANTITY_PLACES) != self.quantity:
            raise ValueError(f"`quantity` may have at most {QUANTITY_PLACES} digits after the point")
        return self


class CorrectionRequest(Record):
    id: Id = Field(description="Yours. Sending it again for this customer changes nothing.")
    reason: Text = Field(description="Why. It is kept with the correction.")
    void: tuple[EventId, ...] | None = Field(default=None, min_length=1, max_length=MAX_IDS, description="Event ids.")
    filter: EventFilter | None = Field(default=None, description="Or void the counted events that match.")
    quantity: QuantityVoid | None = Field(default=None, description="Or take units off one meter.")

    @model_validator(mode="after")
    def _voids_one_way(self) -> Self:
        if sum(each is not None for each in (self.void, self.filter, self.quantity)) != 1:
            raise ValueError("needs exactly one of `void`, `filter` and `quantity`")
        if len(self.model_dump_json().encode()) > _MAX_BYTES:
            raise ValueError(f"may hold at most {_MAX_BYTES} bytes; split it into several corrections")
        return self

    @property
    def by(self) -> VoidMethod:
        return "ids" if self.void else "filter" if self.filter else "quantity"

    @property
    def ids(self) -> list[str]:
        return list(dict.fromkeys(self.void or ()))


class Correction(Record):
    id: str
    customer: str
    reason: str
    by: VoidMethod
    state: Literal["running", "waiting", "done", "preview", "partial_preview"] = "running"
    """`waiting` for ids that may still be on the stream. A `partial_preview` ran out of time, and counts too few."""
    asked_at: Instant
    finished_at: Instant | None = None
    voided: int = 0
    """The events that this correction voided."""
    already_voided: int = 0
    """The events that it names and another correction voided."""
    pending: int = 0
    """The ids that it has not dealt with yet."""
    unknown: int = 0
    """The ids that no event had, once everything accepted before the correction was counted."""
    quantity_voided: Figure | None = None
    """The units that it has taken off."""


class CorrectionDetail(Correction):
    request: CorrectionRequest
    pending_ids: tuple[str, ...] = ()
    unknown_ids: tuple[str, ...] = ()
    sample: tuple[LoggedEvent, ...] = ()
    """In a preview, the first few events that would be voided."""
    differences: tuple[CustomerDifference, ...] | None = Field(
        default=None,
        exclude_if=lambda value: value is None,
        description="In a preview, what it would add to the customer's bills, in each currency that changes.",
    )
