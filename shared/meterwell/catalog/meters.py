"""A meter says which events to read and how to make a quantity of them."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from meterwell.base.records import Record, digest
from meterwell.catalog.buckets import Bucket
from meterwell.catalog.fields import Id, Name, PropertyValue, refuse_repeats

OneOrMore = Annotated[
    tuple[PropertyValue, ...],
    Field(min_length=1),
    BeforeValidator(
        lambda value: value if isinstance(value, list | tuple) else [value],
        json_schema_input_type=list[PropertyValue] | PropertyValue,
    ),
]


class Meter(Record):
    id: Id = Field(description="What charges, entitlements and alerts call it.")
    event: Name = Field(description="The event type that it reads.")
    aggregation: Literal["count", "sum", "max", "latest", "unique_count", "time_weighted"] = Field(
        description="How the events of a period become one quantity."
    )
    value: Name | None = Field(default=None, description="A property to read instead of the event's quantity.")
    filter: dict[Name, OneOrMore] = Field(default={}, description="Only events with one of these values count.")
    group_by: tuple[Name, ...] = Field(default=(), max_length=8, description="Properties to break usage down by.")
    values: Literal["levels", "deltas"] = Field(default="levels", description="What a time-weighted event reports.")
    resource: Name | None = Field(default=None, description="A property that tells apart things with their own level.")
    unit: Literal["period", "hour", "second"] = Field(
        default="period", description="The time that a level is held for."
    )
    bucket: Bucket | None = Field(default=None, description="Measures stretches of time or values of properties apart.")

    @model_validator(mode="after")
    def _keys_suit_the_aggregation(self) -> Self:
        if self.aggregation != "time_weighted" and (self.values, self.resource, self.unit) != (
            "levels",
            None,
            "period",
        ):
            raise ValueError("`values`, `resource` and `unit` are only for `aggregation: time_weighted`")
        if self.aggregation == "count" and self.value:
            raise ValueError("`aggregation: count` counts events and reads no `value`; use `sum` or `unique_count`")
        if self.aggregation == "time_weighted" and self.bucket:
            raise ValueError("`bucket` is not for `aggregation: time_weighted`; use `max` or `latest` in each bucket")
        refuse_repeats("the `group_by` property", self.group_by)
        return self

    @property
    def additive(self) -> bool:
        """Whether the quantity is the total of its events' values."""
        return self.accrues and self.bucket is None

    @property
    def accrues(self) -> bool:
        """Whether each event adds something to the quantity at its own time, if only what its bucket lets it."""
        return self.aggregation in ("count", "sum") and (self.bucket is None or self.bucket.then == "sum")

    @property
    def key(self) -> str:
        """Names what is counted. Versions that count alike share their counters."""
        what: tuple[object, ...] = (self.event, self.aggregation, self.value, self.filter, self.group_by)
        if self.bucket:
            what += (self.bucket.model_dump(mode="json", exclude_defaults=True),)
        return digest(*what, *((self.values, self.resource) if self.aggregation == "time_weighted" else ()), length=12)
