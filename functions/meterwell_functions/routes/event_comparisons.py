"""Finding out whether events that were sent have been counted."""

from meterwell.metering.responses import EventComparison
from meterwell.services.metering.compare_events import compare_events
from meterwell.stores.backend import Backend
from meterwell_functions.routes.events import UsageEvent, UsageEvents, events_in
from meterwell_functions.web.messages import Request
from meterwell_functions.web.routing import Router

router = Router()


@router.post("/v1/events/compare", "read", reads=UsageEvent | list[UsageEvent] | UsageEvents)
def compare_with_counted(backend: Backend, request: Request) -> EventComparison:
    """Which of up to 1,000 events have an id that other content took, and which are not counted. It changes nothing."""
    return compare_events(backend, events_in(request))
