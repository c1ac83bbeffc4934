"""`settings.portal`: what customers may do for themselves. operations/self_service.py has the rules."""

from typing import Literal, Self

from pydantic import Field, model_validator

from meterwell.base.records import Record
from meterwell.catalog.credits import check_payable
from meterwell.catalog.fields import Currency, Id, Positive, refuse_repeats

Timing = Literal["period_end", "now"]


class CreditRange(Record):
    min: Positive = Field(description="The least credit in one purchase.")
    max: Positive = Field(description="The most.")

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if self.max < self.min:
            raise ValueError("`max` cannot be less than `min`")
        return self


class PortalPolicy(Record):
    plans: tuple[Id, ...] = Field(
        default=(), max_length=20, description="A subscription on one of these plans may change to another."
    )
    change_plan: Timing = Field(default="period_end", description="When a change of plan takes effect.")
    cancel: Timing | None = Field(default=None, description="When a cancellation does. While null, none is offered.")
    credit: dict[Currency, CreditRange] = Field(default={}, description="By currency, the credit that may be bought.")
    lock_details: bool = Field(default=False, description="Customers cannot edit their billing details.")
    all_links: bool = Field(
        default=False, description="Links in emails, and those of earlier releases, can do all that a new one can."
    )

    @model_validator(mode="after")
    def _hangs_together(self) -> Self:
        refuse_repeats("the plan", self.plans)
        if len(self.plans) == 1:
            raise ValueError("`plans` needs at least two: a subscription must be on one of them to change to another")
        for currency, amounts in self.credit.items():
            for name, amount in amounts:
                check_payable(f"credit.{currency}.{name}", amount, currency)
        return self
