"""The local runtime goes round botocore's hooks, so here real clients send the handlers' real transactions."""

import json
from io import BytesIO

import boto3
from botocore.awsrequest import AWSResponse
from urllib3 import HTTPResponse

from meterwell.stores.backend import CLIENT_CONFIG, Backend
from tests.driver import configuration, event
from tests.metering import voiding


def test_a_transaction_is_sent_just_as_botocore_would_send_it_and_again_with_the_same_token(system):
    calls, sent = [], []
    with system.runtime.intercept(lambda call, proceed: (calls.append(call), proceed())[1]):
        system.apply(configuration(customer={"name": 'Äcme "\N{SNOWMAN}"'}))
        system.send(event("a", 150, region="é"), event("b", "0.25"))
        voiding.void(system, "acme", void=["b"])
        system.advance("2026-02-01T02:00:00Z")
    transactions = [each.params for each in calls if each.operation == "TransactWriteItems"]
    assert {each.function for each in calls if each.operation == "TransactWriteItems"} >= {"aggregate", "invoice"}

    def answer(request, **_):
        sent.append(json.loads(request.body))
        body = HTTPResponse(BytesIO(b"{}"), preload_content=False)
        return AWSResponse(request.url, 500 if len(sent) == 1 else 200, {}, body)

    def connect(service):
        client = boto3.client(service, config=CLIENT_CONFIG, endpoint_url="http://127.0.0.1:9")
        client.meta.events.register("before-send", answer)  # so nothing is sent
        return client

    local = system.runtime.backend
    quick, stock = Backend(local.environment, local.clock, connect).client("dynamodb"), connect("dynamodb")
    quick.transact_write_items(**transactions[0])
    assert sent[0] == sent[1]
    assert sent[0]["ClientRequestToken"]
    for params in transactions:
        for client in (quick, stock):
            client.transact_write_items(**params, ClientRequestToken="same")
        assert sent[-1] == sent[-2]
        assert len(sent[-1]["TransactItems"]) == len(params["TransactItems"])
