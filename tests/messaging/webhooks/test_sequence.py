"""A customer's notifications are numbered in the order of the commits that caused them."""

from datetime import timedelta

import pytest

from meterwell.base.errors import Conflict
from meterwell.base.notifications import notification
from meterwell.stores.aws.items import key
from meterwell.stores.aws.table import absent
from meterwell_infra import topology
from tests.driver import Once
from tests.messaging.webhooks.receiving import announce, wait

CHARGE = {"description": "Setup", "amount": "5", "currency": "USD", "invoice_now": True}


def sequences(system, ids):
    system.runtime.drain()
    return [{each["sequence"] for each in system.runtime.notifications() if each["id"] == id} for id in ids]


def in_order(system, customer):
    told = [each for each in system.runtime.notifications() if each["customer"] == customer]
    assert len({each["sequence"] for each in told}) == len({each["id"] for each in told})
    return [each["type"] for each in sorted(told, key=lambda each: each["sequence"])]


def test_the_order_is_that_of_the_commits_when_workers_run_backwards_on_a_frozen_clock(system):
    system.apply({"customers": [{"id": "backwards", "name": "B"}]})
    invoice = system.post("/v1/customers/backwards/charges", CHARGE | {"id": "c"})["invoice"]
    system.post(f"/v1/invoices/{invoice}/payments", {"id": "part", "amount": "1"})
    system.post(f"/v1/invoices/{invoice}/payments", {"id": "rest", "amount": "4"})
    for record in reversed([each for batch in system.runtime.take(topology.NOTIFY) for each in batch["Records"]]):
        system.runtime.invoke("notify", {"Records": [record]})
    assert system.runtime.notifications()[-1]["type"] == "invoice.issued"
    assert in_order(system, "backwards") == ["invoice.issued", "payment.received", "invoice.paid"]


def test_a_commit_that_is_overtaken_takes_the_next_number_and_does_not_fail(system):
    system.apply({"customers": [{"id": "overtaken", "name": "O"}]})
    rival = Once("api", "TransactWriteItems", lambda _, go: (announce(system, "r", customer="overtaken"), go())[1])
    accounts = []

    def reads(call, proceed):
        accounts.extend(each for each in [call.params.get("Key")] if each and "sequence#" in each["pk"]["S"])
        return proceed()

    with system.runtime.intercept(rival), system.runtime.intercept(reads):
        system.post("/v1/customers/overtaken/charges", CHARGE | {"id": "c", "invoice_now": True})
    system.runtime.drain()
    assert (len(accounts), in_order(system, "overtaken")) == (2, ["credit.expired", "invoice.issued"])


def test_a_commit_that_loses_on_its_own_condition_still_fails_and_announces_nothing(system):
    backend = system.runtime.backend
    taken = backend.table("books").put(key("taken"), **absent())
    backend.commit([taken])
    with pytest.raises(Conflict):
        backend.commit([taken, backend.work.announce(notification("limit.reached", "loser", "", backend.clock.now()))])
    wait(system, minutes=1)
    assert in_order(system, "loser") == []


def test_a_cause_that_is_announced_again_keeps_its_number(system):
    ids = announce(system, *range(20), customer="again")
    first = sequences(system, ids)
    announce(system, 18, customer="again")
    assert sequences(system, ids) == first == [{min(first[0]) + each} for each in range(20)]


def test_numbers_go_on_rising_after_a_restore(system):
    books = system.runtime.backend.table("books")
    [[lost]] = sequences(system, announce(system, "lost", customer="restored"))
    books.attempt(books.delete(key("sequence#restored")))
    system.runtime.clock.set(system.runtime.clock.now() + timedelta(minutes=1))
    [[later]] = sequences(system, announce(system, "later", customer="restored"))
    assert lost < later < 2**53


def test_an_item_of_the_released_version_is_published_as_the_oldest(system, endpoint):
    app, backend = endpoint(), system.runtime.backend
    news = notification("limit.reached", "acme", "released", backend.clock.now())
    backend.table("books").attempt(backend.work.announce(news))
    wait(system, minutes=1)
    assert sequences(system, [news.id]) == [{0}]
    assert [each.verified(app.secret)["sequence"] for each in app.received] == [0]


def test_with_no_endpoint_publishing_takes_one_read_and_one_delete(system):
    calls = []
    announce(system, "cheap")
    with system.runtime.intercept(lambda call, proceed: calls.append(call.operation) or proceed()):
        system.runtime.drain()
    assert calls == ["TransactGetItems", "Publish", "DeleteItem"]
