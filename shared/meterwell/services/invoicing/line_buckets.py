"""The buckets behind a line, a page at a time, from the log as the invoice read it."""

import re

from meterwell.base.errors import BadInput
from meterwell.base.records import Page
from meterwell.invoicing.explanation import LineBucket
from meterwell.invoicing.line_usage import buckets_of_line
from meterwell.services.invoicing.explain import numbered_line, recalculation_of
from meterwell.stores.aws.retries import retrying
from meterwell.stores.backend import BillingStores

_CHARACTERS_PER_PAGE = 500_000  # even if every one is escaped, the answer fits Lambda's 6 MB


def line_buckets(stores: BillingStores, name: str, number: str, cursor: str | None, limit: int) -> Page[LineBucket]:
    """For a true-up too, they are all of its period's."""
    invoice = stores.invoices.named(name)
    line = numbered_line(invoice, number)
    if not re.fullmatch(r"[0-9]{1,12}", cursor or "0"):
        raise BadInput.at("cursor", "must be the `next` of an earlier page")

    def read() -> list[LineBucket]:
        recalculation = recalculation_of(stores, invoice)
        books, agreement = recalculation.books, recalculation.agreement
        period = next((each for each in recalculation.periods if each.number == line.period), None)
        if not (agreement and period):
            return []
        return buckets_of_line(int(number), line, period, books.period_costs(agreement), books.usage)

    found, first = retrying(stores.clock, read), int(cursor or 0)
    rows, characters = list[LineBucket](), 0
    for row in found[first : first + limit]:
        if characters <= _CHARACTERS_PER_PAGE:
            rows.append(row)
            characters += len(row.name)
    return Page(data=rows, next=str(first + len(rows)) if first + len(rows) < len(found) else None)
