"""Takes usage from API Gateway."""

from typing import Any

from meterwell.base.telemetry import log_fields, milliseconds
from meterwell_functions import dialects
from meterwell_functions.routes import events
from meterwell_functions.tracing import traced
from meterwell_functions.web.routing import Router
from meterwell_functions.wiring import Context, current_backend

router = Router(events.router, dialects.router)


def handler(event: dict[str, Any], context: Context) -> dict[str, Any]:
    backend = current_backend()
    began = backend.clock.now()
    with traced(event, context):
        answer = router.handle(event)
        with log_fields(status=answer["statusCode"]):
            backend.metrics(IngestLatency=milliseconds(began, backend.clock.now()))
    return answer
