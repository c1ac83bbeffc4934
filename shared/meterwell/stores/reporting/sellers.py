"""Sellers' statements.

seller#DIGEST  TIME#REFERENCE#KIND  one seller's part of one journal entry
"""

from meterwell.base.instants import sortable
from meterwell.base.records import Page, digest
from meterwell.reporting.sellers import SellerLine
from meterwell.stores.aws.items import Item, key, listed, pack, unpack
from meterwell.stores.aws.table import Span, TableStore, Write


class Sellers(TableStore):
    def put(self, line: SellerLine) -> Write:
        """Writing a line again changes nothing."""
        place, partition = f"{sortable(line.time)}#{line.reference}#{line.kind}", _partition(line.seller)
        return self._table.put(pack(key(partition, place), line, **listed("sellers", f"{place}#{partition}")))

    def page(self, seller: str | None, span: Span, cursor: str | None, limit: int) -> Page[SellerLine]:
        if seller is None:
            return self._table.listing("sellers", cursor, limit, _line, span)
        return self._table.page(_partition(seller), cursor, limit, _line, span)


def _partition(seller: str) -> str:
    return f"seller#{digest(seller, length=26)}"


def _line(item: Item) -> SellerLine:
    return unpack(item, SellerLine)
