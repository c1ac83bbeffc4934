from itertools import count

import pytest

from meterwell_infra.local import LocalRuntime
from tests.driver import METER, Driver, at
from tests.standing.watched import Watched


@pytest.fixture(scope="module")
def shared():
    with LocalRuntime(at("2026-01-20T00:00:00Z"), stripe=False) as runtime:
        driver = Driver(runtime)
        driver.apply({"meters": [METER, METER | {"id": "internal"}], "settings": {"seller": {"name": "Widgets Ltd"}}})
        yield driver, count()
    assert [str(each) for each in runtime.failures if "not authorized" in str(each)] == []


@pytest.fixture
def customer(shared):
    """Makes a customer with a plan of its own, in a runtime that the module's tests share."""
    driver, numbers = shared
    return lambda *alerts, **terms: Watched(driver, f"c{next(numbers)}", alerts, **terms)
