"""Makes a draft of exact lines: rounds them, then takes promotional credit, adds tax, and takes paid credit."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from fractions import Fraction

from meterwell.base.decimals import EXACT, QUANTITY_PLACES, ZERO, to_decimal, total
from meterwell.base.money import Rounding, apportion, round_money
from meterwell.billing.exact_lines import ExactLine, allocate, plain_line, sum_by_key
from meterwell.billing.invoices import (
    Cause,
    CreditUse,
    Invoice,
    Line,
    Piece,
    PieceRate,
    Slot,
    invoice_id,
    invoice_number,
)
from meterwell.billing.original_tax import original_taxes
from meterwell.billing.tax import TaxCalculation, TaxProvider, TaxRequest
from meterwell.billing.wallet import Wallet
from meterwell.catalog.customers import Customer
from meterwell.catalog.policies import Party
from meterwell.invoicing.rounding import round_lines, round_taxes


@dataclass(frozen=True)
class InvoiceHeader:
    customer: Customer
    seller: Party
    subscription: str | None
    cause: Cause
    currency: str
    closed_at: datetime
    issued_at: datetime
    rounding: Rounding = "half_up"

    @property
    def draws_at(self) -> datetime:
        """The instant at which a credit must be valid to pay for it."""
        return self.closed_at if self.cause == "period" else self.issued_at


def draft_invoice(
    header: InvoiceHeader,
    serial: int,
    owed: Sequence[ExactLine],
    wallet: Wallet,
    provider: TaxProvider,
    earlier: Sequence[Invoice] = (),
) -> Invoice:
    """Makes a draft. Its `credits` say what it takes from the wallet, and what it puts back.

    `earlier` are the invoices that it may correct.
    """
    customer, currency = header.customer, header.currency
    id, at = invoice_id(customer.id, serial), header.draws_at
    amounts = round_lines([each.amount for each in owed], currency, header.rounding)
    promotions = list(wallet.draws("promotional", currency, total(amounts), at))
    owed = [*owed, *(_promotion(use, _net(owed), wallet, currency) for use in promotions)]
    amounts += [EXACT.minus(use.amount) for use in promotions]
    taxable = {slot: amount for slot, amount in _net(owed).items() if amount and slot.stream != "prepaid"}
    known = original_taxes(owed, taxable, earlier)
    taxable = {slot: each for slot, each in taxable.items() if customer.tax_status == "taxable" or slot.supply in known}
    calculation = (
        provider(TaxRequest(id, customer, currency, taxable, known)) if taxable else TaxCalculation("configured")
    )
    rates = _rates(calculation, taxable)
    taxes, piece_taxes = round_taxes(calculation, owed, taxable, currency, header.rounding)
    lines = tuple(
        _line(each, amount, tax, rates, currency) for each, amount, tax in zip(owed, amounts, piece_taxes, strict=True)
    )
    subtotal, tax = round_money(total(amounts), currency), round_money(total(each.amount for each in taxes), currency)
    whole = EXACT.add(subtotal, tax)
    paid = list(wallet.draws("paid", currency, whole, at))
    applied = round_money(total(use.amount for use in paid), currency)
    due, zero = round_money(max(EXACT.subtract(whole, applied), ZERO), currency), round_money(0, currency)
    uses = [
        CreditUse(credit=line.item, kind="promotional", amount=EXACT.minus(line.amount))
        for line in lines
        if line.kind == "credit"
    ]
    return Invoice(
        id=id,
        number=invoice_number(customer.id, serial),
        customer=customer.id,
        subscription=header.subscription,
        status="draft",
        cause=header.cause,
        currency=currency,
        closed_at=header.closed_at,
        issued_at=header.issued_at,
        timezone=customer.timezone,
        seller=header.seller,
        buyer=Party(
            name=customer.name or customer.id, address=customer.address, email=customer.email, tax_id=customer.tax_id
        ),
        lines=lines,
        subtotal=subtotal,
        tax=tax,
        total=whole,
        credits_applied=applied,
        amount_due=due,
        taxes=taxes,
        tax_status=customer.tax_status,
        tax_provider=calculation.provider,
        tax_references=calculation.references,
        tax_address=customer.tax_address,
        credits=(*uses, *paid, *([CreditUse(credit=currency, kind="balance", amount=whole)] if whole < 0 else [])),
        amount_paid=zero,
        amount_from_balance=zero,
        amount_credited=zero,
        amount_refunded=zero,
        amount_remaining=due,
    )


def _net(owed: Sequence[ExactLine]) -> dict[Slot, Fraction]:
    return sum_by_key(pair for each in owed for pair in each.pieces.items())


def _promotion(use: CreditUse, net: Mapping[Slot, Fraction], wallet: Wallet, currency: str) -> ExactLine:
    name = wallet.credits[use.credit].name or f"Credit {use.credit}"
    return plain_line(
        "credit", use.credit, name, f"credit-{use.credit}", currency, allocate(-Fraction(use.amount), net)
    )


def _rates(calculation: TaxCalculation, taxable: Mapping[Slot, Fraction]) -> dict[Slot, tuple[PieceRate, ...]]:
    rates: dict[Slot, tuple[PieceRate, ...]] = defaultdict(tuple)
    for tax_amount in calculation.tax_amounts:
        borne = to_decimal(100 * tax_amount.amount / taxable[tax_amount.slot])
        rates[tax_amount.slot] += (
            PieceRate(rate=tax_amount.rate, name=tax_amount.name, percent=tax_amount.percent, borne=borne),
        )
    return rates


def _line(
    owed: ExactLine,
    amount: Decimal,
    taxes: Mapping[Slot, Decimal],
    rates: Mapping[Slot, tuple[PieceRate, ...]],
    currency: str,
) -> Line:
    shares, zero = apportion(list(owed.pieces.values()), amount, currency), round_money(0, currency)
    return Line(
        kind=owed.kind,
        item=owed.item,
        description=owed.description,
        start=owed.start,
        end=owed.end,
        quantity=to_decimal(owed.quantity, QUANTITY_PLACES),
        exact_amount=to_decimal(owed.amount),
        amount=amount,
        tax=total(taxes.values(), zero),
        period=owed.period,
        key=owed.key,
        corrects=owed.corrects,
        working=owed.working,
        pieces=tuple(
            Piece(
                slot=slot,
                exact_amount=to_decimal(exact),
                amount=share,
                tax=taxes.get(slot, zero),
                rates=rates.get(slot, ()),
            )
            for (slot, exact), share in zip(owed.pieces.items(), shares, strict=True)
        ),
    )
