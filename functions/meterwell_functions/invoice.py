"""Closes periods and months, and writes sellers' statements, from the invoice queue."""

from meterwell.services.collection.customer_balance import apply_balance
from meterwell.services.collection.dunning import adjust_plan
from meterwell.services.invoicing.close import close, close_reads
from meterwell.services.ledger.numbering import register_number
from meterwell.services.operations.due_work import perform
from meterwell.services.reporting.month_end import recognize, recognize_reads
from meterwell.services.reporting.seller_statements import write_statements
from meterwell_functions.jobs import job_handler

handler = job_handler(
    {
        "close": perform(close, close_reads),
        "adjust_plan": perform(adjust_plan),
        "apply_balance": perform(apply_balance),
        "recognize": perform(recognize, recognize_reads),
        "register_number": perform(register_number),
        "statements": perform(write_statements),
    }
)
