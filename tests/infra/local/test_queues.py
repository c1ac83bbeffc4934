from datetime import timedelta

import pytest

from meterwell_infra.local import LocalRuntime, NeverIdle
from meterwell_infra.topology import RATE, SYNC


def send(local, *bodies, queue=RATE, **request):
    for body in bodies:
        local.client("sqs").send_message(QueueUrl=local.address(queue), MessageBody=body, **request)


def bodies(event):
    return "".join(record["body"] for record in event["Records"])


def test_messages_come_in_batches_of_the_sources_size(local):
    send(local, *"abcdefghijkl")
    send(local, *"ab", queue=SYNC)

    assert [bodies(event) for event in local.take(RATE)] == ["abcdefghij", "kl"]
    assert [bodies(event) for event in local.take(SYNC)] == ["a", "b"]
    assert local.take(RATE) == []


def test_a_message_keeps_its_attributes(local):
    attributes = {
        "text": {"DataType": "String", "StringValue": "x"},
        "raw": {"DataType": "Binary", "BinaryValue": b"\xff"},
    }
    send(local, "a", MessageAttributes=attributes)

    received = local.take(RATE)[0]["Records"][0]["messageAttributes"]

    assert (received["text"]["stringValue"], received["raw"]["binaryValue"]) == ("x", "/w==")


def test_a_delay_is_skipped_on_the_test_clock_and_kept_on_the_system_clock(local):
    send(local, "a", DelaySeconds=900)
    assert [bodies(event) for event in local.take(RATE)] == ["a"]

    with LocalRuntime(stripe=False) as live:
        send(live, "a", DelaySeconds=900)
        send(live, "b")
        assert [bodies(event) for event in live.take(RATE)] == ["b"]


def test_only_a_reported_message_comes_back_and_only_after_its_visibility(local, handlers, start):
    seen = []

    def fail_b_once(event, _):
        seen.append((bodies(event), event["Records"][0]["attributes"]["ApproximateReceiveCount"], local.clock.now()))
        return {"batchItemFailures": [{"itemIdentifier": record["messageId"]} for record in event["Records"][1:2]]}

    handlers["rate"] = fail_b_once
    send(local, *"abc")

    local.advance(start + timedelta(days=1))

    assert seen == [("abc", "1", start), ("b", "2", start + timedelta(minutes=30))]


def test_a_message_that_keeps_failing_ends_in_the_dead_letter_queue(local, handlers, start):
    tries = []
    handlers["rate"] = lambda event, _: tries.append(bodies(event)) or 1 / 0
    send(local, "a")

    local.drain()
    assert tries == ["a"]
    local.advance(start + timedelta(days=1))

    dead = local.client("sqs").receive_message(QueueUrl=local.dead_letter_address(RATE))["Messages"]
    assert ([message["Body"] for message in dead], tries) == (["a"], ["a"] * RATE.max_receives)


def test_draining_follows_a_chain_of_messages_to_its_end(local, handlers):
    seen = []

    def count_down(event, _):
        seen.append(bodies(event))
        if int(bodies(event)):
            send(local, str(int(bodies(event)) - 1))

    handlers["rate"] = count_down
    send(local, "3")

    local.drain()

    assert seen == ["3", "2", "1", "0"]


def test_an_endless_chain_of_messages_is_an_error_and_not_a_hang(local, handlers, monkeypatch):
    monkeypatch.setattr("meterwell_infra.local.scheduler.MAX_ROUNDS", 5)
    handlers["rate"] = lambda *_: send(local, "again", DelaySeconds=60)
    send(local, "first")

    with pytest.raises(NeverIdle):
        local.drain()
