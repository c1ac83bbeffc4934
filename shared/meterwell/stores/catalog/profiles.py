"""Each customer's configuration, and the ids that point to it.

profile#CUSTOMER  -   the profile
SECTION#ID        -   the customer that owns a customer name, a subscription id or an alert id
"""

from collections.abc import Collection, Iterable

from meterwell.base.errors import NotFound
from meterwell.base.records import Page
from meterwell.catalog.profiles import Profile
from meterwell.stores.aws.items import Item, checked, key, listed, new_item, number, pack, text, unpack
from meterwell.stores.aws.snapshots import Place
from meterwell.stores.aws.table import Table, TableStore, Write, at_edition

_NAMES_REMEMBERED = 100_000


class Profiles(TableStore):
    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self._customers: dict[str, str] = {}

    def place(self, customer: str) -> Place:
        return self._table.place(_profile_key(customer))

    def find(self, customer: str) -> Profile | None:
        item = self._table.get(_profile_key(customer))
        return unpack(item, Profile) if item else None

    def get(self, customer: str) -> Profile:
        if profile := self.find(customer):
            return profile
        raise NotFound(f"there is no customer {customer!r}")

    def find_many(self, customers: Iterable[str]) -> dict[str, Profile]:
        items = self._table.get_many([_profile_key(customer) for customer in customers])
        return {profile.customer.id: profile for profile in (unpack(item, Profile) for item in items if item)}

    def owners(self, ids: Collection[tuple[str, str]]) -> dict[tuple[str, str], str]:
        """The customer that owns each (section, id) that has one."""
        items = self._table.get_many([key(f"{section}#{id}") for section, id in ids])
        return {id: checked(item)["customer"]["S"] for id, item in zip(ids, items, strict=True) if item}

    def resolve(self, names: Collection[str]) -> dict[str, str]:
        """The customer's id for each name. A name that no customer has stands for itself."""
        known = {name: customer for name in names if (customer := self.remembered(name))}
        owners = self.owners([("customers", name) for name in names if name not in known])
        if len(self._customers) > _NAMES_REMEMBERED:
            self._customers = {}
        self._customers |= {name: customer for (_, name), customer in owners.items()}
        return {name: known.get(name) or owners.get(("customers", name), name) for name in names}

    def remembered(self, name: str) -> str | None:
        """A name never passes to another customer, so what was once read holds for good."""
        return self._customers.get(name)

    def page(self, cursor: str | None, limit: int) -> Page[Profile]:
        return self._table.listing("profiles", cursor, limit, lambda item: unpack(item, Profile))

    def owned_page(self, section: str, cursor: str | None, limit: int) -> Page[tuple[str, str]]:
        """A section's ids, each with its customer."""
        return self._table.listing(section, cursor, limit, lambda item: (item["list_sk"]["S"], item["customer"]["S"]))

    def put(self, profile: Profile) -> Write:
        customer, edition = profile.customer.id, profile.edition + 1
        attributes = {"edition": number(edition), **listed("profiles", customer)}
        item = pack(_profile_key(customer), profile.but(edition=edition), **attributes)
        return self._table.put(item, **at_edition(profile.edition))

    def unchanged(self, profile: Profile) -> Write:
        return self._table.check(_profile_key(profile.customer.id), **at_edition(profile.edition))

    def own(self, section: str, id: str, customer: str) -> Write:
        return self._table.put(
            new_item(key(f"{section}#{id}"), customer=text(customer), **listed(section, id)),
            ConditionExpression="attribute_not_exists(pk) OR customer = :customer",
            ExpressionAttributeValues={":customer": text(customer)},
        )


def _profile_key(customer: str) -> Item:
    return key(f"profile#{customer}")
