"""A negotiated contract: what one subscription changes in its plan. A key that is left out stays the plan's."""

from collections.abc import Sequence
from typing import Annotated, Any, Self, TypeVar

from pydantic import Field, model_validator

from meterwell.base.records import Record
from meterwell.catalog.charges import Allowance, Charge, Commitment, Multiplier, Rate, Rollover, Unit
from meterwell.catalog.fields import Id, Number, refuse_repeats
from meterwell.catalog.plans import Fee, Plan, TermCommitment, UsageCredit
from meterwell.catalog.prices import Price

P = TypeVar("P", bound=Plan)
Item = TypeVar("Item", Fee, Charge)
_IF_SET = Field(exclude_if=lambda value: value is None)


class FeeOverride(Record):
    id: Id = Field(description="The id of one of the plan's fees.")
    amount: Number = Field(description="Replaces the fee's.")


class ChargeOverride(Record):
    id: Id = Field(description="The id of one of the plan's charges.")
    unit: Annotated[Unit | None, _IF_SET] = Field(default=None, description="Replaces the charge's.")
    included: Number | None = Field(default=None, description="Replaces the charge's.")
    included_per_seat: Annotated[Number | None, _IF_SET] = Field(default=None, description="Replaces the charge's.")
    included_per: Allowance | None = Field(default=None, description="Replaces the charge's.")
    rollover: Annotated[Rollover | None, _IF_SET] = Field(default=None, description="Replaces the charge's.")
    commitment: Commitment | None = Field(default=None, description="Replaces the charge's.")
    price: Price | None = Field(default=None, description="Replaces the charge's.")
    rates: tuple[Rate, ...] | None = Field(default=None, description="Replaces all the charge's.")
    multipliers: tuple[Multiplier, ...] | None = Field(default=None, description="Replaces all the charge's.")
    minimum: Number | None = Field(default=None, description="Replaces the charge's.")
    maximum: Number | None = Field(default=None, description="Replaces the charge's.")


class Overrides(Record):
    minimum_spend: Number | None = Field(default=None, description="Replaces the plan's.")
    term_commitment: TermCommitment | None = Field(default=None, description="Replaces the plan's.")
    usage_credits: tuple[UsageCredit, ...] | None = Field(
        default=None, max_length=50, exclude_if=lambda value: value is None, description="Replaces all the plan's."
    )
    fees: tuple[FeeOverride, ...] = Field(default=(), description="Other amounts for the plan's fees.")
    charges: tuple[ChargeOverride, ...] = Field(default=(), description="Other terms for the plan's charges.")

    @model_validator(mode="after")
    def _items_are_distinct(self) -> Self:
        refuse_repeats("the fee or charge id", [fee.id for fee in self.fees] + [charge.id for charge in self.charges])
        return self

    def applied_to(self, plan: P) -> P:
        """An override of something that this version lacks has no effect."""
        items = {"fees": _overridden(plan.fees, self.fees), "charges": _overridden(plan.charges, self.charges)}
        return plan.but(**_given(self) | items)


def _given(override: Record) -> dict[str, Any]:
    return {name: value for name, value in override if value is not None}


def _overridden(items: Sequence[Item], overrides: Sequence[FeeOverride | ChargeOverride]) -> tuple[Item, ...]:
    by_id = {each.id: _given(each) for each in overrides}
    return tuple(item.but(**by_id.get(item.id, {})) for item in items)
