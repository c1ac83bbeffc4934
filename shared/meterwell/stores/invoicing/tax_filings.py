"""What the tax provider has been told.

filings#CUSTOMER  SERIAL  a filing, counted from 0
"""

from meterwell.base.records import Page
from meterwell.invoicing.tax_filings import Filing
from meterwell.stores.aws.items import key, pack, text, unpack
from meterwell.stores.aws.table import TableStore, Write, absent, attribute_equals


class Filings(TableStore):
    def of(self, customer: str) -> list[Filing]:
        return [unpack(item, Filing) for item in self._table.query(f"filings#{customer}")]

    def page(self, customer: str, cursor: str | None, limit: int) -> Page[Filing]:
        return self._table.page(f"filings#{customer}", cursor, limit, lambda item: unpack(item, Filing))

    def put(self, customer: str, serial: int, filing: Filing) -> Write:
        """Each serial is taken once, and its outcome is written once."""
        item = pack(key(f"filings#{customer}", f"{serial:09d}"), filing, stage=text(filing.status))
        return self._table.put(
            item, **(absent() if filing.status == "sending" else attribute_equals("stage", text("sending")))
        )
