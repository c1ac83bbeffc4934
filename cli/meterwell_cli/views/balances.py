"""A trial balance."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from meterwell.base.decimals import total
from meterwell_cli.terminal import table
from meterwell_cli.views.formats import figure

if TYPE_CHECKING:
    from meterwell.ledger.journal import Balance


def trial_balance(balances: Sequence["Balance"]) -> None:
    rows: list[Sequence[str]] = []
    for currency in sorted({each.currency for each in balances}):
        own = [each for each in balances if each.currency == currency]
        rows += [(currency, each.gl_code or "", each.account, figure(each.debit), figure(each.credit)) for each in own]
        debits, credits = total(each.debit for each in own), total(each.credit for each in own)
        rows.append((currency, "", "Total", figure(debits), figure(credits)))
    code = "Code" if any(each.gl_code for each in balances) else ""
    table(("Currency", code, "Account", ">Debit", ">Credit"), rows)
