"""The interface to a tax provider, and the provider that uses the configured rates."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from fractions import Fraction
from zoneinfo import ZoneInfo

from meterwell.billing.invoices import Slot
from meterwell.billing.original_tax import OriginalTax
from meterwell.catalog.customers import Customer
from meterwell.catalog.taxes import TaxRate


@dataclass(frozen=True)
class TaxRequest:
    invoice: str
    customer: Customer
    currency: str
    amounts: Mapping[Slot, Fraction]
    """Exact, after coupons and promotional credit. One is negative where money is returned.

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


@dataclass(frozen=True)
class TaxCalculation:
    provider: str
    tax_amounts: Sequence[TaxAmount] = ()
    references: tuple[str, ...] = ()


TaxProvider = Callable[[TaxRequest], TaxCalculation]
"""Raises Held if the invoice must wait."""


def configured_tax(rates: Callable[[], Sequence[TaxRate]]) -> TaxProvider:
    def tax_amounts(request: TaxRequest, slot: Slot, amount: Fraction) -> Iterator[TaxAmount]:
        customer = request.customer
        if original := request.original_taxes.get(slot.supply):
            yield from at_original_rates(original, slot, amount)
        elif place := slot.region or customer.jurisdiction:
            day = slot.tax_date.astimezone(ZoneInfo(customer.timezone)).date()
            for rate in _applying(rates(), place, slot.tax_code, day):
                yield TaxAmount(
                    slot, rate.id, rate.name or rate.id, rate.percent, amount * Fraction(rate.percent) / 100
                )

    return lambda request: TaxCalculation(
        "configured",
        [tax_amount for slot, amount in request.amounts.items() for tax_amount in tax_amounts(request, slot, amount)],
    )


def at_original_rates(original: OriginalTax, slot: Slot, amount: Fraction) -> list[TaxAmount]:
    return [
        TaxAmount(slot, each.rate, each.name, each.percent, amount * Fraction(each.borne) / 100)
        for each in original.rates
    ]


def _applying(rates: Sequence[TaxRate], place: str, code: str | None, day: date) -> list[TaxRate]:
    """The country's rates and the state's. In each, rates for the item's own code replace the general ones."""
    valid = [rate for rate in rates if (rate.effective or date.min) <= day < (rate.expires or date.max)]
    found = []
    for jurisdiction in dict.fromkeys((place[:2], place)):
        there = [rate for rate in valid if rate.jurisdiction == jurisdiction]
        found += [rate for rate in there if rate.tax_code == code] or [rate for rate in there if rate.tax_code is None]
    return found
