"""A charge that no plan makes."""

from meterwell.base.decimals import ONE
from meterwell.base.records import Instant, Record
from meterwell.catalog.fields import Currency, Id, Positive, Text


class OneOff(Record):
    id: Id
    description: Text
    amount: Positive
    """For each unit."""
    quantity: Positive = ONE
    currency: Currency
    tax_code: Id | None = None
    time: Instant
