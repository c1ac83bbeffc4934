"""Each of AWS's limits: the largest request that it takes, and the smallest that it refuses."""

from datetime import UTC, datetime

import pytest
from botocore.exceptions import ClientError

from meterwell_infra.local.clock import ManualClock
from meterwell_infra.local.cloud.account import Account
from meterwell_infra.local.deployment import Deployment
from meterwell_infra.local.function import MAX_PAYLOAD_BYTES, InvocationFailed
from meterwell_infra.settings import Settings
from meterwell_infra.topology import BOOKS, EVENTS, NOTIFICATIONS, RATE

KIB, MIB = 1024, 1024 * 1024


class Aws:
    def __init__(self, account):
        deployment = Deployment(account, Settings(), [BOOKS, EVENTS, RATE, NOTIFICATIONS])
        self.db, self.kinesis, self.sqs, self.sns = map(account.client, ("dynamodb", "kinesis", "sqs", "sns"))
        self.table, self.stream, self.queue, self.topic = map(deployment.address, (BOOKS, EVENTS, RATE, NOTIFICATIONS))
        self.inboxes = account.inboxes

    def put(self, **attributes):
        self.db.put_item(TableName=self.table, Item=item(**attributes))

    def get(self, **attributes):
        self.db.get_item(TableName=self.table, Key=item(**attributes))

    def get_many(self, keys):
        self.db.batch_get_item(RequestItems={self.table: {"Keys": keys}})

    def put_many(self, items):
        self.db.batch_write_item(RequestItems={self.table: [{"PutRequest": {"Item": each}} for each in items]})

    def transact(self, kind, *requests):
        self.db.transact_write_items(TransactItems=[{kind: {"TableName": self.table, **each}} for each in requests])

    def update(self, expression, value):
        values = {":v": {"S": value}}
        self.db.update_item(
            TableName=self.table, Key=item(), UpdateExpression=expression, ExpressionAttributeValues=values
        )

    def query(self, pk="p", sk="s", condition="pk = :p AND sk >= :s"):
        values = {":p": {"S": pk}, ":s": {"S": sk}}
        self.db.query(TableName=self.table, KeyConditionExpression=condition, ExpressionAttributeValues=values)

    def records(self, *sizes, key="k"):
        records = [{"Data": bytes(size), "PartitionKey": key} for size in sizes]
        self.kinesis.put_records(StreamName=self.stream, Records=records)

    def send(self, body="x", **request):
        self.sqs.send_message(QueueUrl=self.queue, MessageBody=body, **request)

    def send_many(self, *bodies, **entry):
        entries = [{"Id": str(n), "MessageBody": body, **entry} for n, body in enumerate(bodies)]
        assert not self.sqs.send_message_batch(QueueUrl=self.queue, Entries=entries).get("Failed")

    def publish(self, message="x", **request):
        self.sns.publish(TopicArn=self.topic, Message=message, **request)


@pytest.fixture(scope="module")
def aws():
    account = Account(ManualClock(datetime(2026, 1, 1, tzinfo=UTC)))
    yield Aws(account)
    account.close()


def item(pk="p", sk="s", **others):
    return {name: {"S": value} for name, value in {"pk": pk, "sk": sk, **others}.items()}


def items(count):
    return [item(f"{n}") for n in range(count)]


def wide(size):
    """Text of that many bytes, in half as many characters."""
    return "é" * (size // 2) + "x" * (size % 2)


def attributes(count=1, value="v"):
    return {"MessageAttributes": {f"{n:x}": {"DataType": "String", "StringValue": value} for n in range(count)}}


ATTRIBUTE_BYTES = len("0" + "String" + "v")
LIMITS = {
    "partition key of a put": (2048, lambda aws, n: aws.put(pk=wide(n))),
    "sort key of a put": (1024, lambda aws, n: aws.put(sk=wide(n))),
    "partition key of a get": (2048, lambda aws, n: aws.get(pk=wide(n))),
    "sort key of a get": (1024, lambda aws, n: aws.get(sk=wide(n))),
    "sort key in a batch": (1024, lambda aws, n: aws.get_many([item(sk=wide(n))])),
    "sort key in a transaction": (1024, lambda aws, n: aws.transact("Delete", {"Key": item(sk=wide(n))})),
    "partition key of a query": (2048, lambda aws, n: aws.query(pk=wide(n))),
    "sort key of a query": (1024, lambda aws, n: aws.query(sk=wide(n))),
    "partition key of an index": (2048, lambda aws, n: aws.put(list_pk=wide(n), list_sk="s")),
    "sort key of an index": (1024, lambda aws, n: aws.put(list_pk="p", list_sk=wide(n))),
    "index key set by an update": (1024, lambda aws, n: aws.update("SET list_sk = :v", wide(n))),
    "update expression": (4 * KIB, lambda aws, n: aws.update(f"SET {'a' * (n - 9)} = :v", "v")),
    "key condition": (4 * KIB, lambda aws, n: aws.query(condition="pk = :p AND" + "sk >= :s".rjust(n - 11))),
    "keys read at once": (100, lambda aws, n: aws.get_many(items(n))),
    "items written at once": (25, lambda aws, n: aws.put_many(items(n))),
    "actions of a transaction": (100, lambda aws, n: aws.transact("Put", *({"Item": each} for each in items(n)))),
    "record with its key": (MIB, lambda aws, n: aws.records(n - 2, key="é")),
    "record's partition key": (256, lambda aws, n: aws.records(1, key="é" * n)),
    "records put at once": (500, lambda aws, n: aws.records(*[1] * n)),
    "message": (MIB, lambda aws, n: aws.send(wide(n))),
    "message with its attributes": (MIB, lambda aws, n: aws.send(wide(n - ATTRIBUTE_BYTES), **attributes())),
    "attributes of a message": (10, lambda aws, n: aws.send(**attributes(n))),
    "delay": (900, lambda aws, n: aws.send(DelaySeconds=n)),
    "delay in a batch": (900, lambda aws, n: aws.send_many("x", DelaySeconds=n)),
    "messages sent at once": (10, lambda aws, n: aws.send_many(*"x" * n)),
    "bytes sent at once": (MIB, lambda aws, n: aws.send_many(wide(n - 1000), wide(1000))),
    "notification": (256 * KIB, lambda aws, n: aws.publish(wide(n))),
    "notification with attributes": (256 * KIB, lambda aws, n: aws.publish(wide(n - ATTRIBUTE_BYTES), **attributes())),
    "subject": (99, lambda aws, n: aws.publish(Subject="é" * n)),
}
REFUSED = {
    "an empty index key": ("ValidationException", lambda aws: aws.put(list_pk="p", list_sk="")),
    "a key read twice at once": ("ValidationException", lambda aws: aws.get_many([item(), item()])),
    "no records": ("ValidationException", lambda aws: aws.records()),
    "an empty partition key": ("ValidationException", lambda aws: aws.records(1, key="")),
    "an empty message": ("MissingParameter", lambda aws: aws.send("")),
    "no messages": ("EmptyBatchRequest", lambda aws: aws.send_many()),
    "a character that XML lacks": ("InvalidMessageContents", lambda aws: aws.send("a\uffff")),
    "a delay below zero": ("InvalidParameterValue", lambda aws: aws.send(DelaySeconds=-1)),
    "an empty notification": ("InvalidParameter", lambda aws: aws.publish("")),
    "a subject of two lines": ("InvalidParameter", lambda aws: aws.publish(Subject="one\ntwo")),
    "an empty attribute": ("ParameterValueInvalid", lambda aws: aws.publish(**attributes(value=""))),
}


@pytest.mark.parametrize(("most", "call"), LIMITS.values(), ids=LIMITS)
def test_a_limit_is_taken_and_one_more_is_refused(aws, most, call):
    call(aws, most)
    with pytest.raises(ClientError) as refused:
        call(aws, most + 1)
    assert refused.value.response["ResponseMetadata"]["HTTPStatusCode"] == 400


@pytest.mark.parametrize(("code", "call"), REFUSED.values(), ids=REFUSED)
def test_what_aws_never_takes_is_refused(aws, code, call):
    with pytest.raises(ClientError) as refused:
        call(aws)
    assert refused.value.response["Error"]["Code"] == code


def test_an_item_stops_just_short_of_400_kb_whether_it_is_put_or_grows(aws):
    aws.put(filler=wide(404_000))
    with pytest.raises(ClientError, match="Item size"):
        aws.put(filler=wide(400 * KIB))
    with pytest.raises(ClientError, match="Item size"):
        aws.update("SET more = :v", wide(6000))


def test_records_put_at_once_stop_at_five_megabytes(aws):
    aws.records(*[MIB - 1] * 5)
    with pytest.raises(ClientError, match="5 MB"):
        aws.records(*[MIB - 1] * 5, 1)


def test_a_text_of_more_than_1600_characters_never_reaches_a_phone(aws):
    aws.sns.subscribe(TopicArn=aws.topic, Protocol="sms", Endpoint="+12025550123")
    for length in (1600, 1601):
        aws.publish("é" * length)
    assert [len(each["message"]) for each in aws.inboxes.delivered()] == [1600]


def test_a_result_of_more_than_six_megabytes_fails_its_invocation(local, handlers):
    handlers["keys"] = lambda size, own: wide(size - len('""'))
    assert len(local.invoke("keys", MAX_PAYLOAD_BYTES).encode()) == 6 * MIB - 2
    with pytest.raises(InvocationFailed, match="PayloadTooLarge"):
        local.invoke("keys", MAX_PAYLOAD_BYTES + 1)


def test_a_batch_of_messages_is_cut_to_fit_its_invocation(local):
    for _ in range(7):
        local.client("sqs").send_message(QueueUrl=local.address(RATE), MessageBody="x" * 1_000_000)
    assert [len(each["Records"]) for each in local.take(RATE)] == [6, 1]
