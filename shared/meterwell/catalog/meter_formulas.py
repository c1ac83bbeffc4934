"""The field types of a meter's event types and formulas, and the order in which its properties are derived."""

from collections.abc import Mapping
from functools import cache
from graphlib import CycleError, TopologicalSorter
from operator import attrgetter
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter

from meterwell.base.decimals import quoted
from meterwell.base.formulas import Names, check, properties_in
from meterwell.catalog.fields import Name, as_text, refuse_repeats

MAX_EVENT_TYPES = 32
MAX_DERIVED = 16
EVENT_NAMES = Names(numbers={"quantity": attrgetter("quantity")}, texts={"type": attrgetter("type")}, properties=True)

_Several = Annotated[tuple[Name, ...], Field(min_length=1, max_length=MAX_EVENT_TYPES)]


@cache
def _adapter(several: bool) -> TypeAdapter[Any]:
    return TypeAdapter(_Several if several else Name)


def _event_types(value: object) -> Any:
    """A union would report a mistake once for each of its members."""
    types = _adapter(isinstance(value, list | tuple)).validate_python(value)
    if isinstance(types, str):
        return types
    refuse_repeats("the event type", types)
    return types[0] if len(types) == 1 else types


def properties_read(formula: str) -> frozenset[str]:
    return properties_in(formula, (*EVENT_NAMES.numbers, *EVENT_NAMES.texts))


def in_order(derive: Mapping[str, str]) -> list[str]:
    """Each name comes after those that it reads. In its own formula, a name is the property as it was sent."""
    needs = {name: sorted((properties_read(derive[name]) & derive.keys()) - {name}) for name in sorted(derive)}
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        circle = " and ".join(map(quoted, sorted(set(error.args[1]))))
        raise ValueError(f"{circle} cannot be worked out from each other") from None


def _derivable(derive: dict[str, str]) -> dict[str, str]:
    if "quantity" in derive:
        raise ValueError("cannot replace `quantity`; use `expression` for the event's value")
    in_order(derive)
    return derive


EventTypes = Annotated[str | tuple[str, ...], BeforeValidator(_event_types, json_schema_input_type=Name | _Several)]
_Source = Annotated[str, BeforeValidator(as_text, json_schema_input_type=str | int | bool)]
Formula = Annotated[_Source, AfterValidator(check("text", EVENT_NAMES))]
"""With a result of any kind."""
Condition = Annotated[_Source, AfterValidator(check("condition", EVENT_NAMES))]
Derived = Annotated[dict[Name, Formula], Field(max_length=MAX_DERIVED), AfterValidator(_derivable)]
