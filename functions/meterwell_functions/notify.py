"""Publishes the outbox to the operator and alerts to customers, from the notify queue."""

from meterwell.services.messaging.alert_delivery import deliver, subscribe
from meterwell.services.messaging.operator_topic import publish, publish_reads
from meterwell.services.operations.due_work import perform
from meterwell_functions.jobs import job_handler

handler = job_handler({"notify": publish, "subscribe": perform(subscribe), "deliver": perform(deliver)}, publish_reads)
