"""What is left of a customer's credits, and the order in which they are used."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import Field

from meterwell.base.decimals import EXACT, ZERO, total
from meterwell.base.instants import FOREVER
from meterwell.base.money import round_money
from meterwell.base.records import Figure, Instant, Record
from meterwell.billing.invoices import CreditUse
from meterwell.catalog.credits import Credit


class FormerRank(Record):
    until: Instant
    priority: int
    expires: Instant | None


class CreditBalance(Credit):
    remaining: Figure
    """After its expiry, only what is kept for costs that arose before then."""
    written_off: Figure = ZERO
    former_ranks: Annotated[tuple[FormerRank, ...], Field(exclude_if=lambda value: not value)] = ()
    """An edit of its priority or its expiry does not reorder the past."""
    invoices_before: Annotated[int | None, Field(exclude_if=lambda value: value is None)] = None
    """How many invoices the customer had when it was granted. The first release did not record it."""

    @property
    def kind(self) -> Literal["paid", "promotional"]:
        return "paid" if self.paid else "promotional"

    def usable_at(self, first: datetime, last: datetime | None = None) -> bool:
        """At an instant, or at any in a range. That of its expiry counts, for a closing then bills the time before."""
        return (self.effective or first) <= (last or first) and first <= (self.expires or first)

    def rank_at(self, instant: datetime) -> tuple[int, datetime, str]:
        """Credits are used by priority, then by soonest expiry."""
        then = next((each for each in self.former_ranks if instant <= each.until), self)
        return then.priority, then.expires or FOREVER, self.id

    def amended(self, edited: Credit, now: datetime) -> Self:
        """It expires no sooner than now, so that an edit takes back nothing that it has paid."""
        passed = edited.expires and edited.expires < now and edited.expires != self.expires
        new = self.but(name=edited.name, priority=edited.priority, expires=edited.expires)
        new = new.but(expires=min(self.expires or now, now)) if passed else new
        if (new.priority, new.expires) == (self.priority, self.expires):
            return new
        return new.but(
            former_ranks=(*self.former_ranks, FormerRank(until=now, priority=self.priority, expires=self.expires))
        )


class Wallet(Record):
    credits: dict[str, CreditBalance] = {}
    balances: dict[str, Figure] = {}
    """By currency: what the customer is owed from invoices below zero and from credit notes."""

    def of_kind(self, kind: Literal["paid", "promotional"], currency: str) -> list[CreditBalance]:
        return [each for each in self.credits.values() if (each.kind, each.currency) == (kind, currency)]

    def draws(
        self, kind: Literal["paid", "promotional"], currency: str, wanted: Decimal, first: datetime, last: datetime
    ) -> Iterator[CreditUse]:
        """From the credits that pay for anything, and are in effect at some time in a range."""
        fitting = (each for each in self.of_kind(kind, currency) if each.usable_at(first, max(first, last)))
        fitting = (each for each in fitting if not each.applies_to)
        ordered = sorted(fitting, key=lambda each: each.rank_at(max(first, last)))
        offers = [CreditUse(credit=each.id, kind=kind, amount=each.remaining) for each in ordered]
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

    def with_credit(self, credit: CreditBalance) -> Self:
        return self.but(credits=self.credits | {credit.id: credit})

    def granted(self, credit: Credit, invoices_before: int | None = None) -> Self:
        left, nothing = (round_money(each, credit.currency) for each in (credit.amount, 0))
        return self.with_credit(
            CreditBalance(**dict(credit), remaining=left, written_off=nothing, invoices_before=invoices_before)
        )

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
