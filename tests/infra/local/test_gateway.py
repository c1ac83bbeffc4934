import base64
import gzip
from types import SimpleNamespace

import pytest

from meterwell_infra.local.http.gateway import Gateway
from meterwell_infra.local.http.messages import Request
from meterwell_infra.specs import Route


@pytest.fixture
def echo(local, handlers):
    """Send a request and return the event that the function was given."""
    handlers["api"] = handlers["ingest"] = lambda event, own: event | {"function": own.context.function_name}
    return lambda *args, **kwargs: local.http.request(*args, **kwargs).json()


def test_a_request_goes_to_its_routes_function_or_else_the_default(echo):
    assert echo("POST", "/v1/events")["function"] == "meterwell-dev-ingest"
    assert echo("GET", "/v1/events")["function"] == "meterwell-dev-api"


@pytest.mark.parametrize(
    ("method", "path", "key", "parameters"),
    [
        ("GET", "/a/b", "GET /a/b", None),
        ("GET", "/a/c%2Fd", "GET /a/{id}", {"id": "c/d"}),
        ("PUT", "/a/c", "ANY /a/{id}", {"id": "c"}),
        ("GET", "/a/c/d", "GET /a/{rest+}", {"rest": "c/d"}),
        ("GET", "/a/", "$default", None),
    ],
)
def test_the_most_specific_route_wins(local, method, path, key, parameters):
    events = []
    function = SimpleNamespace(invoke=events.append)
    keys = ["$default", "GET /a/{rest+}", "ANY /a/{id}", "GET /a/{id}", "GET /a/b"]

    Gateway({Route(key): function for key in keys}, "1", local.clock).handle(Request(method, path))

    assert (events[0]["routeKey"], events[0].get("pathParameters")) == (key, parameters)


def test_the_event_has_the_shape_of_payload_format_2(echo, start):
    headers = [("X-Many", "1"), ("X-Many", "2"), ("Cookie", "a=1; b=2")]

    event = echo("GET", "/v1/a%20b?x=1&x=2&y=%2B&z=", headers=headers)

    assert (event["version"], event["rawPath"], event["rawQueryString"]) == ("2.0", "/v1/a%20b", "x=1&x=2&y=%2B&z=")
    assert event["queryStringParameters"] == {"x": "1,2", "y": "+", "z": ""}
    assert (event["headers"]["x-many"], event["headers"]["authorization"]) == ("1,2", "Bearer local-admin")
    assert event["cookies"] == ["a=1", "b=2"]
    assert event["requestContext"]["timeEpoch"] == start.timestamp() * 1000
    assert "body" not in event


@pytest.mark.parametrize(
    ("body", "headers", "encoded"),
    [
        ('{"é": 1}'.encode(), {"content-type": "application/json"}, False),
        (gzip.compress(b"{}", mtime=0), {"content-type": "application/json", "content-encoding": "gzip"}, True),
        (b"\xff", {"content-type": "application/json"}, True),
        (b"a=1", {"content-type": "application/x-www-form-urlencoded"}, True),
    ],
)
def test_a_body_that_is_not_text_arrives_in_base64(echo, body, headers, encoded):
    event = echo("POST", "/v1/events", content=body, headers=headers)

    assert event["isBase64Encoded"] is encoded
    assert event["body"] == (base64.b64encode(body) if encoded else body).decode()


def test_a_functions_answer_becomes_the_response(local, handlers):
    result = {"statusCode": 201, "headers": {"X-A": 1}, "cookies": ["a=1"], "body": "/wA=", "isBase64Encoded": True}
    handlers["api"] = lambda *_: result

    answer = local.http.get("/")

    assert (answer.status_code, answer.content) == (201, b"\xff\x00")
    assert (answer.headers["x-a"], answer.headers["set-cookie"]) == ("1", "a=1")


@pytest.mark.parametrize(("content_type", "status"), [("text/plain", 200), ("application/octet-stream", 413)])
def test_the_six_megabyte_limit_applies_after_base64(local, content_type, status):
    answer = local.http.post("/v1/events", content=b"a" * 5_000_000, headers={"content-type": content_type})

    assert answer.status_code == status


@pytest.mark.parametrize(
    "handler",
    [lambda *_: 1 / 0, lambda *_: {"statusCode": 200, "body": 5}, lambda *_: "a" * 7_000_000],
    ids=["exception", "body that is not a string", "answer over 6 MB"],
)
def test_a_function_that_fails_is_a_500(local, handlers, handler):
    handlers["api"] = handler

    assert local.http.get("/").status_code == 500
    assert [failure.function for failure in local.failures] == ["api"]
