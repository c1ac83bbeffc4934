"""Makes the daily checks and the export, from the reconcile queue."""

from meterwell.services.reconciliation.daily import recheck, reconcile, reconcile_all
from meterwell.services.reporting.export import export, export_all
from meterwell_functions.jobs import job_handler

handler = job_handler(
    {
        "reconcile": reconcile,
        "reconcile_all": reconcile_all,
        "recheck": recheck,
        "export": export,
        "export_all": export_all,
    }
)
