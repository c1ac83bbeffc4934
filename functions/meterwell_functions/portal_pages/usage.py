"""The first page: this period's cost, usage, limits and credit."""

from meterwell.services.reporting.portal import overview
from meterwell.stores.backend import Backend
from meterwell_functions.pages.charts import Plot, percent
from meterwell_functions.portal_pages.visits import Visit
from meterwell_functions.web.messages import Request, Response
from meterwell_functions.web.routing import Router

router = Router()


@router.get("/portal", scope=None)
def show_usage(backend: Backend, request: Request) -> Response:
    visit = Visit.open(backend, request)
    return visit.page("usage", overview=overview(backend, visit.profile), plot_of=Plot, percent=percent)
