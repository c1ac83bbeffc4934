"""Collects and refunds invoices through Stripe, from the sync queue."""

from typing import Any

from meterwell.services.collection.collect import collect
from meterwell.services.collection.refunds import refund
from meterwell.services.collection.stripe_meters import push
from meterwell.services.invoicing.tax_filings import file_tax
from meterwell.services.operations.due_work import perform
from meterwell_functions.jobs import run_jobs
from meterwell_functions.wiring import Context


def handler(event: dict[str, Any], context: Context) -> dict[str, Any]:
    return run_jobs(
        event,
        context,
        {"collect": perform(collect), "refund": perform(refund), "file_tax": perform(file_tax), "push": perform(push)},
    )
