"""The runtime is tested with handlers that the tests write, so that it is judged apart from the billing rules."""

import sys
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from meterwell_infra import topology
from meterwell_infra.local import LocalRuntime


@pytest.fixture
def due():
    """The instants at which work is due."""
    return []


@pytest.fixture
def handlers(monkeypatch, due):
    """Set `handlers[name] = lambda event, own: ...`. `own` has the function's `client`, `environment` and `context`."""
    chosen = {}
    current = ContextVar("backend")

    def backend(environment, clock, connect):
        work = SimpleNamespace(next_due=lambda: min(due, default=None))
        return SimpleNamespace(environment=environment, client=connect, work=work)

    @contextmanager
    def using(own):
        token = current.set(own)
        try:
            yield
        finally:
            current.reset(token)

    def module(name):
        def handler(event, context):
            own = SimpleNamespace(**vars(current.get()), context=context)
            return chosen[name](event, own) if name in chosen else None

        return SimpleNamespace(handler=handler)

    monkeypatch.setattr("meterwell_infra.local.function.using", using)
    monkeypatch.setattr("meterwell_infra.local.function.Backend", backend)
    monkeypatch.setattr("meterwell_infra.local.runtime.Backend", backend)
    for function in topology.FUNCTIONS:
        monkeypatch.setitem(sys.modules, function.handler.rpartition(".")[0], module(function.name))
    return chosen


@pytest.fixture
def start():
    return datetime(2026, 1, 1, tzinfo=UTC)


@pytest.fixture
def local(handlers, start):
    with LocalRuntime(start, stripe=False) as runtime:
        yield runtime
