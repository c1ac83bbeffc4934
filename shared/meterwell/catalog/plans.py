"""A plan: its fees, its charges for usage, and how often they are billed."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from meterwell.base.decimals import ZERO
from meterwell.base.money import Rounding
from meterwell.base.records import UNLESS_EMPTY, Record
from meterwell.base.spelling import suggestion
from meterwell.catalog.alerts import AlertRules
from meterwell.catalog.charges import Charge
from meterwell.catalog.entitlements import Entitlements
from meterwell.catalog.fields import (
    Currency,
    Id,
    ItemIds,
    Number,
    Positive,
    Text,
    TrialDays,
    Whole,
    refuse_repeats,
)

Interval = Literal["day", "week", "month", "quarter", "year"]
Proration = Literal["day", "second", "none"]

_LONGEST_DAYS = {"day": 1, "week": 7, "month": 31, "quarter": 92, "year": 366}


class Fee(Record):
    id: Id = Field(description="No other fee or charge of the plan may have it.")
    name: Text | None = Field(default=None, description="Shown on invoices.")
    amount: Number = Field(description="In major units.")
    timing: Literal["advance", "arrears"] = Field(default="advance", description="Billed at the start, or at the end.")
    tax_code: Id | None = Field(default=None, description="Matched against the tax rates' codes.")
    gl_code: Annotated[Id | None, UNLESS_EMPTY] = Field(
        default=None, description="Your general ledger's code for its revenue."
    )
    per_seat: bool = Field(default=False, description="If true, `amount` is for each of the subscription's seats.")
    every: Whole = Field(default=1, ge=1, le=366, description="The number of periods that `amount` pays for.")
    once: bool = Field(default=False, description="Billed in full on first joining the plan, and never given back.")
    standalone_price: Positive | None = Field(
        default=None, description="What `amount` would be if the fee were sold alone. It changes only revenue."
    )

    @model_validator(mode="after")
    def _is_once_or_recurring(self) -> Self:
        if self.once and self.every > 1:
            raise ValueError("a fee cannot have both `once` and `every`")
        return self


class TermCommitment(Record):
    """If the fees and usage of a term come to less than `amount`, the rest is billed at its end."""

    amount: Positive = Field(description="The least that a term costs.")
    periods: Whole = Field(default=12, ge=1, le=366, description="Its length. Required unless the plan is monthly.")
    applies_to: Annotated[ItemIds, UNLESS_EMPTY] = Field(
        default=(), description="The only fees and charges that count towards it."
    )


class UsageCredit(Record):
    """Up to `amount` comes off some charges in each period, before coupons. What is not used is lost."""

    id: Id = Field(description="The `item` of its discount line.")
    name: Text | None = Field(default=None, description="Shown on invoices.")
    amount: Positive = Field(description="For each period, in the plan's currency.")
    applies_to: Annotated[ItemIds, UNLESS_EMPTY] = Field(
        default=(), description="The charges or fees that it comes off. Every charge, if left out."
    )
    per_seat: bool = Field(default=False, description="If true, `amount` is for each of the subscription's seats.")


class Plan(Record):
    id: Id = Field(description="What subscriptions call it.")
    name: Text | None = Field(default=None, description="Shown on invoices.")
    currency: Currency = Field(description="An ISO 4217 code. It cannot change between versions.")
    interval: Interval = Field(default="month", description="A period's length. It cannot change between versions.")
    interval_count: Whole = Field(default=1, ge=1, le=366, description="Multiplies `interval`.")
    proration: Proration = Field(
        default="day", description="How part of a period is measured. With `none` it is whole."
    )
    rounding: Rounding = Field(default="half_up", description="How an invoice is rounded to the minor unit.")
    trial_days: TrialDays = Field(default=0, description="The trial of each new subscription that starts on it.")
    minimum_spend: Number = Field(default=ZERO, description="The least that a period's fees and usage cost together.")
    term_commitment: TermCommitment | None = Field(default=None, description="A minimum over several periods.")
    usage_credits: Annotated[tuple[UsageCredit, ...], UNLESS_EMPTY] = Field(
        default=(), max_length=50, description="Money off some charges in each period."
    )
    tax_included: Annotated[bool, UNLESS_EMPTY] = Field(
        default=False, description="Its prices are gross: tax is part of them."
    )
    fees: tuple[Fee, ...] = Field(default=(), description="Fixed amounts.")
    charges: tuple[Charge, ...] = Field(default=(), description="Each prices one meter's usage.")
    entitlements: Entitlements = Field(default=(), description="The features that it gives, and their limits.")
    alerts: AlertRules = Field(default=(), description="They watch each subscription on the plan.")

    @model_validator(mode="after")
    def _hangs_together(self) -> Self:
        refuse_repeats("the fee or charge id", [fee.id for fee in self.fees] + [charge.id for charge in self.charges])
        if _LONGEST_DAYS[self.interval] * self.interval_count * max([1, *(fee.every for fee in self.fees)]) > 100 * 372:
            raise ValueError("a period, or a fee's run of periods, may last at most 100 years")
        self.refuse_unclear_term()
        self.refuse_unknown_items()
        return self

    def refuse_unknown_items(self) -> None:
        """Raises ValueError for an `applies_to` that names none of its fees and charges."""
        refuse_repeats("the usage credit id", (each.id for each in self.usage_credits))
        named = {f"usage_credits[{each.id}]": each.applies_to for each in self.usage_credits}
        named["term_commitment"] = self.term_commitment.applies_to if self.term_commitment else ()
        for place, ids in named.items():
            for id in (each for each in ids if each not in self.items):
                cause = f"the plan has no fee or charge {id!r}{suggestion(id, self.items)}"
                raise ValueError(f"`{place}.applies_to`: {cause}")

    @property
    def items(self) -> set[str]:
        """The ids of its fees and charges."""
        return {fee.id for fee in self.fees} | {charge.id for charge in self.charges}

    def refuse_unclear_term(self) -> None:
        """Raises ValueError. The default of 12 periods is a year only if a period is a month."""
        term, monthly = self.term_commitment, (self.interval, self.interval_count) == ("month", 1)
        if term and not monthly and "periods" not in term.model_fields_set:
            raise ValueError("`term_commitment` needs `periods`, since this plan is not monthly")

    @property
    def meters(self) -> set[str]:
        """Every meter that its charges read."""
        return {meter for charge in self.charges for meter in charge.meters}

    @property
    def units(self) -> dict[str, str]:
        """By meter, the first `unit` that a charge gives it."""
        return {charge.meter: charge.unit for charge in reversed(self.charges) if charge.unit}

    @property
    def billed_meters(self) -> set[str]:
        return {charge.meter for charge in self.charges}
