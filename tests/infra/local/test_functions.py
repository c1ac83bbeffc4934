import io
import json
import logging
from datetime import timedelta

import pytest
from botocore.exceptions import ClientError

from meterwell_infra import topology
from meterwell_infra.local import Call, Death, InvocationFailed
from meterwell_infra.local.role import Role
from meterwell_infra.specs import Grant
from meterwell_infra.topology import BOOKS, CATALOG, CLAIMS, DUE, EVENTS, RATE, SET_ASIDE, USAGE

ITEM = {"pk": {"S": "a"}, "sk": {"S": "b"}}


@pytest.fixture
def writer(local, handlers):
    """`keys` puts an item, and says how that went. Returns a function that reads the table."""

    def handler(event, own):
        dynamodb = own.client("dynamodb")
        try:
            return dynamodb.put_item(TableName=own.environment[CATALOG.variable], Item=ITEM).get("Note", "written")
        except dynamodb.exceptions.ProvisionedThroughputExceededException:
            return "throttled"
        except Exception:  # noqa: BLE001
            return "caught"

    handlers["keys"] = handler
    return lambda: local.client("dynamodb").scan(TableName=local.address(CATALOG))["Items"]


def test_a_function_is_told_only_of_its_own_resources(local, handlers):
    handlers["keys"] = lambda _, own: own.environment

    addresses = {each.variable: local.address(each) for each in (CATALOG, BOOKS)}
    assert local.invoke("keys", {}) == local.settings.environment() | addresses


def test_a_call_outside_the_grants_is_denied_and_recorded_even_if_caught(local, handlers):
    def trespass(_, own):
        with pytest.raises(ClientError, match="AccessDenied"):
            own.client("dynamodb").put_item(TableName=local.address(topology.USAGE), Item=ITEM)

    handlers["keys"] = trespass

    local.invoke("keys", {})

    assert local.client("dynamodb").scan(TableName=local.address(topology.USAGE))["Items"] == []
    [failure] = local.failures
    assert "keys is not authorized to perform: dynamodb:PutItem on resource: meterwell-dev-usage" in failure.cause


def transaction(*actions):
    return {"TransactItems": [{kind: {"TableName": table}} for kind, table in actions]}


@pytest.mark.parametrize(
    ("service", "operation", "params", "allowed"),
    [
        ("dynamodb", "TransactWriteItems", transaction(("Put", "claims"), ("Update", "usage")), True),
        ("dynamodb", "TransactWriteItems", transaction(("Put", "claims"), ("Put", "usage")), False),
        ("dynamodb", "TransactWriteItems", transaction(("Delete", "usage")), False),
        ("dynamodb", "TransactWriteItems", transaction(("ConditionCheck", "usage")), False),
        ("dynamodb", "BatchGetItem", {"RequestItems": {"usage": {}}}, True),
        ("dynamodb", "BatchGetItem", {"RequestItems": {"usage": {}, "claims": {}}}, False),
        ("dynamodb", "Query", {"TableName": "usage"}, True),
        ("dynamodb", "Query", {"TableName": "usage", "IndexName": "due"}, False),
        ("dynamodb", "Query", {"TableName": "books"}, False),
        ("dynamodb", "Query", {"TableName": "books", "IndexName": "due"}, True),
        ("dynamodb", "ListTables", {}, False),
        ("sqs", "SendMessageBatch", {"QueueUrl": "rate"}, True),
        ("sqs", "SendMessage", {"QueueUrl": "invoice"}, False),
        ("s3", "HeadObject", {"Bucket": "set_aside"}, True),
        ("s3", "ListObjectsV2", {"Bucket": "set_aside"}, False),
        ("kinesis", "PutRecord", {"StreamName": "events"}, False),
    ],
)
def test_a_call_needs_the_actions_that_iam_asks_for(service, operation, params, allowed):
    grants = [
        Grant(CLAIMS, ("PutItem",)),
        Grant(USAGE, ("UpdateItem", "BatchGetItem", "Query")),
        Grant(BOOKS, ("Query",), DUE),
        Grant(RATE, ("SendMessage",)),
        Grant(SET_ASIDE, ("GetObject",)),
        Grant(EVENTS, ("PutRecords",)),
    ]
    role = Role(grants, lambda resource: resource.name)

    assert (role.denial(Call("f", service, operation, params)) is None) == allowed


def test_a_hook_sees_the_calls_of_functions_and_only_while_it_is_in_force(local, writer):
    calls = []

    with local.intercept(lambda call, proceed: calls.append(call) or proceed()):
        local.invoke("keys", {})
        writer()
    local.invoke("keys", {})

    assert calls == [Call("keys", "dynamodb", "PutItem", {"TableName": local.address(CATALOG), "Item": ITEM})]


def test_a_hook_may_change_the_request_and_the_reply(local, writer):
    other = ITEM | {"pk": {"S": "other"}}

    with local.intercept(lambda call, proceed: proceed(call.params | {"Item": other}) | {"Note": "altered"}):
        assert local.invoke("keys", {}) == "altered"

    assert writer() == [other]


def test_the_newest_hook_is_outermost(local, writer):
    with (
        local.intercept(lambda _, proceed: proceed() | {"Note": "inner"}),
        local.intercept(lambda _, proceed: {"Note": f"outer({proceed()['Note']})"}),
    ):
        assert local.invoke("keys", {}) == "outer(inner)"


def test_an_injected_error_is_the_one_boto3_models(local, writer):
    def throttle(call, _):
        raise call.error("ProvisionedThroughputExceededException")

    with local.intercept(throttle):
        assert (local.invoke("keys", {}), writer()) == ("throttled", [])


def test_an_injected_cancellation_has_a_reason_for_each_action(local):
    call = Call("f", "dynamodb", "TransactWriteItems", transaction(("Put", "a"), ("Put", "b"), ("Put", "c")))

    error = call.cancelled("TransactionConflict", at=1)

    assert isinstance(error, local.client("dynamodb").exceptions.TransactionCanceledException)
    assert [reason["Code"] for reason in error.response["CancellationReasons"]] == [
        "None",
        "TransactionConflict",
        "None",
    ]


def test_a_death_after_a_write_keeps_the_write_and_cannot_be_caught(local, writer):
    def die_after(_, proceed):
        proceed()
        raise Death

    with local.intercept(die_after), pytest.raises(InvocationFailed) as caught:
        local.invoke("keys", {})

    assert isinstance(caught.value.__cause__, Death)
    assert writer() == [ITEM]


def test_a_hook_may_run_another_handler_in_the_middle_of_a_call(local, handlers, writer):
    handlers["api"] = lambda *_: len(writer())
    counts = []

    def look_before_and_after(_, proceed):
        counts.append(local.invoke("api", {}))
        reply = proceed()
        counts.append(local.invoke("api", {}))
        return reply

    with local.intercept(look_before_and_after):
        assert local.invoke("keys", {}) == "written"

    assert counts == [0, 1]


def test_a_skipped_sleep_uses_up_the_functions_time_but_does_not_move_the_clock(local, handlers, start):
    def nap(_, own):
        before = own.context.get_remaining_time_in_millis()
        local.clock.sleep(3600)
        return [before > 0, own.context.get_remaining_time_in_millis()]

    handlers["keys"] = nap

    assert [local.invoke("keys", {}), local.invoke("keys", {})] == [[True, 0], [True, 0]]
    assert local.invoke("keys", {}, timeout=timedelta(0)) == [False, 0]
    assert local.clock.now() == start


def test_a_result_that_is_not_json_fails_the_invocation(local, handlers):
    handlers["keys"] = lambda *_: {"when": local.clock.now()}

    with pytest.raises(InvocationFailed, match="not JSON serializable"):
        local.invoke("keys", {})


def test_logs_are_kept_and_never_reach_the_loggers_own_handlers(local, handlers, monkeypatch):
    logger, terminal = logging.getLogger("meterwell"), io.StringIO()
    monkeypatch.setattr(logger, "handlers", [logging.StreamHandler(terminal)])
    handlers["keys"] = lambda *_: logger.info("from a handler", extra={"events": 3})

    local.invoke("keys", {})
    logger.warning("from elsewhere")

    [line] = map(json.loads, local.logs)
    assert (line["message"], line["events"], terminal.getvalue()) == ("from a handler", 3, "from elsewhere\n")


def test_without_stripe_its_secret_is_empty(local):
    secret = local.client("secretsmanager").get_secret_value(SecretId=local.address(topology.STRIPE))

    assert json.loads(secret["SecretString"]) == {}
