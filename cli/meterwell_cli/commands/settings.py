"""`meterwell settings`."""

from meterwell_cli.connection import connect
from meterwell_cli.options import AsJson
from meterwell_cli.terminal import show
from meterwell_cli.views.outline import outline


def settings(as_json: AsJson = False) -> None:
    """Show the `settings` section, with its defaults filled in."""
    with connect() as client:
        show(client.settings(), as_json, outline)
