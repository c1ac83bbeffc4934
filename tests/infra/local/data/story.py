"""A month that leaves every kind of row in a data folder."""

from contextlib import contextmanager

import pytest

from meterwell_infra import topology
from meterwell_infra.local import LocalRuntime
from meterwell_infra.local.data.folder import DataFolder
from tests.driver import Driver, at, configuration, event

START, CLOSED = "2026-01-20T00:00:00Z", "2026-02-02T00:00:00Z"
PRICES = configuration(customer={"email": "ap@example.com"}, settings={"email": {"from": "billing@example.com"}})


@contextmanager
def started(path, clock=START, **options):
    with DataFolder(path, pytest.fail) as folder, LocalRuntime(clock and at(clock), data=folder, **options) as runtime:
        yield runtime, Driver(runtime)


def live_a_month(runtime, driver):
    """It ends with a refund's webhook, an event, a job and a dead letter all waiting."""
    driver.apply(PRICES)
    driver.accept(event("a", 150))
    runtime.http.post("/v1/events", json={"id": "no customer"})
    driver.advance(CLOSED)
    sns = runtime.client("sns")
    topic = sns.create_topic(Name="kept")["TopicArn"]
    sns.subscribe(TopicArn=topic, Protocol="email", Endpoint="cfo@example.com")
    runtime.inboxes.confirm("cfo@example.com")
    sns.publish(TopicArn=topic, Message="first")
    runtime.stripe.decline("globex")
    with runtime.stripe.lock:
        [invoice] = runtime.stripe.account.invoices.values()
        runtime.stripe.account.create_refund({"payment_intent": invoice.payment_intent, "amount": 500})
    driver.accept(event("b", 7, "2026-02-01T12:00:00Z"))
    runtime.client("sqs").send_message(QueueUrl=runtime.dead_letter_address(topology.RATE), MessageBody="dead")
    runtime.client("sqs").send_message(QueueUrl=runtime.address(topology.EMAIL), MessageBody="waiting")


def check_that_the_month_goes_on(runtime, driver):
    assert runtime.clock.now() == at(CLOSED)
    assert [each["body"] for batch in runtime.take(topology.EMAIL) for each in batch["Records"]] == ["waiting"]
    dead = runtime.client("sqs").receive_message(QueueUrl=runtime.dead_letter_address(topology.RATE))
    assert [each["Body"] for each in dead["Messages"]] == ["dead"]
    assert len(driver.get("/v1/rejected")["data"]) == 1
    [topic] = (each for each in runtime.client("sns").list_topics()["Topics"] if each["TopicArn"].endswith(":kept"))
    runtime.client("sns").publish(**topic, Message="second")
    assert [each["message"] for each in runtime.inboxes.delivered("cfo@example.com")] == ["first", "second"]
    assert runtime.emails()[0]["to"] == "ap@example.com"

    driver.accept(event("a", 150))
    driver.advance()
    assert driver.invoices()[0]["amount_refunded"] == "5.00"
    driver.advance("2026-03-02T00:00:00Z")
    assert [(each["total"], each["status"]) for each in driver.invoices()] == [("140.00", "paid"), ("7.00", "paid")]
    assert [each.amount for each in runtime.stripe.charges] == [14000, 700]
    assert len(runtime.stripe.account.customers) == 1
    assert len(driver.notifications("invoice.paid")) == 2
    assert runtime.failures == []
