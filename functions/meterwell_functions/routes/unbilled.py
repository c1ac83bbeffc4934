"""Reading the events that nothing bills."""

from pydantic import Field

from meterwell.base.records import Page
from meterwell.billing.unbilled_events import UnbilledEvents
from meterwell.services.standing.unbilled_events import unbilled_events
from meterwell.stores.backend import Backend
from meterwell_functions.routes.queries import Paging
from meterwell_functions.web.routing import Router

router = Router()


class NamePaging(Paging):
    limit: int = Field(default=50, ge=1, le=100, description="The names that a page covers.")


@router.get("/v1/unbilled")
def list_unbilled(backend: Backend, query: NamePaging) -> Page[UnbilledEvents]:
    """Events that nothing bills, by name and type. The most recent names come first, and a page may be short."""
    return unbilled_events(backend, query.cursor, query.limit)
