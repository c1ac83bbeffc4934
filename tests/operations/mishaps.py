"""Ways to get things set aside, each through the handler that would do it."""

import json
from datetime import timedelta

from meterwell.stores.metering.claims import claim_key
from meterwell_infra.topology import EVENTS, SET_ASIDE


def failing(function, operation=None):
    def hook(call, proceed):
        if call.function == function and operation in (None, call.operation):
            raise call.error("InternalServerError", status=500)
        return proceed()

    return hook


def refusing(id):
    """DynamoDB will not take one of acme's events, from any function."""

    def hook(call, proceed):
        if call.operation == "TransactWriteItems" and claim_key("acme", id) in str(call.params):
            raise call.error("ValidationException")
        return proceed()

    return hook


def put_directly(system, data):
    data = data if isinstance(data, bytes) else json.dumps(data).encode()
    system.runtime.client("kinesis").put_record(StreamName=system.runtime.address(EVENTS), Data=data, PartitionKey="p")


def expire(system):
    """Nothing reads the stream for over three days, so Lambda moves what is on it to the bucket."""
    system.runtime.clock.set(system.runtime.clock.now() + timedelta(days=3, seconds=1))
    system.runtime.drain()


def dead_letter(system, queue, *bodies):
    for body in bodies:
        text = body if isinstance(body, str) else json.dumps(body)
        system.runtime.client("sqs").send_message(QueueUrl=system.runtime.dead_letter_address(queue), MessageBody=text)


def objects(system, prefixes=("aws/", "records/", "messages/")):
    reply = system.runtime.client("s3").list_objects_v2(Bucket=system.runtime.address(SET_ASIDE))
    return [each["Key"] for each in reply.get("Contents", []) if each["Key"].startswith(prefixes)]


def letters(system):
    return sum(system.runtime.backend.backlog.dead_letters().values())
