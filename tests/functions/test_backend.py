"""Stores are made on first use from their names, which no type checker reads."""

from meterwell.stores.backend import Backend
from meterwell.stores.catalog.versions import Versions


def _class_of(store):
    return f"Versions[{store._kind.__name__}]" if isinstance(store, Versions) else type(store).__name__


def test_every_store_is_of_the_class_that_its_group_declares(system):
    declared = {
        name: kind
        for group in Backend.__mro__
        for name, kind in vars(group).get("__annotations__", {}).items()
        if name in vars(group)
    }
    assert len(declared) > 30
    assert {name: _class_of(getattr(system.runtime.backend, name)) for name in declared} == declared
