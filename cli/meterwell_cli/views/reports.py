"""The trial balance, and the ledger's reports with a column for each field."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import TYPE_CHECKING

from meterwell.base.decimals import total
from meterwell.base.instants import format_instant
from meterwell.base.spreadsheet import Cell
from meterwell_cli.terminal import print_csv, show_all, table
from meterwell_cli.views.formats import figure

if TYPE_CHECKING:
    from meterwell.base.records import Record
    from meterwell.ledger.journal import Balance
    from meterwell.reporting.ageing import Ageing
    from meterwell.reporting.sellers import SellerBalance


def trial_balance(balances: Sequence["Balance"]) -> None:
    rows: list[Sequence[str]] = []
    for currency in sorted({each.currency for each in balances}):
        own = [each for each in balances if each.currency == currency]
        rows += [(currency, each.gl_code or "", each.account, figure(each.debit), figure(each.credit)) for each in own]
        debits, credits = total(each.debit for each in own), total(each.credit for each in own)
        rows.append((currency, "", "Total", figure(debits), figure(credits)))
    code = "Code" if any(each.gl_code for each in balances) else ""
    table(("Currency", code, "Account", ">Debit", ">Credit"), rows)


def show_report(
    kind: "type[Record]", rows: "Sequence[Record]", as_json: bool, as_csv: bool, totals: "Sequence[Record]" = ()
) -> None:
    """Only the table has the totals."""
    names = list(kind.model_fields)

    def cells(row: "Record") -> list[Cell]:
        return [_cell(getattr(row, name, None)) for name in names]

    def laid_out(_: object) -> None:
        aligned = (">" if isinstance(cell, Decimal) else "" for cell in cells(rows[0]))
        headings = [side + name.replace("_", " ").capitalize() for side, name in zip(aligned, names, strict=True)]
        lines = map(cells, [*rows, *totals])
        table(headings, ([figure(cell) if isinstance(cell, Decimal) else cell for cell in line] for line in lines))

    if as_csv:
        print_csv(names, map(cells, rows))
    else:
        show_all(rows, as_json, laid_out)


def _cell(value: Cell | datetime) -> Cell:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return format_instant(value) if isinstance(value, datetime) else value


def ageing_totals(rows: "Sequence[Ageing]") -> "list[Ageing]":
    from meterwell.reporting.totals import totals_by

    return totals_by((each.but(customer="Total") for each in rows), lambda each: (each.currency,))


def seller_totals(rows: "Sequence[SellerBalance]") -> "list[SellerBalance]":
    from meterwell.reporting.sellers import by_seller

    return by_seller(each.but(seller="Total") for each in rows)
