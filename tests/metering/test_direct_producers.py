import base64
import json

from meterwell_infra.topology import EVENTS, SET_ASIDE
from tests.driver import Once, at, configuration, event


def put(system, *records):
    for record in records:
        data = record if isinstance(record, bytes) else json.dumps(record).encode()
        system.runtime.client("kinesis").put_record(
            StreamName=system.runtime.address(EVENTS), PartitionKey="acme", Data=data
        )


def whole(system, rejects):
    kept = system.runtime.client("s3").get_object(Bucket=system.runtime.address(SET_ASIDE), Key=rejects["whole"])
    return base64.b64decode(json.load(kept["Body"])["data"])


def test_valid_events_count_and_every_reject_is_kept_whole_without_blocking_the_shard(system):
    system.apply(configuration(customer={"aliases": ["ac"], "lanes": 2}))
    mixed = json.dumps([event(4, 1000), event(5, "many")]).encode()
    bad = [mixed, b"\xff", b"7", b"[" * 900 + b"]" * 900, b'{"id": "\\ud800"}', json.dumps([{}] * 1001).encode()]
    put(system, *bad, event(1), [event(2, 10, customer="ac"), event(1, 7, customer="b")], {"events": [event(3, 100)]})
    system.send(event(1))
    assert (system.usage(), system.usage(customer="b")) == (1111, 7)
    listed = {whole(system, each): each for each in system.get("/v1/rejected")["data"]}
    assert {data: each["source"] for data, each in listed.items()} == dict.fromkeys(bad, "stream")
    assert [(each["index"], each["error"][:13]) for each in listed[mixed]["events"]] == [(1, "quantity must")]


def test_a_late_replay_gives_the_same_result(system):
    system.apply(configuration())
    put(system, [event(1, 2, None), event(2, 30, "2026-01-21T00:00:00Z")])
    (batch,) = system.runtime.take(EVENTS)
    for now in ("2026-01-22T00:00:00Z", "2026-03-01T00:00:00Z"):
        system.runtime.clock.set(at(now))
        assert system.runtime.invoke("aggregate", batch) == {"batchItemFailures": []}
    assert system.usage() == system.usage(start="2026-01-20T00:00:00Z", end="2026-01-20T01:00:00Z") == 2
    assert [each["count"] for each in system.get("/v1/rejected")["data"]] == [1]


def test_a_reject_that_could_not_be_kept_is_delivered_again(start):
    def outage(call, proceed):
        raise call.error("SlowDown")

    system = start()
    system.apply(configuration())
    put(system, [event(1, 2), {}])
    with system.runtime.intercept(hook := Once("aggregate", "PutObject", outage)):
        system.advance("2026-01-20T00:05:00Z")
    assert (hook.fired, system.usage(), len(system.get("/v1/rejected")["data"])) == (True, 2, 1)
