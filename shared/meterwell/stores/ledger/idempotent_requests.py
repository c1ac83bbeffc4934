"""The requests that changed a customer's books under the caller's id, so that none is carried out twice.

request#CUSTOMER  KIND#ID
"""

from meterwell.base.errors import BadInput
from meterwell.base.records import Record, digest
from meterwell.billing.payments import Payout
from meterwell.catalog.one_off_charges import OneOff
from meterwell.ledger.overdue import Overdue
from meterwell.operations.portal_links import Revocation
from meterwell.stores.aws.items import Item, key, pack, unpack
from meterwell.stores.aws.table import TableStore, Write, absent


class Outcome(Record):
    made: str = ""
    """The id of the invoice or credit note."""
    payout: Payout | None = None
    charge: OneOff | None = None
    invoices_before: int = 0
    """How many invoices the customer had. Only a later one can hold the charge."""
    overdue: Overdue | None = None
    revocation: Revocation | None = None


class _Done(Record):
    request: str
    """A digest of what was asked."""
    outcome: Outcome


class IdempotentRequests(TableStore):
    def find(self, customer: str, kind: str, id: str, request: Record | None = None) -> Outcome | None:
        """Read it after the account. Raises BadInput if the id was used for something other than `request`."""
        item = self._table.get(_key(customer, kind, id))
        done = unpack(item, _Done) if item else None
        if done and request and done.request != _asked(request):
            raise BadInput.at("id", f"{id!r} was already used, for a request that differs from this one")
        return done.outcome if done else None

    def add(self, customer: str, kind: str, id: str, request: Record | None, outcome: Outcome) -> Write:
        return self._table.put(
            pack(_key(customer, kind, id), _Done(request=_asked(request) if request else "", outcome=outcome)),
            **absent(),
        )


def _asked(request: Record) -> str:
    return digest(request.model_dump(mode="json", exclude_defaults=True))


def _key(customer: str, kind: str, id: str) -> Item:
    return key(f"request#{customer}", f"{kind}#{id}")
