"""Finds customers by what people call them, and by their plans."""

from meterwell.base.paging import filled_page
from meterwell.base.records import Page
from meterwell.catalog.profiles import Profile
from meterwell.catalog.search_terms import first_match, folded
from meterwell.catalog.subscriptions import Agreement
from meterwell.services.catalog.lookups import customer_id
from meterwell.stores.backend import CatalogStores


def search_customers(stores: CatalogStores, search: str, cursor: str | None, limit: int) -> Page[Profile]:
    """The one with just that id or alias comes first, even if the index does not have it yet."""
    if not search:
        return stores.profiles.page(cursor, limit)
    named, start = customer_id(stores, search), folded(search)

    def matches(cursor: str | None, limit: int) -> Page[Profile]:
        hits = stores.search_index.starting_with(start, cursor, limit)
        profiles = stores.profiles.find_many({each.customer for each in hits.data} - {named})
        first = {id: first_match(each, start) for id, each in profiles.items()}
        return Page(data=[profiles[id] for id, text in hits.data if first.get(id) == text], next=hits.next)

    found = filled_page(matches, cursor, limit) if start else Page[Profile](data=[])
    exact = None if cursor else stores.profiles.find(named)
    return found.but(data=[exact, *found.data]) if exact else found


def subscribers(
    stores: CatalogStores, plan: str, cursor: str | None, limit: int, *, former: bool
) -> Page[tuple[Profile, Agreement]]:
    """By customer, the subscriptions that are on a plan or are going to be. With `former`, also those that were."""
    now = stores.clock.now()

    def belongs(each: Agreement) -> bool:
        if former:
            return plan in (each.plan, *(change.plan for change in each.changes))
        instants = (now, *(change.at for change in each.changes if change.at > now))
        return any(each.terms_at(at).plan == plan for at in instants if not each.end or max(at, each.start) < each.end)

    def read(cursor: str | None, limit: int) -> Page[tuple[Profile, Agreement]]:
        page = stores.search_index.subscribers(plan, cursor, limit)
        profiles = stores.profiles.find_many(page.data).values()
        return Page(
            data=[(one, each) for one in profiles for each in filter(belongs, one.subscriptions)], next=page.next
        )

    return filled_page(read, cursor, limit)
