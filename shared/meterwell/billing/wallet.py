"""What is left of a customer's credits, and the order in which they are used."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from decimal import Decimal
from typing import Literal, Self

from meterwell.base.decimals import EXACT, ZERO, total
from meterwell.base.money import round_money
from meterwell.base.records import Figure, Record
from meterwell.billing.invoices import CreditUse
from meterwell.catalog.credits import Credit

_NEVER = datetime.max.replace(tzinfo=UTC)


class CreditBalance(Credit):
    remaining: Figure

    @property
    def kind(self) -> Literal["paid", "promotional"]:
        return "paid" if self.paid else "promotional"

    def usable_at(self, instant: datetime) -> bool:
        """A credit pays the invoice that closes at the very instant of its expiry, for that bills the time before."""
        return (self.effective or instant) <= instant <= (self.expires or instant)


class Wallet(Record):
    credits: dict[str, CreditBalance] = {}
    balances: dict[str, Figure] = {}
    """By currency: what the customer is owed from invoices below zero and from credit notes."""

    def draws(
        self, kind: Literal["paid", "promotional"], currency: str, wanted: Decimal, at: datetime
    ) -> Iterator[CreditUse]:
        """By priority, then by soonest expiry. The balance never expires, so it follows the paid credits."""
        fitting = (
            each
            for each in self.credits.values()
            if (each.kind, each.currency) == (kind, currency) and each.usable_at(at)
        )
        ordered = sorted(fitting, key=lambda each: (each.priority, each.expires or _NEVER, each.id))
        offers = [CreditUse(credit=each.id, kind=kind, amount=each.remaining) for each in ordered]
        if kind == "paid":
            offers.append(CreditUse(credit=currency, kind="balance", amount=self.balances.get(currency, ZERO)))
        for offer in offers:
            if (amount := min(offer.amount, wanted)) > 0:
                yield offer.but(amount=round_money(amount, currency))
                wanted = EXACT.subtract(wanted, amount)

    def after(self, uses: Iterable[CreditUse]) -> Self:
        credits, balances = dict(self.credits), dict(self.balances)
        for use in uses:
            if use.kind == "balance":
                balances[use.credit] = EXACT.subtract(balances.get(use.credit, ZERO), use.amount)
            else:
                credits[use.credit] = credits[use.credit].but(
                    remaining=EXACT.subtract(credits[use.credit].remaining, use.amount)
                )
        return self.but(credits=credits, balances=balances)

    def with_expired_restored(self, returned: Sequence[CreditUse], at: datetime) -> Self:
        """A view in which a credit that has expired can still be drawn on, for as much as came back to it."""
        revived = {}
        for id, credit in self.credits.items():
            back = total(use.amount for use in returned if (use.credit, use.kind) == (id, credit.kind))
            if back > 0 and credit.expires and credit.expires < at:
                revived[id] = credit.but(expires=at, remaining=min(back, credit.remaining))
        return self.but(credits=self.credits | revived)

    def granted(self, credit: Credit) -> Self:
        holding = CreditBalance(**dict(credit), remaining=round_money(credit.amount, credit.currency))
        return self.but(credits=self.credits | {credit.id: holding})

    def left(self, currency: str, at: datetime) -> Decimal:
        usable = (each.remaining for each in self.credits.values() if each.currency == currency and each.usable_at(at))
        return round_money(total(usable, self.balances.get(currency, ZERO)), currency)

    @property
    def overdrawn(self) -> bool:
        return any(
            each < 0 for each in (*self.balances.values(), *(credit.remaining for credit in self.credits.values()))
        )


def reversed_uses(uses: Iterable[CreditUse]) -> list[CreditUse]:
    return [use.but(amount=EXACT.minus(use.amount)) for use in uses]
