"""An invoice, as it is stored and as the API shows it. Once issued, only its status and its settlement change."""

from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from typing import Annotated, Literal, Protocol
from zoneinfo import ZoneInfo

from pydantic import Field

from meterwell.base.decimals import EXACT, ZERO, total
from meterwell.base.instants import format_instant
from meterwell.base.records import UNLESS_EMPTY, Figure, Instant, Record, digest
from meterwell.catalog.credits import Credit
from meterwell.catalog.customers import CollectionMethod, TaxStatus
from meterwell.catalog.one_off_charges import OneOff
from meterwell.catalog.policies import Party, Seller
from meterwell.catalog.taxes import TaxAddress
from meterwell.rating.working import LineKind

Status = Literal["draft", "open", "paid", "void", "uncollectible"]
Stream = Literal["fee", "usage", "seller", "other", "prepaid"]
Cause = Literal["period", "threshold", "change", "correction", "charge", "credit_purchase"]
CreditKind = Literal["promotional", "paid", "balance"]

_Gross = Annotated[Figure | None, Field(exclude_if=lambda value: value is None)]

CONCESSION = "concession"
"""The key of the line that takes back from a true-up what a credit note has already returned."""

RULES_VERSION = 2
"""Goes up when a corrected billing rule changes results. invoicing/corrected_rules.py says which."""


class WorkingStep(Record):
    label: str
    quantity: Figure | None = None
    rate: Figure | None = None
    per: Annotated[Figure | None, UNLESS_EMPTY] = None
    """The units that `rate` is for, if not one."""
    amount: Figure


class Working(Record):
    """The steps are in `currency`. Their sum, times any `exchange_rate`, is the line's exact price."""

    plan: str | None = None
    plan_version: int | None = None
    meter: str | None = None
    meter_version: int | None = None
    currency: str
    exchange_rate: Figure | None = None
    steps: tuple[WorkingStep, ...]


class Slot(Record):
    """Where some money belongs: for tax, for the ledger, and for what may later be given back."""

    source: str
    """Shared by a fee with its seat changes and credits, and by a period's usage with its minimum."""
    stream: Stream
    start: Instant = Field(alias="from")
    end: Instant = Field(alias="to")
    tax_date: Instant
    tax_code: str | None = None
    region: str | None = None
    """Where it was delivered, if it is not taxed at the billing address."""
    seller: str | None = None
    subscription: Annotated[str | None, Field(exclude_if=lambda value: value is None)] = None
    """Set where credit is moved to or from a cost of another subscription than the invoice's."""
    item: Annotated[str | None, UNLESS_EMPTY] = None
    """The charge that usage belongs to. It is set only where something applies to some charges and not to others."""
    gl_code: Annotated[str | None, UNLESS_EMPTY] = None
    tax_included: Annotated[bool, UNLESS_EMPTY] = False
    """Its prices are gross."""

    @property
    def in_advance(self) -> bool:
        return self.tax_date <= self.start

    @property
    def supply(self) -> str:
        """Shared by the slots that are taxed alike, on this invoice and on those that correct it."""
        gross = ["gross"] if self.tax_included else []
        return digest(self.source, self.tax_code, self.region, format_instant(self.tax_date), *gross)


class PieceRate(Record):
    rate: str
    name: str
    percent: Figure
    borne: Figure
    """The percentage of the piece's price that it came to: less than `percent` if that is gross, or partly taxable."""


class Piece(Record):
    slot: Slot
    exact_amount: Figure
    amount: Figure
    tax: Figure
    rates: tuple[PieceRate, ...] = ()
    exact_gross: _Gross = None

    @property
    def price(self) -> Decimal:
        """In the terms that it was priced in: with its tax, if that is included."""
        return EXACT.add(self.amount, self.tax) if self.slot.tax_included else self.amount

    @property
    def exact_price(self) -> Decimal:
        return self.exact_amount if self.exact_gross is None else self.exact_gross


class FreeUnitsLeft(Record):
    left: Figure
    rolls_over: Figure | None = None
    """What the next period starts with. Null without `rollover`, in mid-period and at the subscription's end."""


class Line(Record):
    kind: LineKind
    item: str
    description: str
    start: Instant = Field(alias="from")
    end: Instant = Field(alias="to")
    quantity: Figure
    unit: Annotated[str | None, UNLESS_EMPTY] = None
    free_units: Annotated[FreeUnitsLeft | None, UNLESS_EMPTY] = None
    exact_amount: Figure
    amount: Figure
    tax: Figure
    period: int | None
    """The number of the subscription's period that the line bills."""
    key: str
    """The same on every line that bills the same thing: a usage line and its true-ups share one."""
    corrects: LineKind | None = None
    """For a true-up, the kind of line that it corrects."""
    working: Working
    pieces: tuple[Piece, ...]
    exact_gross: _Gross = None
    """Where prices include tax, what the working comes to. `exact_amount` and `amount` are always net."""

    @property
    def price(self) -> Decimal:
        """As the buyer is shown it: with any tax that is included."""
        return total((each.tax for each in self.pieces if each.slot.tax_included), self.amount)

    @property
    def exact_price(self) -> Decimal:
        return self.exact_amount if self.exact_gross is None else self.exact_gross

    @property
    def base_kind(self) -> LineKind:
        return self.corrects or self.kind


class TaxTotal(Record):
    rate: str
    name: str
    percent: Figure
    taxable: Figure
    amount: Figure
    included: Annotated[bool, UNLESS_EMPTY] = False
    """It is part of the prices, and was not added to them."""


class CreditUse(Record):
    """What an invoice took from a credit. A negative amount went into it."""

    credit: str
    kind: CreditKind
    amount: Figure


class _Credit(Protocol):
    @property
    def id(self) -> str: ...
    @property
    def kind(self) -> CreditKind: ...


class Concession(Record):
    """What a credit note gave up on one source, before tax, and what the source had been billed by then."""

    source: str
    amount: Figure
    billed: Figure


class _Dated(Protocol):
    @property
    def issued_at(self) -> datetime: ...
    @property
    def timezone(self) -> str: ...


class IssuedDocument:
    """What an invoice and a credit note share."""

    @property
    def issued_on(self: _Dated) -> date:
        """The date that is printed on it."""
        return self.issued_at.astimezone(ZoneInfo(self.timezone)).date()


class Invoice(Record, IssuedDocument):
    id: str
    number: str
    customer: str
    subscription: str | None
    status: Status
    cause: Cause = "period"
    currency: str
    closed_at: Instant
    """The instant up to which it bills."""
    issued_at: Instant
    due_at: Instant | None = None
    """Null on a draft. An invoice from before there were terms was due when it was issued."""
    net_days: int = 0
    collection: CollectionMethod = "charge"
    """One that is sent is never charged unasked."""
    po_number: str | None = None
    timezone: str = "UTC"
    """The customer's when it was issued, in which its dates are shown."""
    seller: Seller
    buyer: Party
    lines: tuple[Line, ...]
    subtotal: Figure
    tax: Figure
    total: Figure
    credits_applied: Figure
    amount_due: Figure
    taxes: tuple[TaxTotal, ...] = ()
    tax_status: TaxStatus = "taxable"
    tax_provider: str = "configured"
    """`configured`, `stripe`, or `fallback` if the configured rates stood in for Stripe."""
    tax_references: tuple[str, ...] = ()
    """The provider's calculations."""
    tax_address: TaxAddress | None = None
    credits: tuple[CreditUse, ...] = ()
    charges: tuple[OneOff, ...] = ()
    """The one-off charges among its lines."""
    grants: Credit | None = None
    """The credit that it sells, which the customer gets when it is paid."""
    amount_paid: Figure = ZERO
    amount_from_balance: Figure = ZERO
    """What the customer's balance has settled since it was issued. It is no payment, and is never refunded."""
    amount_credited: Figure = ZERO
    """By credit notes, tax included."""
    amount_refunded: Figure = ZERO
    amount_remaining: Figure = ZERO
    """What is still owed. For an uncollectible invoice, what was written off."""
    lines_settled: tuple[Figure, ...] = ()
    """For each line, what payments and credit notes have covered, tax included. Empty until there is one."""
    lines_from_balance: dict[int, Figure] = {}
    """By position, the part of that which the balance covered."""
    balance_applied_at: Instant | None = None
    debt_restored: bool = False
    """A payment or balance was taken back from it, so its copy at Stripe may ask for less than remains."""
    concessions: tuple[Concession, ...] = ()
    paid_at: Instant | None = None
    void_reason: str | None = None
    discarded: bool = False
    """Voided as a draft, so the customer never had it."""
    replaces: tuple[str, ...] = ()
    """The void invoices that it bills again."""
    replaced_by: tuple[str, ...] | None = None
    """Set once a void invoice has been billed again. Empty if nothing was owed by then."""
    shadow: bool = False
    """Issued while there was no Stripe key. It is never charged."""
    rules_version: int = 1
    """Of the billing rules that it was made by."""
    itemized: Annotated[bool, UNLESS_EMPTY] = False
    """The customer had credit for only some charges, so each charge's usage has slots of its own."""

    @property
    def price(self) -> Decimal:
        """The sum of its lines as the buyer is shown them."""
        return total((each.amount for each in self.taxes if each.included), self.subtotal)

    @property
    def serial(self) -> int:
        return int(self.id.rpartition("_")[2])

    @property
    def issued(self) -> bool:
        return self.status != "draft" and not self.discarded

    @property
    def falls_due(self) -> datetime:
        return self.due_at or self.issued_at

    @property
    def terms(self) -> str:
        return f"Net {self.net_days}" if self.net_days else "Due on receipt"

    @property
    def receivable(self) -> Decimal:
        return self.amount_remaining if self.status == "open" else ZERO

    @property
    def interim(self) -> bool:
        """It bills part of a period that is still under way."""
        return self.cause in ("threshold", "change")

    @property
    def to_balance(self) -> Decimal:
        """What it gives the customer: a total below zero, and credit that it applies to earlier invoices."""
        return max(EXACT.subtract(self.credits_applied, self.total), ZERO)

    @property
    def draws_at(self) -> datetime:
        """The instant at which a credit must be in effect to pay for it."""
        made_later = self.cause == "correction" or (self.replaces and self.cause != "period")
        return self.issued_at if made_later else self.closed_at

    def used_of(self, credit: _Credit) -> Decimal:
        return total(use.amount for use in self.credits if (use.credit, use.kind) == (credit.id, credit.kind))

    def placed(self, slot: Slot) -> Slot:
        """One of its slots, told apart from those of the customer's other subscriptions."""
        loose = slot.stream in ("other", "prepaid")
        return slot if slot.subscription or loose else slot.but(subscription=self.subscription)

    def as_own(self, placed: Slot) -> Slot:
        return placed.but(subscription=None) if placed.subscription == self.subscription else placed

    def pieces(self) -> Iterator[tuple[Line, Piece]]:
        return ((line, piece) for line in self.lines for piece in line.pieces)


def invoice_number(customer: str, serial: int) -> str:
    """The customer's own number, which a draft has until it takes one of the seller's series."""
    return f"{customer}-{serial_text(serial)}"


def serial_text(serial: int) -> str:
    """It never ends in six digits, as the numbers of the seller's series do."""
    return f"{serial:04d}" if serial < 100_000 else f"{serial}C"


def invoice_id(customer: str, serial: int) -> str:
    return f"inv_{digest(customer, length=20)}_{serial}"
