import base64
import json
import random
from datetime import timedelta
from decimal import Decimal
from functools import partial

import pytest
from botocore.exceptions import ReadTimeoutError

from meterwell.base.instants import HOUR
from meterwell.services.metering import aggregate
from meterwell.stores.metering.claims import claim_key
from meterwell_infra.topology import EVENTS, RATE, SET_ASIDE, USAGE
from tests.driver import METER, Once, at, at_once, configuration, deaths, event

SPREAD = [event(id, id, f"2026-01-{id % 3 + 10}T{id % 24:02d}:{id % 60:02d}:00Z") for id in range(1, 301)]
SPREAD_TOTAL = 300 * 301 // 2


def set_aside(system):
    s3, bucket = system.runtime.client("s3"), system.runtime.address(SET_ASIDE)
    names = [each["Key"] for each in s3.list_objects_v2(Bucket=bucket).get("Contents", [])]
    return [json.load(s3.get_object(Bucket=bucket, Key=name)["Body"]) for name in names]


def usage_items(system, prefix):
    items = system.runtime.client("dynamodb").scan(TableName=system.runtime.address(USAGE))["Items"]
    return [item for item in items if item["pk"]["S"].startswith(prefix)]


def raising(error_of):
    def action(call, proceed):
        raise error_of(call)

    return action


def test_the_first_event_with_an_id_wins_whatever_the_second_says(system):
    system.apply(configuration())
    system.send(event("a", 1), event("a", 10, "2026-01-11T00:00:00Z"), event("a", 5, customer="other"))
    system.send(event("a", 1), event("a", 100, "2026-01-12T00:00:00Z"), event("b", 2))
    assert (system.usage(), system.usage(customer="other")) == (3, 5)
    assert (system.metric("Duplicates"), system.metric("ReusedIds")) == (3, 2)


@pytest.mark.usefixtures("unbuffered")
def test_claims_counters_segments_and_head_share_one_transaction(system):
    system.apply(configuration())
    seen = []
    with system.runtime.intercept(
        Once("aggregate", "TransactWriteItems", lambda call, go: (seen.append(call.params), go())[1])
    ):
        system.send(event(1), event(2))
    actions = [next(iter(action.values())) for action in seen[0]["TransactItems"]]
    kinds = [(each.get("Item") or each["Key"])["pk"]["S"].split("#")[0] for each in actions]
    assert kinds[2:] == ["count", "log", "head"]
    assert [each["ConditionExpression"] for each in actions[:2]] == ["attribute_not_exists(pk)"] * 2


def test_concurrent_resends_and_concurrent_consumers_count_once(start):
    system = start()
    system.apply(configuration(customer={"lanes": 3}))
    orders = [random.Random(seed).sample(SPREAD, len(SPREAD)) for seed in range(4)]
    at_once(*(partial(system.accept, *order) for order in orders))
    waiting = [{"Records": [record]} for batch in system.runtime.take(EVENTS) for record in batch["Records"]]
    assert len(waiting) == 4

    def consume(payload):
        return any(not system.runtime.invoke("aggregate", payload)["batchItemFailures"] for _ in range(20))

    assert all(at_once(*(partial(consume, payload) for payload in waiting * 2)))
    assert (system.usage(), system.metric("Counted")) == (SPREAD_TOTAL, 300)


def test_a_consumer_overtaken_between_its_read_and_its_commit_loses_nothing(system):
    system.apply(configuration())
    system.accept(event(1, 1))
    (rival,) = system.runtime.take(EVENTS)
    overtaken = Once(
        "aggregate", "TransactWriteItems", lambda _, go: (system.runtime.invoke("aggregate", rival), go())[1]
    )
    with system.runtime.intercept(overtaken):
        system.send(event(2, 10))
    assert (overtaken.fired, system.usage()) == (True, 11)


def test_replayed_and_split_batches_count_once(system):
    system.apply(configuration())
    for start in range(0, 300, 50):
        system.accept(*SPREAD[start : start + 70])
    (batch,) = system.runtime.take(EVENTS)
    records = batch["Records"]
    for part in (records[3:], records[:1], records, records[::-1], records[:3]):
        assert system.runtime.invoke("aggregate", {"Records": part}) == {"batchItemFailures": []}
    assert system.usage() == SPREAD_TOTAL


@pytest.mark.parametrize("position", [0, -1])
@pytest.mark.parametrize("reason", ["TransactionConflict", "ThrottlingError", "ProvisionedThroughputExceeded"])
def test_a_throttled_or_conflicting_transaction_is_not_a_duplicate(system, reason, position):
    system.apply(configuration())
    hook = Once("aggregate", "TransactWriteItems", raising(lambda call: call.cancelled(reason, position)))
    with system.runtime.intercept(hook):
        system.send(event(1, 2), event(2, 3))
    assert (hook.fired, system.usage(), system.metric("Duplicates")) == (True, 5, 0)


def test_a_timeout_after_a_commit_that_succeeded_counts_once_and_is_followed_up(start):
    system = start()
    system.apply(configuration())

    def lose_reply(call, proceed):
        proceed()
        raise ReadTimeoutError(endpoint_url="dynamodb")

    with system.runtime.intercept(Once("aggregate", "TransactWriteItems", lose_reply)):
        system.send(event(1, 2), event(2, 3))
    system.advance("2026-01-20T00:05:00Z")
    assert (system.usage(), system.metric("Duplicates")) == (5, 2)
    assert system.get("/v1/customers/acme/standing")["cost"] == "5.00"


def test_dying_at_any_point_counts_once_and_loses_no_follow_up(start):
    system = start()
    system.apply(configuration())
    for n, death in enumerate(deaths("aggregate"), 1):
        with system.runtime.intercept(death):
            system.send(event(f"a{n}", 2), event(f"b{n}", 3, "2026-01-11T00:00:00Z"))
        system.advance(f"2026-01-20T00:{2 * n:02d}:00Z")
        assert (system.usage(), system.get("/v1/customers/acme/standing")["cost"]) == (5 * n, f"{5 * n}.00")


@pytest.mark.parametrize("data", [b"\xff\x00", b"[]", b'{"v": 2, "kind": "events"}'])
def test_an_unreadable_record_is_set_aside_whole_and_blocks_nothing(system, data):
    system.apply(configuration())
    system.accept(event(1, 2))
    (batch,) = system.runtime.take(EVENTS)
    good = batch["Records"][0]
    bad = {"kinesis": good["kinesis"] | {"data": base64.b64encode(data).decode()}}
    for _ in range(2):
        assert system.runtime.invoke("aggregate", {"Records": [bad, good]}) == {"batchItemFailures": []}
    assert [base64.b64decode(each["data"]) for each in set_aside(system) if "data" in each] == [data]
    assert system.usage() == 2


def _outage(call, proceed):
    if (call.function, call.operation) == ("aggregate", "TransactWriteItems"):
        raise call.error("InternalServerError", status=500)
    return proceed()


def test_a_passing_failure_is_retried_and_never_set_aside(start):
    system = start()
    system.apply(configuration())
    with system.runtime.intercept(_outage):
        system.accept(event(1, 2))
        system.advance("2026-01-20T01:00:00Z")
        assert system.usage() == 0
    system.advance("2026-01-20T02:00:00Z")
    assert (system.usage(), set_aside(system)) == (2, [])


def test_a_batch_that_keeps_failing_reaches_s3_before_the_stream_drops_it(start):
    system = start()
    with system.runtime.intercept(_outage):
        system.send(event("precious"))
        system.runtime.clock.set(at("2026-01-20T00:00:00Z") + EVENTS.retention / 2 + HOUR)
        system.advance()
    kept = [record for each in set_aside(system) for record in json.loads(each["payload"])["Records"]]
    assert b"precious" in base64.b64decode(kept[0]["kinesis"]["data"])


def test_an_event_that_can_never_be_written_is_set_aside_and_its_neighbours_count(system):
    def refuse(call, proceed):
        if call.operation == "TransactWriteItems" and claim_key("acme", "3") in str(call.params):
            raise call.error("ValidationException")
        return proceed()

    system.apply(configuration())
    with system.runtime.intercept(refuse):
        system.send(*(event(id, 10**id) for id in range(6)))
    (kept,) = set_aside(system)
    assert json.loads(base64.b64decode(kept["data"]))["rows"][0][0] == "3"
    assert system.usage() == 110111


@pytest.mark.usefixtures("unbuffered")
def test_lanes_spread_the_keys_and_change_no_result(system):
    system.apply(configuration(customer={"lanes": 4}))
    for start in range(0, 300, 20):
        system.accept(*SPREAD[start : start + 40])
    system.advance()
    assert len({item["pk"]["S"] for item in usage_items(system, "count#")}) > 1
    assert system.usage() == SPREAD_TOTAL


@pytest.mark.parametrize(
    ("first", "last"),
    [
        ("10T03:03:00", "12T17:41:00"),
        ("11T07:07:00", "11T07:07:00.000001"),
        ("10T00:00:00", "11T00:00:00"),
        ("11T05:00:00",) * 2,
    ],
)
def test_any_range_is_exact(system, first, last):
    start, end = f"2026-01-{first}Z", f"2026-01-{last}Z"
    system.apply(configuration())
    system.send(*SPREAD)
    assert system.usage(start=start, end=end) == sum(
        each["quantity"] for each in SPREAD if at(start) <= at(each["time"]) < at(end)
    )


@pytest.mark.usefixtures("unbuffered")
def test_a_reading_ignores_what_is_committed_while_it_reads(system):
    system.apply(configuration())
    system.send(event(1, 1))
    system.accept(event(2, 10), event(3, 100, "2026-01-10T15:00:00Z"))
    (batch,) = system.runtime.take(EVENTS)
    racing = Once(
        "api",
        "Query",
        lambda _, go: (system.runtime.invoke("aggregate", batch), go())[1],
        lambda call: "count#" in str(call.params),
    )
    with system.runtime.intercept(racing):
        assert system.usage() == 1
    assert (racing.fired, system.usage(), usage_items(system, "summary#")) == (True, 111, [])


@pytest.mark.usefixtures("unbuffered")
def test_a_counter_that_lags_its_head_is_passed_over_for_the_log(system):
    system.apply(configuration())
    system.send(event(1, 1))
    (stale,) = usage_items(system, "count#")
    system.send(event(2, 10))
    system.runtime.client("dynamodb").put_item(TableName=system.runtime.address(USAGE), Item=stale)
    assert system.usage() == 11


def test_events_sent_before_their_customer_or_meter_existed_are_counted(system):
    system.send(event(1, 2))
    system.apply(configuration())
    system.send(event(2, 3))
    assert system.usage() == 5
    system.send(event(3, 4))
    system.apply({"meters": [METER | {"id": "requests", "aggregation": "count"}]})
    assert (system.usage(), system.usage("requests")) == (9, 3)


def test_filters_values_and_groups(system):
    meter = {"value": "usage.tokens", "filter": {"status": [200]}, "group_by": ["region"]}
    system.apply(configuration(meter))
    system.send(
        event(1, status=200, region="eu", usage={"tokens": 5}),
        event(2, status="200", usage={"tokens": "0.5"}),
        event(3, status=500, region="eu", usage={"tokens": 100}),
        event(4, status=200, region="us"),
    )
    answer = system.get("/v1/customers/acme/usage", meter="calls", **{"from": "2026-01-01", "to": "2026-02-01"})
    assert Decimal(answer["quantity"]) == Decimal("5.5")
    assert answer["groups"] == [
        {"group": {"region": "eu"}, "quantity": "5"},
        {"group": {"region": None}, "quantity": "0.5"},
    ]


def test_an_alias_is_the_same_customer_even_for_events_sent_before_it_was_one(system):
    system.apply(configuration())
    system.send(event(1, 1, customer="acme-eu"), event(2, 10, customer="acme-eu"), event(2, 10))
    system.post("/v1/apply", configuration(customer={"aliases": ["acme-eu"]}))
    system.runtime.take(RATE)
    system.send(event(1, 1, customer="acme-eu"), event(3, 100, customer="acme-eu"))
    system.send(event(4, 1000, customer="cus_1"))
    system.apply(configuration(customer={"stripe_customer": "cus_1"}))
    system.advance()
    assert system.usage() == system.usage(customer="acme-eu") == 1111


def test_a_batch_too_slow_for_one_invocation_still_moves_its_checkpoint(system, monkeypatch):
    monkeypatch.setattr(aggregate, "_EVENTS_AT_A_TIME", 10)
    system.apply(configuration())
    for start in range(0, 30, 10):
        system.accept(*SPREAD[start : start + 10])
    ((records,),) = (batch.values() for batch in system.runtime.take(EVENTS))
    answer = system.runtime.invoke("aggregate", {"Records": records}, timeout=timedelta(seconds=1))
    assert answer == {"batchItemFailures": [{"itemIdentifier": records[1]["kinesis"]["sequenceNumber"]}]}
    assert system.usage() == 55


def test_no_name_puts_a_character_in_a_message_that_sqs_refuses(system):
    system.accept(event(1, customer="odd\uffff"))
    system.runtime.invoke("aggregate", *system.runtime.take(EVENTS))
    assert system.runtime.take(RATE)[0]["Records"][0]["body"].isascii()


def test_a_resend_with_its_keys_in_another_order_is_the_same_event(system):
    system.send(event(1, a="1", b="2"))
    system.send(dict(reversed(event(1, b="2", a="1").items())))
    assert (system.metric("Counted"), system.metric("Duplicates"), system.metric("ReusedIds")) == (1, 1, 0)
