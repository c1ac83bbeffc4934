"""Everything that a local runtime holds, as JSON that a person can read, and back.

A string or binary value is `{"S": ...}` or `{"B": ...}` as in DynamoDB, unless it can be shown as what it encodes:
`json` is a string of JSON, `zlib` is compressed JSON, and `gzip` and `text` are UTF-8 with and without compression.
"""

import base64
import gzip
import json
import zlib
from contextlib import suppress

import httpx

from meterwell_infra import specs, topology
from tests.driver import at

TABLES, BUCKETS, QUEUES = (
    [each for each in topology.RESOURCES if isinstance(each, kind)] for kind in (specs.Table, specs.Bucket, specs.Queue)
)
NAMED = {(type(each), each.name): each for each in topology.RESOURCES}
DECODED = {
    "B": base64.b64decode,
    "text": str.encode,
    "gzip": lambda text: gzip.compress(text.encode()),
    "zlib": lambda document: zlib.compress(compact(document).encode()),
}
APP_URL = "http://127.0.0.1:PORT"
"""Stands for the server that takes webhooks, which each run starts for itself."""
AT_STRIPE = {
    "complete_checkout": lambda account, session: account.methods.complete(session),
    "dispute": lambda account, invoice: account.disputes.open(account.invoices[invoice].payments[0]),
    "pay_part": lambda account, invoice, cents: account.pay_part(invoice, cents),
}
"""What happens at Stripe by no request of Meterwell's."""


def compact(document):
    return json.dumps(document, separators=(",", ":"), ensure_ascii=False)


def take(runtime):
    """It empties the stream and the queues."""
    records = [each["kinesis"] for batch in runtime.take(topology.EVENTS) for each in batch["Records"]]
    return {
        "time": runtime.clock.now().isoformat(),
        "signing_key": runtime.backend.signing_key.read().decode(),
        "items": [{"table": table.name, "item": item} for table in TABLES for item in _items(runtime, table)],
        "objects": [{"bucket": bucket.name, **each} for bucket in BUCKETS for each in _objects(runtime, bucket)],
        "topics": list(_customer_topics(runtime)),
        "records": [{"key": each["partitionKey"], "data": base64.b64decode(each["data"]).decode()} for each in records],
        "messages": [
            {"queue": queue.name, "body": each["body"]}
            for queue in QUEUES
            for batch in runtime.take(queue)
            for each in batch["Records"]
        ],
    }


def written(dump):
    """One line for each item, object, record and message."""

    def lines(value):
        return "[\n" + ",\n".join(map(compact, value)) + "\n]" if isinstance(value, list) else compact(value)

    return "{\n" + ",\n".join(f'"{name}": {lines(value)}' for name, value in dump.items()) + "\n}\n"


def load(runtime, dump):
    _replay_stripe(runtime, dump["stripe_requests"])
    runtime.clock.set(at(dump["time"]))
    db, s3, sns, sqs, kinesis = map(runtime.client, ("dynamodb", "s3", "sns", "sqs", "kinesis"))
    secrets = runtime.client("secretsmanager")
    secrets.put_secret_value(SecretId=runtime.address(topology.SIGNING), SecretString=dump["signing_key"])
    for each in dump["items"]:
        item = {name: _stored(value) for name, value in each["item"].items()}
        db.put_item(TableName=runtime.address(NAMED[specs.Table, each["table"]]), Item=item)
    for each in dump["objects"]:
        bucket = runtime.address(NAMED[specs.Bucket, each["bucket"]])
        s3.put_object(Bucket=bucket, Key=each["key"], Body=_stored(each["body"])["B"], Metadata=each["metadata"])
    for each in dump["topics"]:
        topic = sns.create_topic(Name=each["name"])["TopicArn"]
        sns.subscribe(TopicArn=topic, Protocol=each["protocol"], Endpoint=each["endpoint"])
        runtime.inboxes.confirm(each["endpoint"])
    for each in dump["records"]:
        kinesis.put_record(StreamName=runtime.address(topology.EVENTS), PartitionKey=each["key"], Data=each["data"])
    for each in dump["messages"]:
        sqs.send_message(QueueUrl=runtime.address(NAMED[specs.Queue, each["queue"]]), MessageBody=each["body"])


def _replay_stripe(runtime, requests):
    """The stand-in numbers its objects in turn, so the same requests give the ids that the items name."""
    key = {"authorization": f"Bearer {runtime.stripe.api_key}"}
    with httpx.Client(base_url=runtime.stripe.url, headers=key, trust_env=False) as stripe:
        for each in requests:
            runtime.clock.set(at(each["time"]))
            if "act" in each:
                AT_STRIPE[each["act"]](runtime.stripe.account, *each["arguments"])
                continue
            answer = stripe.post(each["path"], content=each["form"], headers={"idempotency-key": each["key"]})
            assert answer.status_code == each["status"], answer.text
    runtime.stripe.take_webhooks()


def _items(runtime, table):
    pages = runtime.client("dynamodb").get_paginator("scan").paginate(TableName=runtime.address(table))
    items = sorted(
        (each for page in pages for each in page["Items"]), key=lambda each: (each["pk"]["S"], str(each.get("sk")))
    )
    return [{name: _readable(name, value) for name, value in each.items()} for each in items]


def _objects(runtime, bucket):
    s3, name = runtime.client("s3"), runtime.address(bucket)
    for each in s3.list_objects_v2(Bucket=name).get("Contents", ()):
        found = s3.get_object(Bucket=name, Key=each["Key"])
        yield {"key": each["Key"], "metadata": found["Metadata"], "body": _readable("", {"B": found["Body"].read()})}


def _customer_topics(runtime):
    sns = runtime.client("sns")
    for arn in (each["TopicArn"] for each in sns.list_topics()["Topics"]):
        if arn.startswith(runtime.address(topology.CUSTOMER_TOPICS)):
            for each in sns.list_subscriptions_by_topic(TopicArn=arn)["Subscriptions"]:
                yield {"name": arn.rpartition(":")[2], "protocol": each["Protocol"], "endpoint": each["Endpoint"]}


def _readable(name, value):
    if name == "doc" and "S" in value:
        return {"json": _exactly(value["S"])}
    if "B" not in value:
        return value
    if name != "part":  # a digest names those very bytes
        with suppress(zlib.error):
            return {"zlib": _exactly(zlib.decompress(value["B"]).decode())}
        with suppress(gzip.BadGzipFile):
            return {"gzip": gzip.decompress(value["B"]).decode()}
        if value["B"].startswith(b"{") and value["B"].endswith(b"}"):
            return {"text": value["B"].decode()}
    return {"B": base64.b64encode(value["B"]).decode()}


def _exactly(text):
    document = json.loads(text)
    assert compact(document) == text, f"this would not be loaded as it was stored: {text}"
    return document


def _stored(value):
    [(form, content)] = value.items()
    if form == "json":
        return {"S": compact(content)}
    return {"B": DECODED[form](content)} if form in DECODED else value
