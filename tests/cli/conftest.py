"""A real server on loopback, and the command run against it."""

from datetime import UTC, datetime
from pathlib import Path

import pytest

from meterwell.client import Client
from meterwell.files.documents import read_document
from meterwell_infra.local import LocalRuntime
from meterwell_infra.local.server import LocalServer

KEY = "test-admin"


@pytest.fixture(scope="session")
def example():
    return Path(__file__).parents[2] / "examples" / "pricing.yaml"


@pytest.fixture(scope="module")
def runtime():
    with LocalRuntime(datetime(2026, 1, 31, tzinfo=UTC), KEY) as runtime:
        yield runtime


@pytest.fixture(scope="module")
def url(runtime, example):
    """The example's January is invoiced, with 12,000 calls, and February has 1,500 so far."""
    with LocalServer(runtime, 0) as server, Client(server.url, KEY) as client:
        client.apply(read_document(example).members())
        call = {"customer": "acme", "type": "api_call"}
        client.send([call | {"id": "a", "quantity": 9000, "properties": {"region": "eu"}}])
        client.send([call | {"id": "b", "quantity": 3000}])
        runtime.advance(datetime(2026, 2, 15, tzinfo=UTC))
        client.send([call | {"id": "c", "quantity": 1500}])
        runtime.advance()
        yield server.url


@pytest.fixture
def client(url):
    with Client(url, KEY) as client:
        yield client


@pytest.fixture
def meterwell(command, url, monkeypatch):
    monkeypatch.setenv("METERWELL_URL", url)
    monkeypatch.setenv("METERWELL_API_KEY", KEY)
    return command
