"""Questions that need more than one read to answer."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from meterwell.base.errors import NotFound
from meterwell.base.records import Page
from meterwell.catalog.configuration import OwnedRow
from meterwell.catalog.profiles import Profile
from meterwell.catalog.subscriptions import Agreement
from meterwell.stores.aws.table import page_of
from meterwell.stores.backend import CatalogStores

Row = TypeVar("Row", bound=Agreement | OwnedRow)


def customer_id(stores: CatalogStores, name: str) -> str:
    return stores.profiles.resolve([name])[name]


def profile_named(stores: CatalogStores, name: str) -> Profile:
    return stores.profiles.find(name) or stores.profiles.get(customer_id(stores, name))


def owned_row(stores: CatalogStores, section: str, id: str, rows: Callable[[Profile], Sequence[Row]]) -> Row:
    owner = stores.profiles.owners([(section, id)]).get((section, id))
    profile = stores.profiles.find(owner) if owner else None
    for row in rows(profile) if profile else ():
        if row.id == id:
            return row
    raise NotFound(f"there is no {section.removesuffix('s')} {id!r}")


def owned_page(
    stores: CatalogStores,
    section: str,
    rows: Callable[[Profile], Sequence[Row]],
    customer: str | None,
    cursor: str | None,
    limit: int,
) -> Page[Row]:
    if customer:
        return page_of(rows(profile_named(stores, customer)), cursor, limit, lambda row: row.id)
    page = stores.profiles.owned_page(section, cursor, limit)
    profiles = stores.profiles.find_many({customer for _, customer in page.data})
    found = {row.id: row for profile in profiles.values() for row in rows(profile)}
    return Page(data=[found[id] for id, _ in page.data if id in found], next=page.next)


def customer_ids(stores: CatalogStores, cursor: str | None, limit: int) -> Page[str]:
    """A page may be short. It reads no profile, so one that is damaged hides nobody else."""
    names = stores.profiles.owned_page("customers", cursor, limit)
    return Page(data=[name for name, customer in names.data if name == customer], next=names.next)
