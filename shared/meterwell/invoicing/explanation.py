"""What `explain` answers: each line beside the same line worked out again, and the events behind it."""

from collections.abc import Sequence
from decimal import Decimal
from json import dumps
from typing import Annotated, Literal

from pydantic import Field

from meterwell.base.instants import format_instant
from meterwell.base.records import Figure, Instant, Record
from meterwell.billing.invoices import Line, Working
from meterwell.catalog.coupons import AppliedCoupon
from meterwell.catalog.subscriptions import Agreement

EVENT_COLUMNS = (
    "line",
    "change",
    "role",
    "meter",
    "value",
    "id",
    "time",
    "type",
    "quantity",
    "correction",
    "properties",
)
BUCKET_COLUMNS = ("line", "name", "value", "result", "counted", "failure")


class InvoiceTerms(Record):
    """The terms that an invoice was issued under. An amendment may later cut short a period that it billed in part."""

    subscriptions: tuple[Agreement, ...]
    coupons: tuple[AppliedCoupon, ...]
    issued: tuple[str, ...]
    """The invoice, and any that was issued with it to bill fees and usage apart."""
    corrections: Annotated[dict[str, int], Field(exclude_if=lambda value: not value)] = {}
    """The last retroactive version of each plan and meter that it knew, by its label."""


class Recomputed(Record):
    description: str
    quantity: Figure
    exact_amount: Figure
    working: Working


class ExplainedLine(Record):
    index: int
    line: Line
    checked_against: Literal["log", "invoice"]
    """`invoice` for a line that no usage or plan decides: a one-off charge, a sale, a credit or a concession."""
    recomputed: Recomputed | None
    agrees: bool
    differences: tuple[str, ...]
    has_events: bool
    reasons: tuple[str, ...] = ()
    """For a true-up, each retroactive apply that reached its period and that this invoice settles."""


class Explanation(Record):
    invoice: str
    number: str
    customer: str
    currency: str
    agrees: bool
    lines: tuple[ExplainedLine, ...]
    differences: tuple[str, ...]
    """Those that belong to no line: the totals, and lines that the invoice lacks."""
    corrected_rules: tuple[str, ...] = ()
    """Set if every difference comes from a rule that has been corrected since. The invoice was right by its own."""


class LineBucket(Record):
    line: int
    name: str
    """The start of its stretch, and its values of `group_by` and `by`."""
    value: Figure
    """What the meter's aggregation makes of its events, with any that an earlier period or plan billed."""
    result: Figure
    """After the bucket's `expression`."""
    counted: Figure
    """What it adds to the period's quantity."""
    failure: str | None = None
    """Why the `expression` could not be worked out, so that the result is 0."""

    @property
    def cells(self) -> Sequence[str | Decimal | int | None]:
        """Under `BUCKET_COLUMNS`."""
        return [getattr(self, name) for name in BUCKET_COLUMNS]


class LineEvent(Record):
    line: int
    change: Literal["counted", "voided", "adjusted"]
    role: Literal["metered", "related"]
    """A related event is not in the line's quantity: it left a level, earned an allowance or used a commitment."""
    meter: str
    value: Figure | None
    """The number that the meter reads or works out from it. A `unique_count` meter reads none."""
    id: str
    time: Instant
    type: str
    quantity: Figure
    correction: str | None = None
    properties: dict[str, str]
    derived: dict[str, str] = {}
    """What the meter's `derive` gives, and under `expression` what a `unique_count` meter's formula does."""
    bucket: Annotated[str | None, Field(exclude_if=lambda value: value is None)] = None
    """The name of its bucket, if the meter has them."""

    @property
    def cells(self) -> Sequence[str | Decimal | int | None]:
        """Under `EVENT_COLUMNS`."""
        spelt = {"time": format_instant(self.time), "properties": dumps(self.properties, ensure_ascii=False)}
        return [spelt[name] if name in spelt else getattr(self, name) for name in EVENT_COLUMNS]
