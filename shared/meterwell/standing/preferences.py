"""The alerts that a customer set for itself, and its addresses. `apply` never touches them."""

from datetime import date

from meterwell.base.records import Record
from meterwell.catalog.addresses import Address
from meterwell.catalog.alerts import AlertRule


class Preferences(Record):
    customer: str
    alerts: tuple[AlertRule, ...] = ()
    addresses: tuple[Address, ...] = ()
    removed: tuple[Address, ...] = ()
    """The last few that the operator removed, so that a repeated request gets the same answer."""
    changed_on: date | None = None
    changes: int = 0
    """How many alerts and addresses the customer set on that day."""
    edition: int = 0

    def address(self, id: str) -> Address | None:
        return next((each for each in self.addresses if each.id == id), None)
