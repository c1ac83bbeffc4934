"""Publishes the outbox to the operator and alerts to customers, from the notify queue."""

from typing import Any

from meterwell.services.messaging.alert_delivery import deliver, subscribe
from meterwell.services.messaging.operator_topic import publish
from meterwell.services.operations.due_work import perform
from meterwell_functions.jobs import run_jobs
from meterwell_functions.wiring import Context


def handler(event: dict[str, Any], context: Context) -> dict[str, Any]:
    return run_jobs(
        event, context, {"notify": perform(publish), "subscribe": perform(subscribe), "deliver": perform(deliver)}
    )
