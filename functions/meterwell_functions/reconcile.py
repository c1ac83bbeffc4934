"""Makes the daily checks and the export, from the reconcile queue."""

from meterwell.services.reconciliation.daily import reconcile, reconcile_all
from meterwell.services.reporting.export import export, export_all
from meterwell_functions.jobs import job_handler

handler = job_handler(
    {"reconcile": reconcile, "reconcile_all": reconcile_all, "export": export, "export_all": export_all}
)
