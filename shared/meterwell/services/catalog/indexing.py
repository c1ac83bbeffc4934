"""Keeps the search index in step with the profiles."""

from meterwell.catalog.profiles import Profile
from meterwell.catalog.search_terms import terms_of
from meterwell.stores.aws.queues import Job
from meterwell.stores.aws.retries import retrying
from meterwell.stores.aws.table import MAX_ACTIONS, Write, batches
from meterwell.stores.backend import CatalogStores


def index_writes(stores: CatalogStores, profile: Profile, old: Profile | None) -> list[Write]:
    """To commit with the profile. An edit leaves the terms that it does not touch to `index_customer`."""
    index, customer = stores.search_index, profile.customer.id
    if old:
        return index.change(customer, terms_of(old), terms_of(profile))
    return [*index.change(customer, set(), terms_of(profile)), index.mark_indexed(customer)]


def index_customer(stores: CatalogStores, job: Job) -> None:
    """Writes all of a customer's terms, and removes any detail that its profile no longer has."""
    index, customer = stores.search_index, job.customer

    def attempt() -> None:
        if (profile := stores.profiles.find(customer)) is None:  # an apply was cut short after it took the id
            return
        writes = [*index.change(customer, index.details(customer), terms_of(profile)), index.mark_indexed(customer)]
        for batch in batches(writes, MAX_ACTIONS - 1):
            stores.commit([*batch, stores.profiles.unchanged(profile)])  # or an erased name could come back

    retrying(stores.clock, attempt)
