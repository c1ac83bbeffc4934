"""Reading the events that were refused."""

from pydantic import Field

from meterwell.base.records import Page
from meterwell.metering.responses import RejectedBatch
from meterwell.stores.backend import Backend
from meterwell_functions.routes.queries import Paging
from meterwell_functions.web.routing import Router

router = Router()


class ShortPaging(Paging):
    limit: int = Field(default=20, ge=1, le=100, description="The size of a page.")


@router.get("/v1/rejected")
def list_rejected(backend: Backend, query: ShortPaging) -> Page[RejectedBatch]:
    """The requests and stream records that had invalid events, newest first, each with its first 20."""
    return backend.rejections.page(query.cursor, query.limit)
