from contextlib import contextmanager

import pytest

from meterwell_infra.local import LocalRuntime
from tests.driver import at
from tests.reconciliation.rig import Rig


@contextmanager
def started(stripe=False):
    with LocalRuntime(at("2026-01-20T00:00:00Z"), stripe=stripe) as runtime:
        yield Rig(runtime)
        assert [str(each) for each in runtime.failures if "not authorized" in str(each)] == []


@pytest.fixture(autouse=True)
def items_to_damage(unbuffered):
    """Damage within a head is tested with the buffers."""


@pytest.fixture(scope="module")
def rig():
    """Its clock stays on 20 January."""
    with started() as rig:
        yield rig


@pytest.fixture
def own():
    """For a test that moves the clock."""
    with started() as rig:
        yield rig


@pytest.fixture
def with_stripe():
    with started(stripe=True) as rig:
        yield rig
