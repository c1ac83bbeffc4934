"""A meter says which events to read and how to make a quantity of them."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from meterwell.base.formulas import Kind, compile_number, numbers_in
from meterwell.base.records import Record, digest
from meterwell.catalog.buckets import Bucket
from meterwell.catalog.fields import Id, Name, PropertyValue, refuse_repeats
from meterwell.catalog.meter_formulas import EVENT_NAMES, Condition, Derived, EventTypes, Formula, properties_read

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
    event: EventTypes = Field(description="The event type that it reads, or a list of them.")
    aggregation: Literal["count", "sum", "max", "latest", "unique_count", "time_weighted"] = Field(
        description="How the events of a period become one quantity."
    )
    value: Name | None = Field(default=None, description="A property to read instead of the event's quantity.")
    expression: Formula | None = Field(default=None, description="A formula for the event's value, instead of `value`.")
    where: Condition | None = Field(default=None, description="A formula that must be true for an event to count.")
    derive: Derived = Field(default={}, description="New properties for the other keys to use, each with its formula.")
    filter: dict[Name, OneOrMore] = Field(default={}, description="Only events with one of these values count.")
    group_by: tuple[Name, ...] = Field(default=(), max_length=8, description="Properties to break usage down by.")
    values: Literal["levels", "deltas"] = Field(default="levels", description="What a time-weighted event reports.")
    resource: Name | None = Field(default=None, description="A property that tells apart things with their own level.")
    unit: Literal["period", "hour", "second"] = Field(
        default="period", description="The time that a level is held for."
    )
    bucket: Bucket | None = Field(default=None, description="Measures stretches of time or values of properties apart.")

    @field_validator("expression")
    @classmethod
    def _expression_suits_the_meter(cls, expression: str | None, info: ValidationInfo) -> str | None:
        aggregation = info.data.get("aggregation")
        if expression and info.data.get("value"):
            raise ValueError("takes the place of `value`; give only one of them")
        if expression and aggregation == "count":
            raise ValueError("is not read by `aggregation: count`; use `sum`, or `where` to choose the events")
        if expression and aggregation not in (None, "unique_count"):
            compile_number(expression, EVENT_NAMES)
        return expression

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
    def events(self) -> tuple[str, ...]:
        return (self.event,) if isinstance(self.event, str) else self.event

    @property
    def has_formulas(self) -> bool:
        return bool(self.expression or self.where or self.derive)

    def _formulas(self) -> Iterator[tuple[str, Kind]]:
        if self.expression:
            yield self.expression, "text" if self.aggregation == "unique_count" else "number"
        if self.where:
            yield self.where, "condition"
        yield from ((formula, "text") for formula in self.derive.values())

    @property
    def formula_properties(self) -> set[str]:
        return {name for formula, _ in self._formulas() for name in properties_read(formula)}

    @property
    def number_properties(self) -> set[str]:
        """Those that it reads as numbers."""
        read = {name for formula, kind in self._formulas() for name in numbers_in(formula, kind, EVENT_NAMES)}
        return read | ({self.value} if self.value and self.aggregation != "unique_count" else set())

    @property
    def _reads(self) -> object:
        """The event's type alone, for a meter that has one and no formula."""
        if isinstance(self.event, str) and not self.has_formulas:
            return self.event
        return sorted(self.events), self.expression, self.where, self.derive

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
        what: tuple[object, ...] = (self._reads, self.aggregation, self.value, self.filter, self.group_by)
        if self.bucket:
            what += (self.bucket.model_dump(mode="json", exclude_defaults=True),)
        return digest(*what, *((self.values, self.resource) if self.aggregation == "time_weighted" else ()), length=12)
