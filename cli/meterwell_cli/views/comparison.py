"""Current revenue against proposed, by customer and in total."""

import json
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING

from meterwell.base.spreadsheet import Cell
from meterwell_cli.terminal import complain, print_csv, say, table
from meterwell_cli.views.formats import figure

if TYPE_CHECKING:
    from meterwell.simulation.comparison import Comparison, Revenue


def show_comparison(comparison: "Comparison", as_json: bool, as_csv: bool) -> None:
    if as_json:
        bare = {n: {"invoices"} for n, each in enumerate(comparison.customers) if each.invoices is None}
        print(json.dumps(comparison.model_dump(mode="json", exclude={"customers": bare}), indent=2))
    elif as_csv:
        print_csv(("row", "customer", "currency", "current", "proposed", "change", "percent"), _cells(comparison))
    elif comparison.customers:
        _table(comparison)
    else:
        complain("No invoice closes in that time.")
    for each in comparison.customers:
        for reason in each.held:
            complain(f"held: {each.customer}, {reason}")


def _rows(comparison: "Comparison") -> Iterator[tuple[str, str, "Revenue | None"]]:
    for each in comparison.customers:
        for revenue in each.revenue or (None,):
            yield "held" if each.held else "customer", each.customer, revenue
    yield from (("total", "", revenue) for revenue in comparison.totals)


def _cells(comparison: "Comparison") -> Iterator[Sequence[Cell]]:
    for kind, customer, each in _rows(comparison):
        figures = (each.currency, each.current, each.proposed, each.change, each.percent) if each else (None,) * 5
        yield kind, customer, *figures


def _table(comparison: "Comparison") -> None:
    rows = (
        (customer or "Total", *(_figures(revenue) if revenue else ("",) * 5), "held" if kind == "held" else "")
        for kind, customer, revenue in _rows(comparison)
    )
    table(("Customer", "Currency", ">Current", ">Proposed", ">Change", ">%", ""), rows)
    if any(each.held for each in comparison.customers):
        say("The totals leave out the customers that are held.")


def _figures(each: "Revenue") -> Sequence[str]:
    return each.currency, figure(each.current), figure(each.proposed), _signed(each.change), _signed(each.percent)


def _signed(number: Decimal | None) -> str:
    return f"{number:+,f}" if number else figure(number)
