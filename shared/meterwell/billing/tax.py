"""The interface to a tax provider, and the provider that uses the configured rates."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple
from zoneinfo import ZoneInfo

from meterwell.billing.invoices import Slot
from meterwell.billing.original_tax import STRIPE_RATE, OriginalTax
from meterwell.catalog.customers import TaxStatus
from meterwell.catalog.taxes import TaxAddress, TaxRate


class TaxDetails(NamedTuple):
    address: TaxAddress | None
    status: TaxStatus
    timezone: str
    """In which a rate's days are counted."""


@dataclass(frozen=True)
class TaxRequest:
    invoice: str
    details: Callable[[Slot], TaxDetails]
    currency: str
    amounts: Mapping[Slot, Fraction]
    """As printed, after coupons and promotional credit. One is negative where money is returned, and gross
    where its slot has `tax_included`.

    Of a customer who is exempt or reverse-charged, only those that were taxed before.
    """
    original_taxes: Mapping[str, OriginalTax] = field(default_factory=dict)
    """By supply, for those that correct an earlier invoice."""


@dataclass(frozen=True)
class TaxAmount:
    """One rate's exact tax on one slot."""

    slot: Slot
    rate: str
    name: str
    percent: Decimal
    amount: Fraction

    @property
    def by_provider(self) -> bool:
        """A provider rounds each of its lines, so its amounts are taken as they are."""
        return self.rate.startswith(STRIPE_RATE)


@dataclass(frozen=True)
class TaxCalculation:
    provider: str
    tax_amounts: Sequence[TaxAmount] = ()
    references: tuple[str, ...] = ()


TaxProvider = Callable[[TaxRequest], TaxCalculation]
"""Raises Held if the invoice must wait."""


def no_tax(_: TaxRequest) -> TaxCalculation:
    return TaxCalculation("configured")


def configured_tax(rates: Callable[[], Sequence[TaxRate]]) -> TaxProvider:
    def tax_amounts(request: TaxRequest, slot: Slot, amount: Fraction) -> Iterator[TaxAmount]:
        if original := request.original_taxes.get(slot.supply):
            yield from at_original_rates(original, slot, amount)
        elif slot.region or request.details(slot).address:
            yield from at_rates(rates_for(rates(), slot, request.details(slot)), slot, amount)

    return lambda request: TaxCalculation(
        "configured",
        [tax_amount for slot, amount in request.amounts.items() for tax_amount in tax_amounts(request, slot, amount)],
    )


def at_rates(rates: Sequence[TaxRate], slot: Slot, amount: Fraction) -> list[TaxAmount]:
    """A gross amount holds all of the rates together."""
    whole = 100 + sum(Fraction(each.percent) for each in rates if slot.tax_included)
    return [
        TaxAmount(slot, each.id, each.name or each.id, each.percent, amount * Fraction(each.percent) / whole)
        for each in rates
    ]


def included_share(rates: Callable[[], Sequence[TaxRate]], slot: Slot, details: TaxDetails) -> Fraction:
    """How much of a slot's price is tax, by the configured rates."""
    if not (slot.tax_included and details.status == "taxable" and (slot.region or details.address)):
        return Fraction()
    return sum((each.amount for each in at_rates(rates_for(rates(), slot, details), slot, Fraction(1))), Fraction())


def at_original_rates(original: OriginalTax, slot: Slot, amount: Fraction) -> list[TaxAmount]:
    return [
        TaxAmount(slot, each.rate, each.name, each.percent, amount * Fraction(each.borne) / 100)
        for each in original.rates
    ]


def rates_for(rates: Sequence[TaxRate], slot: Slot, details: TaxDetails) -> list[TaxRate]:
    """The country's rates and the state's. In each, rates for the item's own code replace the general ones."""
    place, code = slot.region or (details.address.jurisdiction if details.address else ""), slot.tax_code
    day = slot.tax_date.astimezone(ZoneInfo(details.timezone)).date()
    valid = [rate for rate in rates if (rate.effective or date.min) <= day < (rate.expires or date.max)]
    found = []
    for jurisdiction in dict.fromkeys((place[:2], place)):
        there = [rate for rate in valid if rate.jurisdiction == jurisdiction]
        found += [rate for rate in there if rate.tax_code == code] or [rate for rate in there if rate.tax_code is None]
    return found
