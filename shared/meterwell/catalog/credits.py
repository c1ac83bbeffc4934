"""Credit that a customer is granted or buys, and the rule that buys more."""

from decimal import Decimal
from typing import Annotated, Self

from pydantic import Field, model_validator

from meterwell.base.money import minor_places, round_money
from meterwell.base.records import UNLESS_EMPTY, Instant, Record
from meterwell.catalog.fields import Currency, Id, ItemIds, Name, Number, Positive, Text, Whole

BOUGHT = "bought-"
"""Starts the id of a credit that an invoice sold."""


def check_payable(name: str, amount: Decimal, currency: str) -> None:
    if round_money(amount, currency) != amount:
        raise ValueError(f"`{name}` has more than the {minor_places(currency)} decimal places of {currency}")


class Credit(Record):
    id: Id = Field(description="Names the credit.")
    customer: Name = Field(description="The customer who has it.")
    name: Text | None = Field(default=None, description="A name to show.")
    amount: Positive = Field(description="The money granted.")
    currency: Currency = Field(description="It pays only invoices in this currency.")
    paid: bool = Field(default=False, description="Paid credit is used after tax, and promotional credit before it.")
    effective: Instant | None = Field(default=None, description="When it is applied, if left out.")
    expires: Instant | None = Field(default=None, description="It pays invoices that close up to and at this instant.")
    priority: Whole = Field(default=50, description="The lowest number is used first.")
    applies_to: Annotated[ItemIds, UNLESS_EMPTY] = Field(
        default=(), description="The only fees and charges that it pays for."
    )

    def pays_for(self, item: str | None) -> bool:
        """None stands for a cost that is no fee's or charge's, such as a one-off charge."""
        return not self.applies_to or item in self.applies_to

    @model_validator(mode="after")
    def _hangs_together(self) -> Self:
        check_payable("amount", self.amount, self.currency)
        if self.effective and self.expires and self.expires <= self.effective:
            raise ValueError("`expires` must be after `effective`")
        return self


class TopUp(Record):
    """When the credit left falls below `below`, an invoice is issued for `amount` more. Zero turns it off."""

    id: Id = Field(description="Names the rule.")
    customer: Name = Field(description="The customer who buys.")
    currency: Currency = Field(description="The currency of the credit.")
    below: Number = Field(description="The credit left under which more is bought.")
    amount: Number = Field(description="Bought as many times over as it takes to get back to `below`.")
    expires_after_days: Whole | None = Field(
        default=None, ge=1, le=36_500, description="The credit expires at the first period's end this far off."
    )
    applies_to: Annotated[ItemIds, UNLESS_EMPTY] = Field(
        default=(), description="The only fees and charges that the credit pays for."
    )

    @model_validator(mode="after")
    def _is_payable(self) -> Self:
        check_payable("amount", self.amount, self.currency)
        return self
