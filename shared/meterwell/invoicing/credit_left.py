"""The credit that a customer has left, once what it has run up and not yet been invoiced is taken off."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from fractions import Fraction

from meterwell.base.money import round_money
from meterwell.billing.credit_by_item import ByItem, costs_by_item, payments_by_item
from meterwell.billing.one_off_lines import charge_line
from meterwell.billing.tax import no_tax
from meterwell.catalog.credits import Credit, TopUp
from meterwell.invoicing.books import Books
from meterwell.invoicing.previews import claims_on_expired_credit

NONE = Fraction()


@dataclass(frozen=True)
class CreditLeft:
    """Before any tax that is added. Each figure is below zero where more has been run up than credit can pay."""

    currency: str
    general: Fraction
    """The balance and the credit that pays for anything, less every cost that no other credit pays."""
    restricted: Sequence[tuple[Credit, Fraction]]
    """What is left of each credit with `applies_to`."""
    unpaid: ByItem
    charges: Collection[str]
    """The ids of those on the plans that are running."""

    @property
    def in_all(self) -> Decimal:
        """A cost that a credit cannot pay takes nothing from it."""
        kept = sum((left for _, left in self.restricted), NONE)
        return round_money(kept + max(self.general, NONE) if kept else self.general, self.currency)

    def for_each_of(self, items: Collection[str]) -> Decimal:
        """What can still pay for any one of some fees and charges, whatever is owed for others."""
        owed = sum((self.unpaid.get(each, NONE) for each in items), NONE)
        general = max(self.general, -owed) if items else self.general
        return round_money(self._kept_for(items) + general, self.currency)

    def under(self, rule: TopUp) -> Decimal:
        """What a top-up rule holds against its level."""
        if rule.applies_to:
            return self.for_each_of(set(rule.applies_to))
        return round_money(self._kept_for(self.charges) + self.general, self.currency)

    def _kept_for(self, items: Collection[str]) -> Fraction:
        each_has = (sum((left for credit, left in self.restricted if credit.pays_for(item)), NONE) for item in items)
        return min(each_has, default=NONE)


def credit_left(books: Books, currency: str, now: datetime) -> CreditLeft:
    """What an expired credit will pay is left out. May raise Held."""
    billed = [each for each in books.profile.subscriptions if each.currency == currency and books.next_closing(each)]
    booked = books.booking(now).account
    lines = [line for each in billed for line in books.uninvoiced(each, now).owed]
    costs = costs_by_item([*lines, *(charge_line(each) for each in books.account.charges if each.currency == currency)])
    run_up, wallet = sum(costs.values(), NONE), booked.wallet
    claims = claims_on_expired_credit(replace(books, account=booked), now, no_tax)
    own = [each for each in wallet.credits.values() if each.currency == currency]
    expired: list[tuple[Credit, Fraction]] = [(each, Fraction(claims[each.id])) for each in own if each.id in claims]
    ranked = sorted((each for each in own if each.usable_at(now)), key=lambda each: (each.paid, each.rank_at(now)))
    usable: list[tuple[Credit, Fraction]] = [(each, Fraction(each.remaining)) for each in ranked]
    payments = payments_by_item([*expired, *usable], costs)
    restricted = [
        (credit, left - sum(paid.values()))
        for (credit, left), paid in zip(usable, payments[len(expired) :], strict=True)
        if credit.applies_to
    ]
    covered = max(min(sum((sum(paid.values(), NONE) for paid in payments[: len(expired)]), NONE), run_up), NONE)
    whole = Fraction(wallet.left(currency, now)) - run_up + covered
    running = (next(books.timeline(each).after(now), None) for each in (billed if restricted else ()))
    return CreditLeft(
        currency,
        whole - sum(left for _, left in restricted),
        restricted,
        {item: max(cost - sum(paid.get(item, NONE) for paid in payments), NONE) for item, cost in costs.items()},
        {charge.id for period in running if period for charge in period.part_at(now).plan.charges},
    )
