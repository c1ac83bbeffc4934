"""Query strings that several routes share."""

from typing import Self

from pydantic import Field, model_validator

from meterwell.base.records import Instant, Record


class Paging(Record):
    cursor: str | None = Field(default=None, description="The `next` of the page before.")
    limit: int = Field(default=100, ge=1, le=1000, description="The size of a page.")


class CustomerPaging(Paging):
    customer: str | None = Field(default=None, max_length=256, description="Only this customer's.")


class RangePaging(Paging):
    start: Instant | None = Field(default=None, alias="from", description="Included.")
    end: Instant | None = Field(default=None, alias="to", description="Not included.")

    @model_validator(mode="after")
    def _runs_forwards(self) -> Self:
        if self.start and self.end and self.end < self.start:
            raise ValueError("`to` cannot be before `from`")
        return self
