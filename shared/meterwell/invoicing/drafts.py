"""Makes a draft of exact lines: rounds them, then takes promotional credit, works out tax, and takes paid credit."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from decimal import Decimal
from fractions import Fraction

from meterwell.base.decimals import EXACT, QUANTITY_PLACES, ZERO, to_decimal, total
from meterwell.base.money import Rounding, round_money
from meterwell.billing.credit_use import paid_credit_uses, promotion_lines
from meterwell.billing.exact_lines import ExactLine, sum_by_key
from meterwell.billing.history import BillingHistory
from meterwell.billing.invoices import (
    RULES_VERSION,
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
from meterwell.billing.one_off_lines import settlement_line
from meterwell.billing.original_tax import original_taxes
from meterwell.billing.tax import TaxCalculation, TaxProvider, TaxRequest, included_share, no_tax
from meterwell.billing.tax_details import TaxDetailsBySlot, leading_slots
from meterwell.billing.wallet import Wallet
from meterwell.catalog.customers import Customer
from meterwell.catalog.policies import Party, Seller
from meterwell.catalog.taxes import TaxRate
from meterwell.invoicing.included_tax import take_out_tax
from meterwell.invoicing.rounding import round_lines, round_taxes


@dataclass(frozen=True)
class InvoiceHeader:
    customer: Customer
    seller: Seller
    subscription: str | None
    cause: Cause
    currency: str
    closed_at: datetime
    issued_at: datetime
    rounding: Rounding = "half_up"
    replaces: tuple[str, ...] = ()


@dataclass(frozen=True)
class Drafter:
    """With its defaults, it makes an invoice with no past, no credit and no tax."""

    header: InvoiceHeader
    history: BillingHistory = field(default_factory=BillingHistory)
    wallet: Wallet = field(default_factory=Wallet)
    provider: TaxProvider = no_tax
    rates: Callable[[], Sequence[TaxRate] | None] = tuple
    """The configured rates, or None if they are not the ones that are charged."""

    def draft(self, serial: int, owed: Sequence[ExactLine]) -> Invoice:
        """Its `credits` say what it takes from the wallet, and what it puts back."""
        header, currency = self.header, self.header.currency
        earlier = [each for each in self.history.standing if each.subscription == header.subscription]
        amounts = round_lines(owed, earlier, currency, header.rounding)
        draft = self._bare(serial, [_line(*each, currency) for each in zip(owed, amounts, strict=True)])
        details = TaxDetailsBySlot(self._ending_with(draft), self.rates)
        promotions = [
            _line(line, {slot: round_money(amount, currency) for slot, amount in line.pieces.items()}, currency)
            for line in promotion_lines(self._ending_with(draft), self.wallet, details.tax_class)
        ]
        return self._with_credit(self._taxed(draft.but(lines=(*draft.lines, *promotions)), details))

    def _ending_with(self, draft: Invoice) -> BillingHistory:
        return replace(self.history, invoices=[*self.history.invoices, draft])

    def _bare(self, serial: int, lines: Sequence[Line]) -> Invoice:
        header, customer, zero = self.header, self.header.customer, round_money(0, self.header.currency)
        return Invoice(
            id=invoice_id(customer.id, serial),
            number=invoice_number(customer.id, serial),
            customer=customer.id,
            subscription=header.subscription,
            status="draft",
            cause=header.cause,
            currency=header.currency,
            closed_at=header.closed_at,
            issued_at=header.issued_at,
            net_days=customer.days_to_pay,
            collection=customer.collection,
            po_number=customer.po_number,
            timezone=customer.timezone,
            seller=header.seller,
            buyer=Party(
                name=customer.name or customer.id,
                address=customer.address,
                email=customer.email,
                tax_id=customer.tax_id,
            ),
            lines=tuple(lines),
            tax_status=customer.tax_status,
            tax_address=customer.tax_address,
            replaces=header.replaces,
            rules_version=RULES_VERSION,
            **dict.fromkeys(_FIGURES, zero),
        )

    def _taxed(self, draft: Invoice, details: TaxDetailsBySlot) -> Invoice:
        currency, zero = draft.currency, draft.tax
        net = sum_by_key((piece.slot, Fraction(piece.amount)) for _, piece in draft.pieces())
        taxable = {slot: amount for slot, amount in net.items() if amount and slot.stream != "prepaid"}
        leading = leading_slots(taxable)
        late = {supply for supply, slot in leading.items() if details.first_billed_by(slot)}
        late |= {piece.slot.supply for line, piece in draft.pieces() if line.kind == "true_up"}
        known = original_taxes(late, taxable, self.history.standing, self.history.notes)
        taxable = {
            slot: amount
            for slot, amount in taxable.items()
            if slot.supply in known or details.of(leading[slot.supply]).status == "taxable"
        }
        request = TaxRequest(draft.id, lambda slot: details.of(leading[slot.supply]), currency, taxable, known)
        calculation = self.provider(request) if taxable else no_tax(request)
        taxes, by_line = round_taxes(calculation, draft.lines, taxable, currency, self.header.rounding)
        rates = _rates(calculation, taxable)
        lines, included = take_out_tax(
            [_with_tax(*each, rates) for each in zip(draft.lines, by_line, strict=True)],
            calculation,
            lambda slot: included_share(lambda: self.rates() or (), slot, details.of(slot)),
            currency,
            self.header.rounding,
        )
        taxes = (*taxes, *included)
        subtotal, tax = total((each.amount for each in lines), zero), total((each.amount for each in taxes), zero)
        return draft.but(
            lines=tuple(lines),
            subtotal=subtotal,
            tax=tax,
            total=EXACT.add(subtotal, tax),
            taxes=taxes,
            tax_provider=calculation.provider,
            tax_references=calculation.references,
        )

    def _with_credit(self, draft: Invoice) -> Invoice:
        currency = draft.currency
        promoted = sum_by_key((each.item, -Fraction(each.price)) for each in draft.lines if each.kind == "credit")
        uses = [
            CreditUse(credit=id, kind="promotional", amount=round_money(amount, currency))
            for id, amount in promoted.items()
            if amount
        ]
        paid = paid_credit_uses(self._ending_with(draft), self.wallet)
        if paid and not draft.lines:
            draft = draft.but(lines=(_line(settlement_line(currency, draft.closed_at), {}, currency),))
        applied = round_money(total(use.amount for use in paid if use.amount > 0), currency)
        due = round_money(max(EXACT.subtract(draft.total, applied), ZERO), currency)
        return draft.but(credits=(*uses, *paid), credits_applied=applied, amount_due=due, amount_remaining=due)


_FIGURES = (
    *("subtotal", "tax", "total", "credits_applied", "amount_due"),
    *("amount_paid", "amount_from_balance", "amount_credited", "amount_refunded", "amount_remaining"),
)


def _rates(calculation: TaxCalculation, taxable: Mapping[Slot, Fraction]) -> dict[Slot, tuple[PieceRate, ...]]:
    rates: dict[Slot, tuple[PieceRate, ...]] = defaultdict(tuple)
    for tax_amount in calculation.tax_amounts:
        borne = to_decimal(100 * tax_amount.amount / taxable[tax_amount.slot])
        rates[tax_amount.slot] += (
            PieceRate(rate=tax_amount.rate, name=tax_amount.name, percent=tax_amount.percent, borne=borne),
        )
    return rates


def _line(owed: ExactLine, amounts: Mapping[Slot, Decimal], currency: str) -> Line:
    zero = round_money(0, currency)
    return Line(
        kind=owed.kind,
        item=owed.item,
        description=owed.description,
        start=owed.start,
        end=owed.end,
        quantity=to_decimal(owed.quantity, QUANTITY_PLACES),
        unit=owed.unit,
        free_units=owed.free_units,
        exact_amount=to_decimal(owed.amount),
        amount=total(amounts.values(), zero),
        tax=zero,
        period=owed.period,
        key=owed.key,
        corrects=owed.corrects,
        working=owed.working,
        pieces=tuple(
            Piece(slot=slot, exact_amount=to_decimal(exact), amount=amounts[slot], tax=zero)
            for slot, exact in owed.pieces.items()
        ),
    )


def _with_tax(line: Line, taxes: Mapping[Slot, Decimal], rates: Mapping[Slot, tuple[PieceRate, ...]]) -> Line:
    if not (taxes or any(each.slot in rates for each in line.pieces)):
        return line
    pieces = (each.but(tax=taxes.get(each.slot, each.tax), rates=rates.get(each.slot, ())) for each in line.pieces)
    return line.but(tax=total(taxes.values(), line.tax), pieces=tuple(pieces))
