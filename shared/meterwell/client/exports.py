"""The call that starts the analytics export."""

from meterwell.client.connection import Connection
from meterwell.client.paths import only
from meterwell.reporting.export_tables import ExportStarted


class ExportCalls(Connection):
    def start_export(self, customer: str | None = None) -> ExportStarted:
        """Returns at once, and the export goes on in the background."""
        return self.call(ExportStarted, "POST", "/v1/exports", only(customer))
