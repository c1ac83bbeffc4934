"""How far each customer has been exported. It only saves work: without it, the same objects are made again.

exported#CUSTOMER  -
"""

from meterwell.base.records import Record
from meterwell.billing.invoices import Status
from meterwell.stores.aws.items import Item, key, pack, unpack
from meterwell.stores.aws.snapshots import Place
from meterwell.stores.aws.table import TableStore
from meterwell.stores.metering.heads import Sequences


class InvoicePass(Record):
    """A reading of a customer's invoices, newest first."""

    edition: int
    """The account's, from before any of them was read."""
    before: int | None = None
    """The serial number that it has come down to."""


class ExportProgress(Record):
    customer: str
    log: Sequences = Sequences()
    books_edition: int = 0
    under_way: InvoicePass | None = None
    settled: dict[int, Status] = {}
    """The invoices that were exported as paid or void, by serial number."""


class Exports(TableStore):
    def place(self, customer: str) -> Place:
        return self._table.place(_key(customer))

    def get(self, customer: str) -> ExportProgress:
        item = self._table.get(_key(customer))
        return unpack(item, ExportProgress) if item else ExportProgress(customer=customer)

    def save(self, state: ExportProgress) -> None:
        """A slow worker may set it back, which only repeats some work."""
        self._table.attempt(self._table.put(pack(_key(state.customer), state)))


def _key(customer: str) -> Item:
    return key(f"exported#{customer}")
