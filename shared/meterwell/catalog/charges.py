"""A charge prices one meter's usage."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from meterwell.base.decimals import ZERO
from meterwell.base.records import UNLESS_EMPTY, Record
from meterwell.catalog.fields import Id, Name, Number, Percent, Positive, PropertyValue, Text, Whole, refuse_repeats
from meterwell.catalog.prices import Percentage, Price
from meterwell.catalog.taxes import Jurisdiction

Conditions = dict[Name, PropertyValue]
Unit = Annotated[Id, Field(max_length=40)]
Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
TimeOfDay = Annotated[str, Field(pattern=r"^(([01]?[0-9]|2[0-3]):[0-5][0-9]|24:00)$")]


def describe_conditions(conditions: Conditions) -> str:
    return ", ".join(f"{name}={value}" for name, value in sorted(conditions.items()))


class Rate(Record):
    """A price of its own, on a line of its own, for the usage with these values of the meter's `group_by`."""

    when: Conditions = Field(min_length=1, description="The value that each of these properties must have.")
    price: Price = Field(description="The price of the usage that matches.")


class Hours(Record):
    """A daily window in the customer's zone. One that ends at or before its start runs past midnight."""

    start: TimeOfDay = Field(alias="from", description="Such as 22:00. Included.")
    end: TimeOfDay = Field(alias="to", description="Such as 06:00. Not included.")
    days: tuple[Weekday, ...] = Field(default=(), description="The days on which it opens. Every day if empty.")

    @model_validator(mode="after")
    def _opens_within_the_day(self) -> Self:
        if self.start == "24:00":
            raise ValueError("a window that opens at midnight has `from: 00:00`")
        return self


class Multiplier(Record):
    when: Conditions = Field(default={}, description="Only usage with these values of the meter's `group_by`.")
    hours: Hours | None = Field(default=None, description="Only usage at these times. For a `count` or `sum` meter.")
    factor: Number = Field(description="Multiplies the matching usage's share of the amount.")

    @property
    def scope(self) -> str:
        """The usage that it applies to, in words."""
        hours = self.hours
        window = " ".join([*hours.days, f"{hours.start} to {hours.end}"]) if hours else ""
        return ", ".join(filter(None, (describe_conditions(self.when), window))) or "always"


class Allowance(Record):
    """`units` are free for each `per` of another meter, in proportion."""

    meter: Id = Field(description="The meter that earns the free units.")
    per: Positive = Field(description="The quantity of that meter that earns `units`.")
    units: Number = Field(description="The free units earned.")


class Rollover(Record):
    """Unused free units carry from period to period."""

    up_to: Number = Field(description="The most that one period hands to the next.")


class Commitment(Record):
    """`amount` is always due and covers `quantity`. The charge's price applies to the excess."""

    quantity: Number = Field(description="The units that it covers in each period, or over all its `periods`.")
    amount: Number = Field(description="Due with each period's usage.")
    rollover: bool = Field(default=False, description="Unused units add to the next period or term only.")
    periods: Annotated[Whole, Field(exclude_if=lambda value: value == 1)] = Field(
        default=1, ge=1, le=366, description="The length of a term, which has one `quantity`."
    )


class Delivery(Record):
    """Taxes usage where it was delivered. A value with no region is taxed at the billing address."""

    by: Name = Field(description="A property in the meter's `group_by`.")
    regions: dict[PropertyValue, Jurisdiction] = Field(min_length=1, description="Such as `eu-central-1: DE`.")


class TakeRate(Record):
    when: Conditions = Field(min_length=1, description="The rate with the most matching conditions wins.")
    take_percent: Percent = Field(description="The platform's share of those sales.")


class Split(Record):
    """The platform keeps `take_percent` of the charge, and owes the rest to the seller that each event names."""

    seller: Name = Field(description="A property in the meter's `group_by`.")
    take_percent: Percent = Field(description="The platform's share.")
    rates: tuple[TakeRate, ...] = Field(default=(), max_length=500, description="Other shares for some sales.")


class Charge(Record):
    id: Id = Field(description="No other fee or charge of the plan may have it.")
    name: Text | None = Field(default=None, description="Shown on invoices and in the portal.")
    meter: Id = Field(description="The meter whose quantity it prices.")
    unit: Annotated[Unit | None, UNLESS_EMPTY] = Field(default=None, description="Shown beside its quantities.")
    included: Number = Field(default=ZERO, description="Free units in each period. Tiers start after them.")
    included_per_seat: Annotated[Number, UNLESS_EMPTY] = Field(
        default=ZERO, description="More free units for each seat, for the share of the period that it is held."
    )
    included_per: Allowance | None = Field(default=None, description="Free units that another meter earns.")
    rollover: Annotated[Rollover | None, UNLESS_EMPTY] = Field(default=None, description="Keeps unused free units.")
    commitment: Commitment | None = Field(default=None, description="Committed use.")
    price: Price = Field(description="The price of usage that matches no rate.")
    rates: tuple[Rate, ...] = Field(default=(), max_length=500, description="Prices for some groups.")
    multipliers: tuple[Multiplier, ...] = Field(default=(), max_length=100, description="Surcharges and discounts.")
    minimum: Number = Field(default=ZERO, description="The least that all its lines cost in a period.")
    maximum: Number | None = Field(default=None, description="The most. It cuts each line in proportion.")
    tax_code: Id | None = Field(default=None, description="Matched against the tax rates' codes.")
    gl_code: Annotated[Id | None, UNLESS_EMPTY] = Field(
        default=None, description="Your general ledger's code for its revenue."
    )
    delivery: Delivery | None = Field(default=None, description="Tax by the place of delivery.")
    split: Split | None = Field(default=None, description="Marketplace sellers' shares.")

    @model_validator(mode="after")
    def _hangs_together(self) -> Self:
        self.refuse_contradictions()
        return self

    def refuse_contradictions(self) -> None:
        """Raises ValueError. An overridden charge is a copy that nothing has validated, so it is asked again."""
        if self.maximum is not None and self.maximum < self.minimum:
            raise ValueError("`maximum` cannot be less than `minimum`")
        if self.maximum is not None and self.commitment and self.maximum < self.commitment.amount:
            raise ValueError("`maximum` cannot be less than the commitment's `amount`, which it includes")
        refuse_repeats("the rate for", (describe_conditions(rate.when) for rate in self.rates))
        refuse_repeats("the multiplier", (f"{each.scope}, times {each.factor}" for each in self.multipliers))

    def conditions(self) -> dict[str, Conditions]:
        """Each `when` in it, by its place."""
        found = {f"rates[{n}]": each.when for n, each in enumerate(self.rates)}
        found |= {f"multipliers[{n}]": each.when for n, each in enumerate(self.multipliers)}
        found |= {f"split.rates[{n}]": each.when for n, each in enumerate(self.split.rates if self.split else ())}
        return found

    @property
    def has_free_units(self) -> bool:
        return bool(self.included or self.included_per_seat or self.included_per or self.rollover)

    @property
    def shows_free_units(self) -> bool:
        """Whether they are a balance that its customers are told about, and not just a part of the price."""
        return self.has_free_units and bool(self.unit or self.included_per_seat or self.rollover)

    @property
    def commitment_periods(self) -> int:
        return self.commitment.periods if self.commitment else 1

    @property
    def per_event(self) -> bool:
        prices = (self.price, *(rate.price for rate in self.rates))
        return any(isinstance(price, Percentage) and price.per_event for price in prices)

    @property
    def meters(self) -> set[str]:
        """The meter that it bills, and any that it earns an allowance from."""
        return {self.meter, self.included_per.meter} if self.included_per else {self.meter}
