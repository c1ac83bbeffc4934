"""Stores are made on first use from their names, which no type checker reads."""

from meterwell.stores.backend import Backend


def test_every_store_is_of_the_class_that_its_group_declares(system):
    declared = {
        name: kind
        for group in Backend.__mro__
        for name, kind in vars(group).get("__annotations__", {}).items()
        if name in vars(group)
    }
    assert len(declared) > 30
    assert {name: type(getattr(system.runtime.backend, name)).__name__ for name in declared} == declared
