"""`meterwell settings`."""

from meterwell_cli.connection import api
from meterwell_cli.options import AsJson
from meterwell_cli.terminal import show
from meterwell_cli.views.outline import outline


def settings(as_json: AsJson = False) -> None:
    """Show the `settings` section, with its defaults filled in."""
    show(api().settings(), as_json, outline)
