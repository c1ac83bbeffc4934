"""The operator's table of exchange rates."""

from typing import Self

from pydantic import Field, model_validator

from meterwell.base.records import Record
from meterwell.catalog.fields import Currency, Day, Positive


class ExchangeRate(Record):
    """From `date` on, one unit of `from` is `rate` units of `to`."""

    source: Currency = Field(alias="from", description="The plan's currency.")
    target: Currency = Field(alias="to", description="The currency that is billed.")
    date: Day = Field(description="The first day of the rate.")
    rate: Positive = Field(description="It is never inverted or chained.")

    @model_validator(mode="after")
    def _converts(self) -> Self:
        if self.source == self.target:
            raise ValueError("`from` and `to` must differ")
        return self

    @property
    def pair(self) -> str:
        return f"{self.source}-{self.target}"

    @property
    def id(self) -> str:
        return f"{self.pair}-{self.date}"
