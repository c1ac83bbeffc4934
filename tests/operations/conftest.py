from functools import partial

import httpx
import pytest
import typer

from meterwell.client import Client
from meterwell_cli import main as entry
from meterwell_infra.local.http.transport import InProcessTransport

ROOT = typer.main.get_command(entry.app)


@pytest.fixture
def on(command, monkeypatch):
    """Runs a command against a system, with no socket and no waits between tries."""
    monkeypatch.setattr(entry, "app", ROOT)
    monkeypatch.setattr("httpx.Client", partial(httpx.Client, verify=False))

    def run(driver, *arguments, key=None):
        options = {"transport": InProcessTransport(driver.runtime.handle), "sleep": lambda _: None}
        client = partial(Client, "http://localhost", key or driver.runtime.api_key, **options)
        monkeypatch.setattr(Client, "from_environment", client)
        return command(*arguments)

    return run
