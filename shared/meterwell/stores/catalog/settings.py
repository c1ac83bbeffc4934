"""The configuration that belongs to no customer and has no versions.

settings   -   the `settings` section
tax_rates  ID  a tax rate
"""

from meterwell.base.records import Page
from meterwell.catalog.policies import Policies
from meterwell.catalog.taxes import TaxRate
from meterwell.stores.aws.items import key, pack, unpack
from meterwell.stores.aws.table import TableStore, Write


class SettingsStore(TableStore):
    def get(self) -> Policies:
        item = self._table.get(key("settings"))
        return unpack(item, Policies) if item else Policies()

    def put(self, policies: Policies) -> Write:
        return self._table.put(pack(key("settings"), policies))

    def tax_rates(self) -> list[TaxRate]:
        return [unpack(item, TaxRate) for item in self._table.query("tax_rates")]

    def tax_rate_page(self, cursor: str | None, limit: int) -> Page[TaxRate]:
        return self._table.page("tax_rates", cursor, limit, lambda item: unpack(item, TaxRate))

    def put_tax_rate(self, rate: TaxRate) -> Write:
        return self._table.put(pack(key("tax_rates", rate.id), rate))
