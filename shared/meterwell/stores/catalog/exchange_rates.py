"""The operator's exchange rates.

rates#FROM-TO  DATE
"""

from meterwell.base.records import Page
from meterwell.catalog.exchange import ExchangeRate
from meterwell.stores.aws.items import key, listed, pack, unpack
from meterwell.stores.aws.table import TableStore, Write


class ExchangeRates(TableStore):
    def of(self, pair: str) -> list[ExchangeRate]:
        return [unpack(item, ExchangeRate) for item in self._table.query(f"rates#{pair}")]

    def page(self, cursor: str | None, limit: int) -> Page[ExchangeRate]:
        return self._table.listing("rates", cursor, limit, lambda item: unpack(item, ExchangeRate))

    def put(self, rate: ExchangeRate) -> Write:
        return self._table.put(pack(key(f"rates#{rate.pair}", str(rate.date)), rate, **listed("rates", rate.id)))
