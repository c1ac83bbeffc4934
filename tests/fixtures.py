"""The fixtures that tests of every stage use."""

import json
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import count

import pytest

from meterwell.stores.metering import counting
from meterwell_cli.main import main
from meterwell_infra.local import LocalRuntime
from tests.driver import Driver, at
from tests.invoicing.desk import Desk

_customers = count()


@pytest.fixture
def start():
    """Starts a system, without Stripe unless asked. No function may make a call that its role does not allow."""
    runtimes = []
    with ExitStack() as stack:

        def started(clock="2026-01-20T00:00:00Z", stripe=False, **options):
            runtimes.append(stack.enter_context(LocalRuntime(at(clock), stripe=stripe, **options)))
            return Driver(runtimes[-1])

        yield started
    assert [str(each) for runtime in runtimes for each in runtime.failures if "not authorized" in str(each)] == []


@pytest.fixture
def system(start):
    """A system on 20 January in which nothing may fail."""
    driver = start()
    yield driver
    assert [str(each) for each in driver.runtime.failures] == []


@pytest.fixture
def unbuffered(monkeypatch):
    """Every commit writes its segments and counters as items, as a full head does, so that a test can look at them."""
    monkeypatch.setattr(counting, "MAX_BUFFERED_EVENTS", 0)
    monkeypatch.setattr(counting, "MAX_BUFFERED_COUNTERS", 0)


@pytest.fixture(scope="module")
def february():
    """A system that stays at 10 February, so a subscription from January is invoiced as soon as it is applied."""
    with LocalRuntime(at("2026-02-10T00:00:00Z"), stripe=False) as runtime:
        yield Driver(runtime)
        runtime.drain()
        assert [str(each) for each in runtime.failures if "Death" not in repr(each)] == []


@pytest.fixture
def desk(february):
    """Makes a new customer there."""
    return lambda *used, **options: Desk(february, f"c{next(_customers)}", *used, **options)


@dataclass(frozen=True)
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    @property
    def rows(self):
        assert self.status == 0, self.err
        return [" ".join(line.split()) for line in self.out.splitlines()]


@pytest.fixture
def command(capsys):
    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(each) for each in arguments])
        return Run(stopped.value.code, *capsys.readouterr())

    return run
