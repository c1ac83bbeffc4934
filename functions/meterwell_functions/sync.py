"""Collects and refunds invoices through Stripe, from the sync queue."""

from meterwell.services.collection.collect import collect, collect_reads
from meterwell.services.collection.payment_methods import follow_payment_method
from meterwell.services.collection.refunds import refund
from meterwell.services.collection.stripe_events import collect_all, trace
from meterwell.services.collection.stripe_meters import push
from meterwell.services.invoicing.tax_filings import file_tax
from meterwell.services.operations.due_work import perform
from meterwell_functions.jobs import job_handler

handler = job_handler(
    {
        "collect": perform(collect, collect_reads),
        "collect_all": perform(collect_all),
        "payment_method": perform(follow_payment_method),
        "trace": perform(trace),
        "refund": perform(refund),
        "file_tax": perform(file_tax),
        "push": perform(push),
    }
)
