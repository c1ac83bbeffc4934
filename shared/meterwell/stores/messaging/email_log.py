"""Each email to a customer, and what became of it.

emails#OWNER  POSITION   both are parts of the email's id
"""

from meterwell.base.records import Page
from meterwell.messaging.emails import Email, email_owner
from meterwell.stores.aws.items import Item, key, number, pack, unpack
from meterwell.stores.aws.table import TableStore, Write, at_edition


class EmailLog(TableStore):
    def find(self, id: str) -> Email | None:
        item = self._table.get(_key(id))
        return _email(item) if item else None

    def of(self, customer: str) -> list[Email]:
        return [_email(item) for item in self._table.query(f"emails#{email_owner(customer)}")]

    def page(self, customer: str, cursor: str | None, limit: int, *, backwards: bool = False) -> Page[Email]:
        return self._table.page(f"emails#{email_owner(customer)}", cursor, limit, _email, backwards=backwards)

    def put(self, email: Email) -> Write:
        """Fails if it has changed since it was read."""
        edition = email.edition + 1
        item = pack(_key(email.id), email.but(edition=edition), edition=number(edition))
        return self._table.put(item, **at_edition(email.edition))


def _key(id: str) -> Item:
    owner, _, position = id.rpartition("_")
    return key(f"emails#{owner}", position)


def _email(item: Item) -> Email:
    return unpack(item, Email)
