"""What only a customer's books can add to its standing: credit left, and whether an invoice is called for."""

import math
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from fractions import Fraction

from meterwell.base.decimals import ZERO
from meterwell.base.errors import Held
from meterwell.base.money import minor_unit, round_money
from meterwell.collection.dunning import downgraded_at
from meterwell.invoicing.books import Books
from meterwell.invoicing.credit_left import credit_left
from meterwell.invoicing.sales import active_top_ups
from meterwell.standing.margins import Margin
from meterwell.standing.period_costs import Standing, standing_of


def standing_with_credit(books: Books, now: datetime) -> Standing:
    standing = standing_of(books.profile, books.catalog, books.usage, now, books.account.locked_rates)
    wallet = books.account.wallet
    held = {each.currency for each in (*books.profile.credits, *wallet.credits.values())}
    held |= {each.currency for each in books.profile.top_ups}
    credits: dict[str, Decimal] = {}
    for currency in sorted(held | {currency for currency, balance in wallet.balances.items() if balance}):
        with suppress(Held):  # a missing exchange rate: the figure is left out, and the held invoice says why
            credits[currency] = credit_left(books, currency, now).in_all
    own = standing.currency or (min(credits) if len(credits) == 1 else None)
    left = round_money(max(credits.get(own, ZERO), ZERO), own) if own else None if credits else ZERO
    downgraded = downgraded_at(books, now)
    return standing.but(credits=credits, credit_left=left, state=books.account.state, downgraded=downgraded)


def invoice_margins(books: Books, standing: Standing) -> Iterator[Margin]:
    """To each top-up and each invoice threshold. Where nothing is left, an invoice is called for."""
    for rule in active_top_ups(books, standing.as_of):
        if rule.currency in standing.credits:  # credit is in whole minor units, and must be below the level
            unit = minor_unit(rule.currency)
            highest_below = (math.ceil(Fraction(rule.below) / unit) - 1) * unit
            left = standing.credits[rule.currency]
            if books.itemized:
                left = credit_left(books, rule.currency, standing.as_of).under(rule)
            yield Margin(Fraction(left) - highest_below)
    priced = {row.subscription for row in standing.subscriptions if row.cost is not None}
    for each in (each for each in books.profile.subscriptions if each.id in priced):
        if each.invoice_threshold and (books.next_closing(each) or standing.as_of) > standing.as_of:
            yield Margin(Fraction(each.invoice_threshold) - books.uninvoiced(each, standing.as_of).amount)
