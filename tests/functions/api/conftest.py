import pytest

from meterwell_infra.local import LocalRuntime
from tests.driver import at
from tests.functions.api.seeding import seed


@pytest.fixture(scope="package")
def system():
    with LocalRuntime(at("2026-01-31T00:00:00Z"), "test-admin") as runtime:
        yield seed(runtime)


@pytest.fixture(scope="package")
def document(system):
    return system.get("/v1/openapi.json")
