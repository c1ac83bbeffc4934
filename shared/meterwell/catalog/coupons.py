"""A coupon takes a percentage or an amount off some of a customer's periods."""

from datetime import datetime
from typing import Annotated, Self

from pydantic import Field, model_validator

from meterwell.base.instants import EPOCH
from meterwell.base.records import UNLESS_EMPTY, Instant, Record
from meterwell.catalog.fields import Currency, Id, ItemIds, Name, Positive, Text, Whole
from meterwell.catalog.subscriptions import Agreement


class Coupon(Record):
    id: Id = Field(description="Names the coupon.")
    customer: Name = Field(description="The customer who has it.")
    name: Text | None = Field(default=None, description="Shown on invoices.")
    percent: Positive | None = Field(default=None, description="Off each period. Give this or `amount`.")
    amount: Positive | None = Field(default=None, description="Off each period, in the currency that is billed.")
    currency: Currency | None = Field(default=None, description="Only for subscriptions billed in this currency.")
    subscription: Id | None = Field(default=None, description="Only for this subscription.")
    periods: Whole | None = Field(default=None, ge=1, le=10_000, description="For ever if left out.")
    months: Annotated[Whole | None, UNLESS_EMPTY] = Field(
        default=None,
        ge=1,
        le=1200,
        description="It covers this much time, and a share of each line.",
    )
    applies_to: Annotated[ItemIds, UNLESS_EMPTY] = Field(
        default=(), description="The only fees and charges that it comes off."
    )
    effective: Instant | None = Field(default=None, description="It starts with the period that holds this instant.")
    expires: Instant | None = Field(default=None, description="No period that starts at or after this has it.")

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        if (self.percent is None) == (self.amount is None):
            raise ValueError("needs either `percent` or `amount`")
        if self.percent is not None and self.percent > 100:
            raise ValueError("`percent` cannot be more than 100")
        return self


class AppliedCoupon(Coupon):
    revision: int
    created_at: Instant

    def start_for(self, agreement: Agreement) -> datetime:
        """One that was applied with a subscription, or before it, covers it from its beginning."""
        return self.effective or (self.created_at if self.revision > agreement.revision else EPOCH)

    def fits(self, agreement: Agreement) -> bool:
        return (
            self.subscription in (None, agreement.id)
            and self.currency in (None, agreement.currency)
            and (agreement.end is None or agreement.end > self.start_for(agreement))
        )
