"""The usage that was pushed to Stripe's meters, and the usage that was not."""

from meterwell.base.records import Page
from meterwell.collection.stripe_meters import Push, RejectedUsage
from meterwell.services.catalog.lookups import profile_named
from meterwell.stores.backend import Backend
from meterwell_functions.routes.queries import Paging
from meterwell_functions.web.routing import Router

router = Router()

_UNDER_WAY = "under-way"
"""The cursor of a page for the push that is under way, when the page before had no room for it."""


@router.get("/v1/customers/{id}/pushes")
def list_pushes(backend: Backend, id: str, query: Paging) -> Page[Push]:
    """The meter events sent to Stripe, by their timestamp. The last page ends with any that is under way."""
    customer = profile_named(backend, id).customer.id
    page = (
        Page[Push](data=[]) if query.cursor == _UNDER_WAY else backend.pushes.page(customer, query.cursor, query.limit)
    )
    sending = backend.pushes.progress(customer).sending
    if page.next or not sending:
        return page
    return page.but(data=[*page.data, sending]) if len(page.data) < query.limit else page.but(next=_UNDER_WAY)


@router.get("/v1/customers/{id}/pushes/rejected")
def list_rejected_usage(backend: Backend, id: str, query: Paging) -> Page[RejectedUsage]:
    """The usage that Stripe's meters lack, with the reason. `limit` counts hours."""
    return backend.pushes.rejected(profile_named(backend, id).customer.id, query.cursor, query.limit)
