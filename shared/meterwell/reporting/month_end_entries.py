"""The entries that close a month."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from fractions import Fraction

from meterwell.base.instants import TICK
from meterwell.base.money import round_money
from meterwell.billing.exact_lines import sum_by_key
from meterwell.invoicing.books import Books
from meterwell.ledger.journal import Balance, Coded, Entry, LedgerAccount, coded_postings
from meterwell.ledger.months import ACCRUAL_REVERSAL, ADJUSTMENT, month_end, month_of
from meterwell.reporting.revenue_recognition import Position

Debits = list[tuple[Coded, Fraction]]


def adjusting_entries(
    customer: str, month: str, positions: Sequence[Position], posted: Sequence[Balance], now: datetime
) -> Iterator[Entry]:
    """Each takes the books from what earlier ones `posted` to the positions, so a correction needs no entry of its own.

    What is accrued is reversed as the next month begins, or the invoice that bills it would count it a second time.
    """
    end = month_end(month)

    def entry(kind: str, time: datetime, currency: str, debits: Debits) -> Entry:
        amounts = {account: round_money(each, currency) for account, each in sorted(sum_by_key(debits).items())}
        lines = coded_postings(currency, amounts, {})
        return Entry(
            kind=kind, customer=customer, reference=month, time=time, posted_at=now, currency=currency, postings=lines
        )

    for currency in sorted({each.currency for each in positions} | {each.currency for each in posted}):
        held, accrued = _debits(each for each in positions if each.currency == currency)
        undone = [
            (Coded(each.account, each.gl_code or ""), -Fraction(each.net_debit))
            for each in posted
            if each.currency == currency
        ]
        both = (
            entry(ADJUSTMENT, end - TICK, currency, [*undone, *held]),
            entry(ACCRUAL_REVERSAL, end, currency, [(account, -amount) for account, amount in accrued]),
        )
        yield from (each for each in both if each.postings)


def _debits(positions: Iterable[Position]) -> tuple[Debits, Debits]:
    """Those that hold at the month's end, and those of them that a later invoice will post again."""
    held: Debits = []
    accrued: Debits = []
    for currency, ahead, coming in positions:
        whole = _rounded(ahead, currency)
        if sum(whole.values()) > 0:
            held += _against("deferred_revenue", whole)
            accrued += _against("deferred_revenue", _rounded(coming, currency))
        else:
            held += _against("unbilled_revenue", whole)
            accrued += _against("unbilled_revenue", whole)
    return held, accrued


def _rounded(amounts: Mapping[Coded, Fraction], currency: str) -> dict[Coded, Fraction]:
    return {account: Fraction(round_money(amount, currency)) for account, amount in amounts.items()}


def _against(account: LedgerAccount, debits: Mapping[Coded, Fraction]) -> Debits:
    return [*debits.items(), (Coded(account), -sum(debits.values(), Fraction()))]


def next_month_to_close(books: Books, month: str, positions: Sequence[Position]) -> str | None:
    """None for a customer with nothing deferred, accrued or still to be invoiced."""
    end = month_end(month)
    if any(round_money(amount, each.currency) for each in positions for amount in each.ahead.values()):
        return month_of(end)
    coming = [
        each.billed_from - TICK
        for each in books.profile.subscriptions
        if books.next_closing(each) or (each.billed_by == "meterwell" and each.end and each.end > end)
    ]
    return month_of(max(min(coming), end)) if coming else None
