"""Journal entries, which always balance, and the totals that they add up to."""

from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from meterwell.base.decimals import EXACT, ZERO, total
from meterwell.base.money import round_money
from meterwell.base.records import Figure, Instant, Record
from meterwell.catalog.chart_of_accounts import LedgerAccount as LedgerAccount

REVENUE: tuple[LedgerAccount, ...] = (
    "subscription_revenue",
    "usage_revenue",
    "other_revenue",
    "discounts",
    "promotions",
)
"""The accounts that invoices post revenue to, and that a month's end adjusts."""

_IF_SET = Field(exclude_if=lambda value: value is None)


class Coded(NamedTuple):
    """An account, with the `gl_code` of a fee or a charge if it has one."""

    account: LedgerAccount
    gl_code: str = ""


class Posting(Record):
    account: LedgerAccount
    gl_code: Annotated[str | None, _IF_SET] = None
    """That of a fee or a charge. An account's own is added when it is read, and never stored."""
    debit: Figure
    credit: Figure


class Entry(Record):
    kind: str
    customer: str
    reference: str
    """The id of what caused it, such as an invoice."""
    number: Annotated[int | None, _IF_SET] = None
    """Its place in the customer's journal, once it is posted."""
    time: Instant
    posted_at: Annotated[Instant | None, _IF_SET] = None
    """When a month-end entry was made. Any other was made at its `time`."""
    invoice_number: Annotated[str | None, _IF_SET] = None
    """Of the invoice that it is about, or that its credit note is."""
    credit_note_number: Annotated[str | None, _IF_SET] = None
    document_date: Annotated[date | None, _IF_SET] = None
    """The date printed on the invoice or credit note that it issues. It is in the customer's zone, not in UTC."""
    currency: str
    postings: tuple[Posting, ...]

    @model_validator(mode="after")
    def _balances(self) -> Self:
        if total(each.debit for each in self.postings) != total(each.credit for each in self.postings):
            raise ValueError(f"the entry for {self.reference} does not balance")
        return self

    def with_gl_codes(self, gl_codes: Mapping[LedgerAccount, str]) -> Self:
        return self.but(
            postings=tuple(each.but(gl_code=each.gl_code or gl_codes.get(each.account)) for each in self.postings)
        )


class Balance(Record):
    """The gross total of each side of an account."""

    account: LedgerAccount
    gl_code: Annotated[str | None, _IF_SET] = None
    currency: str
    debit: Figure
    credit: Figure

    @property
    def net_debit(self) -> Decimal:
        return EXACT.subtract(self.debit, self.credit)


def postings(
    currency: str, debits: Mapping[LedgerAccount, Decimal], credits: Mapping[LedgerAccount, Decimal]
) -> tuple[Posting, ...]:
    return coded_postings(
        currency, *({Coded(account): amount for account, amount in each.items()} for each in (debits, credits))
    )


def coded_postings(
    currency: str, debits: Mapping[Coded, Decimal], credits: Mapping[Coded, Decimal]
) -> tuple[Posting, ...]:
    """A negative amount is posted to the other side, and a zero is left out."""
    signed = [*debits.items(), *((account, EXACT.minus(amount)) for account, amount in credits.items())]
    return tuple(
        Posting(
            account=account,
            gl_code=code or None,
            debit=round_money(max(amount, ZERO), currency),
            credit=round_money(max(EXACT.minus(amount), ZERO), currency),
        )
        for (account, code), amount in signed
        if amount
    )


def add_up(balances: Iterable[Balance], *, by_code: bool = False) -> tuple[Balance, ...]:
    sums: dict[tuple[str, str, str], Balance] = {}
    for row in balances:
        each = row.but(gl_code=None) if row.gl_code and not by_code else row
        key = (each.currency, each.account, each.gl_code or "")
        if key in sums:
            each = each.but(
                debit=EXACT.add(each.debit, sums[key].debit), credit=EXACT.add(each.credit, sums[key].credit)
            )
        sums[key] = each
    return tuple(sums[key] for key in sorted(sums))
