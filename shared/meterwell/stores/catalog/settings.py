"""The configuration that belongs to no customer and has no versions.

settings   -   the `settings` section
tax_rates  ID  a tax rate
logos      ID  a logo, kept for as long as an invoice may show it
"""

from meterwell.base.errors import UnreadableFormat
from meterwell.base.records import Page
from meterwell.catalog.logos import data_uri, image_in, logo_id
from meterwell.catalog.policies import Policies, Seller
from meterwell.catalog.taxes import TaxRate
from meterwell.stores.aws.items import checked, key, new_item, pack, unpack
from meterwell.stores.aws.snapshots import Place
from meterwell.stores.aws.table import TableStore, Write


class SettingsStore(TableStore):
    def place(self) -> Place:
        return self._table.place(key("settings"))

    def get(self) -> Policies:
        item = self._table.get(key("settings"))
        return unpack(item, Policies) if item else Policies()

    def put(self, policies: Policies) -> Write:
        return self._table.put(pack(key("settings"), policies))

    def logo(self, seller: Seller) -> bytes | None:
        if seller.logo is None:
            return None
        if item := self._table.get(key("logos", seller.logo)):
            return bytes(checked(item)["image"]["B"])
        raise UnreadableFormat(f"{seller.logo} is missing from the catalog")

    def logo_uri(self, seller: Seller) -> str | None:
        return data_uri(image) if (image := self.logo(seller)) else None

    def put_logo(self, uri: str) -> Write:
        return self._table.put(new_item(key("logos", logo_id(uri)), image={"B": image_in(uri)}))

    def tax_rates(self) -> list[TaxRate]:
        return [unpack(item, TaxRate) for item in self._table.query("tax_rates")]

    def tax_rate_page(self, cursor: str | None, limit: int) -> Page[TaxRate]:
        return self._table.page("tax_rates", cursor, limit, lambda item: unpack(item, TaxRate))

    def put_tax_rate(self, rate: TaxRate) -> Write:
        return self._table.put(pack(key("tax_rates", rate.id), rate))
