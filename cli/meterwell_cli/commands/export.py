"""`meterwell export`."""

from meterwell_cli.connection import api
from meterwell_cli.options import AsJson, OnlyCustomer
from meterwell_cli.terminal import say, show


def export(customer: OnlyCustomer = None, as_json: AsJson = False) -> None:
    """Start the daily export of events and invoice lines to S3 now."""
    started = api().start_export(customer)
    show(started, as_json, lambda it: say(f"Exporting {it.customer or 'every customer'} in the background."))
