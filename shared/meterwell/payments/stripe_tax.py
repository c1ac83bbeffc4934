"""Stripe Tax as a tax provider, through the official SDK."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING

from meterwell.base.errors import Held
from meterwell.base.money import round_money
from meterwell.base.records import digest
from meterwell.billing.invoices import Slot
from meterwell.billing.tax import TaxAmount, TaxCalculation, TaxRequest, at_original_rates
from meterwell.catalog.taxes import TaxAddress
from meterwell.invoicing.tax_filings import FiledLine, Filing
from meterwell.payments.provider import ProviderRefused, ReplayedFailure
from meterwell.payments.stripe_units import from_units, to_units

if TYPE_CHECKING:
    from collections.abc import Callable

    from stripe import RequestOptions
    from stripe.params import tax as sdk
    from stripe.tax import CalculationLineItem

    from meterwell.payments.stripe_client import StripeClient

MAX_LINES = 100
_KEYS_PER_FILING = 4
_FURTHEST = timedelta(days=31) - timedelta(minutes=10)

Supply = dict[Slot, Fraction]
"""The slots that make one line at Stripe."""


def stripe_tax(
    connect: "Callable[[], StripeClient]", request: TaxRequest, codes: Mapping[str, str], now: datetime
) -> TaxCalculation:
    """Stripe takes no negative line, so money that is given back takes its original's rates, or none without one."""
    supplies: dict[str, Supply] = defaultdict(dict)
    for slot, amount in request.amounts.items():
        supplies[slot.supply][slot] = amount
    tax_amounts: list[TaxAmount] = []
    asked: dict[tuple[TaxAddress, datetime], list[sdk.CalculationCreateParamsLineItem]] = defaultdict(list)
    for name, supply in supplies.items():
        slot, original = next(iter(supply)), request.original_taxes.get(name)
        units = to_units(round_money(sum(supply.values(), Fraction()), request.currency), request.currency)
        if original and (units <= 0 or not original.calculated):
            tax_amounts += [
                tax_amount
                for each, amount in supply.items()
                for tax_amount in at_original_rates(original, each, amount)
            ]
        elif units > 0:
            address = _address(slot, original.invoice.tax_address if original else request.details(slot).address)
            asked[address, min(max(slot.tax_date, now - _FURTHEST), now + _FURTHEST)].append(_line(slot, units, codes))
    references = []
    for (address, day), lines in asked.items():
        for first in range(0, len(lines), MAX_LINES):
            id, taxed = _calculate(connect(), request.currency, address, day, lines[first : first + MAX_LINES])
            references.append(id)
            tax_amounts += [
                tax_amount
                for line in taxed
                for tax_amount in _tax_amounts(line, supplies[line.reference], request.currency)
            ]
    return TaxCalculation("stripe", tax_amounts, tuple(references))


def _address(slot: Slot, billing: TaxAddress | None) -> TaxAddress:
    if slot.region:
        country, _, state = slot.region.partition("-")
        at_home = billing and (billing.country, billing.state) == (country, state or None)
        return billing if billing and at_home else TaxAddress(country=country, state=state or None)
    if billing is None:
        raise Held("Stripe Tax needs the customer's `country`")
    return billing


def _line(slot: Slot, units: int, codes: Mapping[str, str]) -> "sdk.CalculationCreateParamsLineItem":
    line: sdk.CalculationCreateParamsLineItem = {
        "reference": slot.supply,
        "amount": units,
        "tax_behavior": "inclusive" if slot.tax_included else "exclusive",
    }
    if slot.tax_code:
        line["tax_code"] = codes.get(slot.tax_code, slot.tax_code)
        if not line["tax_code"].startswith("txcd_"):
            raise Held(f"tax code {slot.tax_code!r} has no Stripe code; add one under `settings.tax.codes`")
    return line


def _calculate(
    client: "StripeClient",
    currency: str,
    address: TaxAddress,
    day: datetime,
    lines: "list[sdk.CalculationCreateParamsLineItem]",
) -> "tuple[str, list[CalculationLineItem]]":
    place = {"country": address.country, "state": address.state or "", "postal_code": address.postal_code or ""}
    place |= {name: value for name, value in (("line1", address.street), ("city", address.city)) if value}
    params: sdk.CalculationCreateParams = {
        "currency": currency.lower(),
        "customer_details": {"address": place, "address_source": "billing"},  # type: ignore[typeddict-item]
        "line_items": lines,
        "tax_date": int(day.timestamp()),
    }
    calculations = client.sdk.tax.calculations
    id = str(client.send(lambda: calculations.create(params)).id)
    taxed = client.send(
        lambda: calculations.line_items.list(id, {"limit": MAX_LINES, "expand": ["data.tax_breakdown"]})
    )
    if {each.reference: each.amount for each in taxed.data} != {each["reference"]: each["amount"] for each in lines}:
        raise ProviderRefused("Stripe's calculation does not have the lines that were sent")
    return id, taxed.data


def _tax_amounts(line: "CalculationLineItem", supply: Supply, currency: str) -> Iterator[TaxAmount]:
    imposed = [(each, each.tax_rate_details) for each in line.tax_breakdown or () if each.tax_rate_details]
    if sum(each.amount for each, _ in imposed) != line.amount_tax:
        raise ProviderRefused("Stripe's rates do not add up to its tax")
    for each, rate in imposed:
        where, share = each.jurisdiction, Fraction(from_units(each.amount, currency)) / sum(supply.values())
        local = where.display_name if where.level not in ("country", "state") else None
        id = f"stripe:{'-'.join(filter(None, (where.country, where.state, local)))}:{rate.tax_type}"
        name, percent = f"{rate.display_name}, {where.display_name}", Decimal(rate.percentage_decimal)
        yield from (TaxAmount(slot, id, name, percent, amount * share) for slot, amount in supply.items())


def record_transaction(client: "StripeClient", filing: Filing, deployment: str) -> Filing:
    """Stripe takes a reference once, so a repeat after it has forgotten the idempotency key is refused."""
    transactions, reference = client.sdk.tax.transactions, f"{filing.reference}-{digest(deployment, length=6)}"
    sale: sdk.TransactionCreateFromCalculationParams = {"calculation": filing.basis, "reference": reference}

    def create(once: "RequestOptions") -> str:
        if filing.kind == "sale":
            return client.send(lambda: transactions.create_from_calculation(sale, once)).id
        return client.send(lambda: transactions.create_reversal(_reversal(filing, reference), once)).id

    try:
        id = _past_stored_failures(create, f"meterwell-tax-{digest(reference, length=40)}")
    except ProviderRefused as refusal:
        if getattr(refusal.__cause__, "http_status", None) != 400:
            raise  # a key or a permission, which can be put right
        return filing.but(status="refused", refusal=str(refusal))
    if filing.kind == "sale":
        sold = client.send(lambda: transactions.line_items.list(id, {"limit": MAX_LINES})).data
        lines = (
            FiledLine(
                supply=each.reference,
                line=each.id,
                amount=from_units(each.amount, filing.currency),
                tax=from_units(each.amount_tax, filing.currency),
            )
            for each in sold
        )
        filing = filing.but(lines=tuple(lines))
    return filing.but(status="recorded", transaction=id)


def _past_stored_failures(create: "Callable[[RequestOptions], str]", key: str) -> str:
    """Stripe repeats a 500 for a day under its key. Another key is safe, since no reference is taken twice."""
    for n in range(_KEYS_PER_FILING - 1):
        with suppress(ReplayedFailure):
            return create({"idempotency_key": f"{key}-{n}" if n else key})
    return create({"idempotency_key": f"{key}-last"})


def _reversal(filing: Filing, reference: str) -> "sdk.TransactionCreateReversalParams":
    if filing.kind == "void":
        return {"mode": "full", "original_transaction": filing.basis, "reference": reference}
    lines: list[sdk.TransactionCreateReversalParamsLineItem] = [
        {
            "original_line_item": each.line,
            "reference": each.supply,
            "amount": -to_units(each.amount, filing.currency),
            "amount_tax": -to_units(each.tax, filing.currency),
        }
        for each in filing.lines
    ]
    return {"mode": "partial", "original_transaction": filing.basis, "reference": reference, "line_items": lines}
