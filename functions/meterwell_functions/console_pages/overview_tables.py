"""The overview's tables as CSV. Each has every currency."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from operator import attrgetter
from typing import Any

from meterwell.base.decimals import EXACT
from meterwell.base.errors import BadInput
from meterwell.reporting.ageing import Ageing
from meterwell.reporting.overview import Overview
from meterwell_functions.console_pages.downloads import Columns, whole_csv
from meterwell_functions.web.messages import Response

AGES: list[tuple[str, str, Callable[[Ageing], Decimal]]] = [
    ("not_yet_due", "Not yet due", lambda each: each.not_yet_due),
    ("overdue_0_30", "0 to 30 days", lambda each: EXACT.subtract(each.days_0_30, each.not_yet_due)),
    ("overdue_31_60", "31 to 60 days", lambda each: each.days_31_60),
    ("overdue_61_90", "61 to 90 days", lambda each: each.days_61_90),
    ("overdue_over_90", "Over 90 days", lambda each: each.days_over_90),
]
"""Each with its column and its label. They do not overlap."""


def as_csv(table: str, totals: Overview, names: Mapping[str, str | None]) -> Response:
    customer: Columns[Any] = {**_fields("customer"), "name": lambda each: names.get(each.customer)}
    (first, last), (earlier, later) = totals.span, totals.compared
    mix = _fields("month currency recurring usage other discounts total")
    tables: dict[str, tuple[Columns[Any], list[Any]]] = {
        "billed": (mix, [each for each in totals.mix if each.basis == "billed"]),
        "recognized": (
            mix,
            [each for each in totals.mix if each.basis == "recognized" and each.month < totals.open_from],
        ),
        "months": (
            _fields("month currency closed billed expired_credits recognized deferred unbilled prepaid_credits"),
            list(totals.revenue),
        ),
        "receivables": (
            {**_fields("currency"), **{name: amount for name, _, amount in AGES}, **_fields("total ledger")},
            list(totals.receivables),
        ),
        "largest": (
            {**customer, **_fields("currency"), f"billed_{first}_to_{last}": attrgetter("billed")},
            list(totals.largest),
        ),
        "growing": (
            {
                **customer,
                **_fields("currency"),
                f"recognized_{earlier}": attrgetter("earlier"),
                f"recognized_{later}": attrgetter("later"),
                **_fields("growth growth_percent"),
            },
            list(totals.growing),
        ),
    }
    if table not in tables:
        raise BadInput.at("table", f"must be one of {', '.join(tables)}")
    columns, rows = tables[table]
    return whole_csv(table, {**columns, "as_of": lambda _: totals.as_of}, rows)


def _fields(names: str) -> Columns[Any]:
    return {name: attrgetter(name) for name in names.split()}
