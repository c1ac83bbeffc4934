"""Many customers share a transaction, and none suffers for another."""

import threading

import pytest

from meterwell_infra.local import function
from meterwell_infra.topology import EVENTS
from tests.driver import METER, event
from tests.metering.test_counting import set_aside, usage_items

NAMES = [f"c{n}" for n in range(30)]


def one_batch(system, events):
    system.accept(*events)
    return {"Records": [record for batch in system.runtime.take(EVENTS) for record in batch["Records"]]}


def each_sends(id="a", quantity=1):
    return [event(id, quantity, customer=name) for name in NAMES]


def counted(system):
    heads = system.runtime.backend.heads
    return {name: sum(sum(head.totals.values()) for head in heads.between(name)) for name in NAMES}


def heads_in(call):
    keys = (action.get("Put", {}).get("Item", {}).get("pk", {}).get("S", "") for action in call.params["TransactItems"])
    return {key.removeprefix("head#"): position for position, key in enumerate(keys) if key.startswith("head#")}


def aggregate(system, batch, trouble=lambda call: None):
    """Returns whether it is all counted, and the customers of each transaction."""
    transactions = []

    def hook(call, proceed):
        if call.operation == "TransactWriteItems":
            transactions.append(set(heads_in(call)))
            trouble(call)
        return proceed()

    with system.runtime.intercept(hook):
        return not system.runtime.invoke("aggregate", batch)["batchItemFailures"], transactions


@pytest.fixture
def metered(start):
    system = start()
    system.apply({"meters": [METER]})
    return system


def test_thirty_lone_events_take_three_transactions(metered):
    done, transactions = aggregate(metered, one_batch(metered, each_sends()))
    assert (done, len(transactions), counted(metered)) == (True, 3, dict.fromkeys(NAMES, 1))


def test_a_duplicate_costs_only_its_own_transaction_another_try(metered):
    metered.send(event("a", 7, customer="c3"))
    done, transactions = aggregate(metered, one_batch(metered, each_sends()))
    assert (done, len(transactions), counted(metered)) == (True, 4, dict.fromkeys(NAMES, 1) | {"c3": 7})
    assert metered.metric("Duplicates") == 1


TROUBLES = {
    "conflict": lambda call: call.cancelled("TransactionConflict", heads_in(call)["c3"]),
    "throttle": lambda call: call.cancelled("ThrottlingError", heads_in(call)["c3"]),
    "outage": lambda call: call.error("InternalServerError", status=500),
}


@pytest.mark.parametrize("error", TROUBLES.values(), ids=TROUBLES)
def test_a_customer_that_cannot_be_committed_is_left_alone_and_delivered_again(metered, error):
    def trouble(call):
        if "c3" in heads_in(call):
            raise error(call)

    batch = one_batch(metered, each_sends())
    done, transactions = aggregate(metered, batch, trouble)
    assert (done, counted(metered)) == (False, dict.fromkeys(NAMES, 1) | {"c3": 0})
    assert all(each == {"c3"} for each in [each for each in transactions if "c3" in each][1:])
    assert (aggregate(metered, batch)[0], counted(metered)) == (True, dict.fromkeys(NAMES, 1))


def test_an_event_that_dynamodb_refuses_is_set_aside_without_its_neighbours(metered):
    def trouble(call):
        if "c3" in heads_in(call):
            raise call.error("ValidationException")

    done, _ = aggregate(metered, one_batch(metered, each_sends()), trouble)
    assert (done, len(set_aside(metered)), counted(metered)) == (True, 1, dict.fromkeys(NAMES, 1) | {"c3": 0})


def test_a_damaged_head_stops_only_its_own_customer(metered):
    metered.send(event("first", customer="c3"))
    (head,), table = usage_items(metered, "head#"), metered.runtime.backend.table("usage")
    table.attempt(table.put(head | {"v": {"N": "99"}}))
    done, _ = aggregate(metered, one_batch(metered, each_sends()))
    assert (done, metered.metric("Counted")) == (False, 30)


def test_transactions_are_in_flight_together(start, monkeypatch):
    monkeypatch.setattr(function, "CALLS_AT_ONCE", 8)
    system, all_three = start(), threading.Barrier(3)
    system.apply({"meters": [METER]})
    done, _ = aggregate(system, one_batch(system, each_sends()), lambda call: all_three.wait(timeout=20))
    assert (done, counted(system)) == (True, dict.fromkeys(NAMES, 1))
