"""Real boto3 clients that serialize, sign and parse every call, and are answered from memory."""

import base64
import json
from io import BytesIO
from types import SimpleNamespace

import boto3
from botocore.awsrequest import AWSResponse
from urllib3 import HTTPResponse

from bench.workloads import METER, NOW
from meterwell.catalog.versions import MeterVersion
from meterwell.operations.api_keys import ApiKey, hash_secret
from meterwell.stores.aws.items import key, pack, text
from meterwell.stores.backend import CLIENT_CONFIG, Backend
from meterwell_infra import topology
from meterwell_infra.local import ManualClock
from meterwell_infra.settings import Settings

SECRET = "bench"
CONTEXT = SimpleNamespace(get_remaining_time_in_millis=lambda: 300_000)

_KEY = ApiKey(id="key", name="bench", scopes=("ingest",), created_at=NOW)
_METER = MeterVersion(**METER, version=1, revision=1, created_at=NOW)
_REPLIES = {
    "Query": {"Items": [pack(key("meters", "calls"), _METER)]},
    "BatchGetItem": {"Responses": {}},
    "SendMessageBatch": {"Successful": [], "Failed": []},
}


def client(service, answer):
    """`answer(operation, body)` gives the status and the JSON of the reply. The client has no connection pool."""

    def send(request):
        status, reply = answer(request.headers["X-Amz-Target"].decode().partition(".")[2], request.body)
        return AWSResponse(
            request.url, status, {}, HTTPResponse(BytesIO(json.dumps(reply).encode()), preload_content=False)
        )

    made = boto3.Session().client(service, config=CLIENT_CONFIG, endpoint_url="http://127.0.0.1:9")
    made._endpoint.http_session = SimpleNamespace(send=send)
    return made


class StubbedAws:
    """Answers as an account with one key and one meter, in which every event is new."""

    def __init__(self):
        self.puts = []

    def __call__(self, operation, body):
        if operation == "PutRecords":
            self.puts.append(body)
            return 200, {"Records": [{"ShardId": "0"}] * body.count(b'"PartitionKey"')}
        if operation == "GetItem" and b"key#" in body:
            return 200, {"Item": pack(key("key"), _KEY, hash=text(hash_secret(SECRET)))}
        return 200, _REPLIES.get(operation, {})

    def take_batch(self):
        """What has been put on the stream, as Lambda would deliver it."""
        data = [record["Data"] for body in self.puts for record in json.loads(body)["Records"]]
        self.puts.clear()
        return kinesis_event(map(base64.b64decode, data))


def kinesis_event(data):
    fields = {"approximateArrivalTimestamp": NOW.timestamp(), "partitionKey": "bench"}
    return {
        "Records": [
            {"kinesis": fields | {"data": base64.b64encode(each).decode(), "sequenceNumber": str(n)}}
            for n, each in enumerate(data)
        ]
    }


def backend(answer, clock=None):
    environment = Settings().environment() | {each.variable: each.name for each in topology.RESOURCES}
    return Backend(environment, clock or ManualClock(NOW), lambda service: client(service, answer))


def request(events):
    return {
        "rawPath": "/v1/events",
        "requestContext": {"http": {"method": "POST"}},
        "headers": {"authorization": f"Bearer {SECRET}"},
        "body": json.dumps(events),
    }
