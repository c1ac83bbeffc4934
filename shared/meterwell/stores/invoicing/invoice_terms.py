"""What an invoice was worked out from, besides the log and the versions, which never change.

basis#INVOICE   -   the subscriptions and coupons at its issue
voided#INVOICE  -   how many invoices its customer had when it was voided
"""

from collections.abc import Sequence

from meterwell.invoicing.explanation import InvoiceTerms
from meterwell.stores.aws.items import checked, key, new_item, number, pack, unpack
from meterwell.stores.aws.table import TableStore, Write


class InvoiceTermsStore(TableStore):
    def find(self, invoice: str) -> InvoiceTerms | None:
        item = self._table.get(key(f"basis#{invoice}"))
        return unpack(item, InvoiceTerms) if item else None

    def add(self, invoice: str, basis: InvoiceTerms) -> Write:
        return self._table.put(pack(key(f"basis#{invoice}"), basis))

    def mark_voided(self, invoice: str, invoices_before: int) -> Write:
        return self._table.put(new_item(key(f"voided#{invoice}"), invoices=number(invoices_before)))

    def voided_later(self, void: Sequence[str], serial: int) -> set[str]:
        """Those of some void invoices that still stood when the one with this serial was issued."""
        items = zip(void, self._table.get_many([key(f"voided#{id}") for id in void]), strict=True)
        return {id for id, item in items if item and int(checked(item)["invoices"]["N"]) >= serial}
