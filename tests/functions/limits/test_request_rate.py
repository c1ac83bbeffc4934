"""API Gateway enforces the request rate, so these check what it is told and what callers make of its answer."""

import json

import httpx
import pytest

from meterwell.client import Client, Unavailable
from meterwell_functions import api
from meterwell_infra.aws.context import InvalidContext, settings_from_context
from tests.driver import event
from tests.functions.limits.stated import limit
from tests.infra.aws.conftest import cdk  # noqa: F401  a fixture


@pytest.mark.api
@pytest.mark.parametrize("context", [{}, {"requests_per_second": "40", "request_burst": "7"}])
def test_the_stage_throttles_at_the_settings(cdk, context):  # noqa: F811
    from aws_cdk.assertions import Template

    from meterwell_infra.aws.api import build_api

    stack = cdk.Stack()
    build_api(stack, settings_from_context(context))
    (stage,) = Template.from_stack(stack).find_resources("AWS::ApiGatewayV2::Stage").values()
    rate, burst = (40, 7) if context else (limit("Request rate"), limit("Request burst"))
    assert stage["Properties"]["DefaultRouteSettings"] == {"ThrottlingRateLimit": rate, "ThrottlingBurstLimit": burst}


@pytest.mark.parametrize("setting", ["requests_per_second", "request_burst"])
@pytest.mark.parametrize("value", ["0", "-1", "fast"])
def test_a_rate_that_would_refuse_everything_cannot_be_set(setting, value):
    with pytest.raises(InvalidContext, match=f"{setting}={value}: "):
        settings_from_context({setting: value})


@pytest.mark.api
def test_every_operation_describes_the_gateways_429():
    operations = [each for item in json.loads(api._document())["paths"].values() for each in item.values()]
    (described,) = {json.dumps(each["responses"]["429"]) for each in operations}
    assert "too fast" in described


def test_the_client_sends_a_throttled_request_again_and_then_says_to_try_later():
    answers = [429, 429, 202, 429, 429, 429, 429]
    sent, waits = [], []

    def gateway(request):
        sent.append(request.content)
        status = answers.pop(0)
        body = {"message": "Too Many Requests"} if status == 429 else {"accepted": 1, "rejected": []}
        return httpx.Response(status, json=body)

    with Client("http://localhost", "key", transport=httpx.MockTransport(gateway), sleep=waits.append) as client:
        assert client.send([event(1)]).accepted == 1
        assert (len(sent), len(set(sent)), len(waits)) == (3, 1, 2)
        with pytest.raises(Unavailable, match="429"):
            client.send([event(2)])
    assert answers == []
