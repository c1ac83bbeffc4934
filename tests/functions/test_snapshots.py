"""A snapshot saves calls, and never hides a change from a reader that looks again."""

from itertools import count

import pytest

from meterwell.base.errors import Conflict
from meterwell.stores.aws.items import key, new_item, number
from meterwell.stores.aws.table import absent
from meterwell_infra.local import LocalRuntime
from tests.driver import Once, at
from tests.reconciliation.rig import Rig

_serial = count()


@pytest.fixture(scope="module")
def runtime():
    with LocalRuntime(at("2026-01-20T00:00:00Z"), stripe=False) as runtime:
        yield runtime


class Items:
    def __init__(self, runtime):
        self.stores, self._partition = runtime.backend, f"snapshot#{next(_serial)}"
        self.table = self.stores.table("books")

    def item(self, name, value):
        return new_item(key(self._partition, name), value=number(value))

    def others_store(self, **values):
        for name, value in values.items():
            self.table.client.put_item(TableName=self.table.name, Item=self.item(name, value))

    def snapshot(self, names):
        return self.stores.snapshot(*(self.table.place(key(self._partition, each)) for each in names))

    def get(self, names):
        found = (self.table.get(key(self._partition, each)) for each in names)
        return [each and int(each["value"]["N"]) for each in found]


@pytest.fixture
def items(runtime):
    items = Items(runtime)
    items.others_store(a=1, b=1)
    return items


def test_it_serves_each_item_as_often_as_it_is_named_and_only_inside_the_block(items):
    with items.snapshot("aabc"):
        items.others_store(a=2, b=2, c=2)
        assert items.get("aca") == [1, None, 1]
    assert items.get("b") == [2]


def test_a_second_look_at_one_item_ends_it_for_all(items):
    with items.snapshot("ab"):
        items.others_store(a=2, b=2)
        assert items.get("aab") == [1, 2, 2]


def test_a_later_snapshot_of_one_item_ends_it_for_all(items):
    with items.snapshot("ab"):
        items.others_store(a=2, b=2)
        with items.snapshot("a"):
            assert items.get("ab") == [2, 2]


def test_an_item_is_read_afresh_after_a_write_even_a_failed_one(items):
    with items.snapshot("a"):
        items.table.attempt(items.table.put(items.item("a", 2)))
        assert items.get("a") == [2]
    with items.snapshot("c"):
        items.others_store(c=3)
        with pytest.raises(Conflict):
            items.stores.commit([items.table.put(items.item("c", 4), **absent())])
        assert items.get("c") == [3]


def test_a_close_whose_snapshot_meets_a_writer_reads_one_by_one(runtime):
    def conflict(call, proceed):
        raise call.cancelled("TransactionConflict", at=0)

    rig = Rig(runtime)
    name = rig.with_calls()
    runtime.clock.set(at("2026-02-01T01:00:00Z"))
    with runtime.intercept(hook := Once("invoice", "TransactGetItems", conflict)):
        runtime.advance()
    assert (hook.fired, rig.totals(name), runtime.failures) == (True, ["140.00"], [])
