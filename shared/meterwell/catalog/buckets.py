"""A meter's `bucket`: what is measured apart, and how the results become one quantity."""

from fractions import Fraction
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from meterwell.base.formulas import Names, check
from meterwell.base.records import Record
from meterwell.catalog.fields import Name, Percent, as_text, refuse_repeats

RESULT_NAMES = Names(numbers={"value": Fraction})
"""A bucket's formula is called with the result that it changes."""

ResultFormula = Annotated[
    str,
    BeforeValidator(as_text, json_schema_input_type=str | int),
    AfterValidator(check("number", RESULT_NAMES)),
]


class Bucket(Record):
    every: Literal["5min", "hour", "day"] | None = Field(
        default=None, description="Measure each such stretch of time apart, in UTC."
    )
    by: tuple[Name, ...] = Field(default=(), max_length=8, description="Measure each value of these properties apart.")
    expression: ResultFormula | None = Field(
        default=None, description="A formula that changes each result, which it calls `value`."
    )
    then: Literal["sum", "max", "average", "percentile"] = Field(
        default="sum", description="How the results become one quantity."
    )
    percentile: Percent | None = Field(default=None, description="For `then: percentile`. It is by nearest rank.")

    @model_validator(mode="after")
    def _keys_suit_each_other(self) -> Self:
        if self.then == "percentile" and not self.percentile:
            raise ValueError("`then: percentile` needs a `percentile` above 0, such as 95")
        if self.then != "percentile" and self.percentile is not None:
            raise ValueError("`percentile` is only for `then: percentile`")
        if self.then != "sum" and not (self.every or self.by):
            raise ValueError(f"`then: {self.then}` needs `every` or `by`, or there is only one result")
        refuse_repeats("the `by` property", self.by)
        return self

    @property
    def provisional(self) -> bool:
        """Whether more usage can lower the quantity, by bringing a new value of `by`."""
        return self.every is None and self.then in ("average", "percentile")
