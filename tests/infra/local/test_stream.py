import base64
import json
from datetime import timedelta

import pytest

from meterwell_infra.local import Death
from meterwell_infra.local.resharding import merge, split
from meterwell_infra.topology import EVENTS, RATE, SET_ASIDE


def send(local, *bodies, key="one shard"):
    records = [{"PartitionKey": key, "Data": body.encode()} for body in bodies]
    local.client("kinesis").put_records(StreamName=local.address(EVENTS), Records=records)


def bodies(event):
    return [base64.b64decode(record["kinesis"]["data"]).decode() for record in event["Records"]]


def reporting(event, *failed):
    records = [record for record, body in zip(event["Records"], bodies(event), strict=True) if body in failed]
    return {"batchItemFailures": [{"itemIdentifier": r["kinesis"]["sequenceNumber"]} for r in reversed(records)]}


@pytest.fixture
def consume(handlers):
    """Install a consumer, and return the batches that it is given, each as one string."""

    def install(answer=lambda event, seen: None):
        seen = []

        def handler(event, _):
            seen.append("".join(bodies(event)))
            return answer(event, seen)

        handlers["aggregate"] = handler
        return seen

    return install


def crash_on_x(event, _):
    if "x" in bodies(event):
        raise RuntimeError("poison")


def test_a_record_is_delivered_once_and_only_by_draining(local, consume):
    seen = consume()
    send(local, *"abc")
    assert seen == []

    local.drain()
    local.drain()

    assert (seen, local.failures) == (["abc"], [])


def test_each_batch_comes_from_one_of_several_shards(local):
    for n in range(20):
        send(local, "a", key=f"customer-{n}")

    shards = [{record["eventID"].split(":")[0] for record in event["Records"]} for event in local.take(EVENTS)]

    assert shards == [{"shardId-000000000000"}, {"shardId-000000000001"}]


def send_one_more_than_a_batch(local):
    for _ in range(10):
        send(local, *"a" * 500)
    send(local, "a")


def test_a_batch_is_limited_by_count_and_by_bytes(local):
    send_one_more_than_a_batch(local)
    assert [len(event["Records"]) for event in local.take(EVENTS)] == [5000, 1]

    for _ in range(5):
        send(local, "a" * 1_000_000)
    assert [len(event["Records"]) for event in local.take(EVENTS)] == [4, 1]


def test_a_taken_batch_is_stamped_by_the_test_clock_and_is_not_delivered(local, consume, start):
    seen = consume()
    send(local, "a")

    [event] = local.take(EVENTS)
    local.drain()

    assert event["Records"][0]["kinesis"]["approximateArrivalTimestamp"] == start.timestamp()
    assert seen == []


def test_the_lowest_reported_record_is_the_checkpoint(local, consume):
    seen = consume(lambda event, seen: reporting(event, "b", "d") if len(seen) == 1 else None)
    send(local, *"abcde")

    local.drain()

    assert seen == ["abcde", "bcde"]
    assert [failure.cause for failure in local.failures] == ["reported 2 of 5 items as failed"]


@pytest.mark.parametrize("entry", [{"itemIdentifier": ""}, {"itemIdentifier": None}, {"id": "1"}])
def test_a_misnamed_item_fails_the_whole_batch(local, consume, entry):
    seen = consume(lambda event, seen: {"batchItemFailures": [entry]} if len(seen) == 1 else None)
    send(local, *"ab")

    local.drain()

    assert seen == ["ab", "a", "b"]


def test_an_error_bisects_the_batch_and_halts_the_shard_at_the_poison(local, consume):
    seen = consume(crash_on_x)
    send(local, *"abxd")

    local.drain()

    assert seen == ["abxd", "ab", "xd", "x", "x", "x"]


def test_a_death_is_a_failed_invocation(local, consume):
    def die_once(_, seen):
        if len(seen) == 1:
            raise Death

    seen = consume(die_once)
    send(local, "a")

    local.drain()

    assert seen == ["a", "a"]
    assert [type(failure.error) for failure in local.failures] == [Death]


def test_a_halted_shard_loses_nothing_and_resumes_at_the_next_drain(local, consume):
    consume(lambda event, _: reporting(event, "x"))
    send(local, *"axb")
    local.drain()

    seen = consume()
    local.drain()

    assert seen == ["xb"]


def test_a_halted_shard_does_not_hold_up_the_others(local, consume):
    seen = consume(crash_on_x)
    kinesis = local.client("kinesis")
    for body, hash_key in (("x", 0), ("a", 2**127)):
        kinesis.put_record(StreamName=local.address(EVENTS), PartitionKey="k", ExplicitHashKey=str(hash_key), Data=body)

    local.drain()

    assert seen == ["x", "x", "x", "a"]


def test_a_child_shard_takes_its_parents_keys_and_is_read_only_after_every_ancestor(local, consume):
    def put(body, hash_key):
        record = {"PartitionKey": "k", "ExplicitHashKey": str(hash_key), "Data": body}
        return int(local.client("kinesis").put_record(StreamName=local.address(EVENTS), **record)["ShardId"][-2:])

    seen = consume(crash_on_x)
    assert put("x", 0) == 0
    split(local, 0)
    assert (put("a", 0), put("b", 2**128 - 1)) == (2, 1)
    merge(local, 1)
    assert put("c", 2**128 - 1) == 4
    local.drain()
    assert seen == ["x", "x", "x", "b"]

    seen = consume()
    local.drain()
    assert seen == ["x", "a", "c"]


def test_a_record_that_fails_until_too_old_goes_to_s3_with_its_payload(local, consume, start):
    s3, bucket = local.client("s3"), local.address(SET_ASIDE)
    seen = consume(crash_on_x)
    send(local, "x")
    local.advance(start + timedelta(days=3))
    send(local, "a")
    assert s3.list_objects_v2(Bucket=bucket)["KeyCount"] == 0

    local.advance(start + timedelta(days=4))

    [entry] = s3.list_objects_v2(Bucket=bucket)["Contents"]
    document = json.load(s3.get_object(Bucket=bucket, Key=entry["Key"])["Body"])
    assert bodies(json.loads(document["payload"])) == ["x"]
    assert document["requestContext"]["condition"] == "RecordAgeExceeded"
    assert seen[-1] == "a"


def test_a_shard_has_one_reader_even_when_a_handler_drains(local, consume):
    seen = consume(lambda *_: local.drain())
    send(local, "a")

    local.drain()

    assert (seen, local.failures) == (["a"], [])


def test_the_stream_is_emptied_before_the_queues(local, handlers):
    order = []
    handlers["aggregate"] = lambda *_: order.append("stream")
    handlers["rate"] = lambda *_: order.append("queue")
    local.client("sqs").send_message(QueueUrl=local.address(RATE), MessageBody="first")
    send_one_more_than_a_batch(local)

    local.drain()

    assert order == ["stream", "stream", "queue"]
