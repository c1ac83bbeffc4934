"""The keys of each price model. What each one costs is in rating/prices.py."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from meterwell.base.decimals import ZERO
from meterwell.base.records import Record
from meterwell.catalog.fields import Number, Positive


class TierBounds(Record):
    up_to: Positive | None = Field(default=None, description="Inclusive. Null on the last tier.")
    flat_fee: Number = Field(default=ZERO, description="Due in full for any usage in the tier.")

    @model_validator(mode="after")
    def _has_a_price(self) -> Self:
        if self.model_fields_set <= {"up_to"}:
            rate = "percent" if isinstance(self, PercentTier) else "unit_price"
            raise ValueError(f"has no price: give `{rate}` or `flat_fee`, and `{rate}: 0` if the tier is free")
        return self


class Tier(TierBounds):
    unit_price: Number = Field(default=ZERO, description="For each unit.")


class PercentTier(TierBounds):
    percent: Number = Field(default=ZERO, description="Of the quantity in the tier.")


def _in_order(tiers: Sequence[TierBounds]) -> Sequence[TierBounds]:
    bounds = [tier.up_to for tier in tiers[:-1] if tier.up_to is not None]
    if tiers[-1].up_to is not None or len(bounds) != len(tiers) - 1:
        raise ValueError("the last tier, and only the last, must have `up_to: null`, so that all usage has a price")
    for lower, upper in pairwise(bounds):
        if upper <= lower:
            raise ValueError(f"tiers are out of order: `up_to` must rise, but {upper} follows {lower}")
    return tiers


Tiers = Annotated[tuple[Tier, ...], Field(min_length=1, max_length=100), AfterValidator(_in_order)]


Per = Annotated[Positive, Field(exclude_if=lambda value: value == 1)]
_PER_TIER = "The units that each `unit_price` is for. `up_to` stays in single units."


class PerUnit(Record):
    model: Literal["per_unit"]
    unit_price: Number = Field(description="The same for every unit.")
    per: Per = Field(default=Decimal(1), description="The units that `unit_price` is for. Fewer cost their share.")


class Graduated(Record):
    """Each unit costs the rate of the tier that it falls in."""

    model: Literal["graduated"]
    tiers: Tiers = Field(description="In rising order. Each must state a price, even if it is 0.")
    per: Per = Field(default=Decimal(1), description=_PER_TIER)


class Volume(Record):
    """Every unit costs the rate of the tier that the total falls in."""

    model: Literal["volume"]
    tiers: Tiers = Field(description="In rising order. Only the flat fee of the total's tier is due.")
    per: Per = Field(default=Decimal(1), description=_PER_TIER)


class Package(Record):
    """Each started package of `size` units costs `price`."""

    model: Literal["package"]
    size: Positive = Field(description="The units in a package.")
    price: Number = Field(description="For each package.")


class Percentage(Record):
    """The floor and the cap cover an event's percentage and its fixed fee together."""

    model: Literal["percentage"]
    percent: Number = Field(description="Of the quantity: 2.9 is 2.9%.")
    fixed_fee: Number = Field(default=ZERO, description="For each event. Needs a `sum` meter.")
    min_per_event: Number = Field(default=ZERO, description="The floor. Needs a `sum` meter.")
    max_per_event: Number | None = Field(default=None, description="The cap. Needs a `sum` meter.")

    @model_validator(mode="after")
    def _floor_is_below_cap(self) -> Self:
        if self.max_per_event is not None and self.max_per_event < self.min_per_event:
            raise ValueError("`max_per_event` cannot be less than `min_per_event`")
        return self

    @property
    def per_event(self) -> bool:
        """Whether the total alone is too little to price by."""
        return bool(self.fixed_fee or self.min_per_event or self.max_per_event is not None)


class GraduatedPercentage(Record):
    model: Literal["graduated_percentage"]
    tiers: Annotated[tuple[PercentTier, ...], Field(min_length=1, max_length=100), AfterValidator(_in_order)] = Field(
        description="As for `graduated`, with a percentage for each tier."
    )


Price = Annotated[
    PerUnit | Graduated | Volume | Package | Percentage | GraduatedPercentage, Field(discriminator="model")
]
