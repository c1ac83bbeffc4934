"""Makes the daily checks and the export, from the reconcile queue."""

from typing import Any

from meterwell.services.reconciliation.daily import reconcile, reconcile_all
from meterwell.services.reporting.export import export, export_all
from meterwell_functions.jobs import run_jobs
from meterwell_functions.wiring import Context


def handler(event: dict[str, Any], context: Context) -> dict[str, Any]:
    return run_jobs(
        event,
        context,
        {"reconcile": reconcile, "reconcile_all": reconcile_all, "export": export, "export_all": export_all},
    )
