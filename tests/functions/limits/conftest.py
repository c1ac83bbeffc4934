import pytest

from meterwell_infra.local import LocalRuntime
from tests.driver import Driver, at, configuration
from tests.functions.limits.doors import NOW


@pytest.fixture(scope="module")
def system():
    with LocalRuntime(at(NOW), stripe=False) as runtime:
        driver = Driver(runtime)
        driver.apply(configuration())
        yield driver
        assert [str(each) for each in runtime.failures] == []
