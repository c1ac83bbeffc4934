import re

import pytest

from meterwell_functions.api import router

OPEN = {"/v1/health", "/v1/openapi.json"}


def test_every_route_but_health_and_openapi_needs_a_key(system):
    for route in router.routes:
        response = system.http.request(route.method, re.sub(r"{\w+}", "x", route.path), headers={"Authorization": ""})
        assert response.status_code == (200 if route.path in OPEN else 401), route.path


def test_the_openapi_document_has_every_route_and_resolves(system):
    response = system.http.get("/v1/openapi.json")
    document = response.json()
    assert {(route.method.lower(), route.path) for route in router.routes} <= {
        (method, path) for path, methods in document["paths"].items() for method in methods
    }
    assert set(re.findall(r'"\$ref": "(?:#/components/schemas/)?([^"]+)"', response.text)) <= set(
        document["components"]["schemas"]
    )


@pytest.mark.parametrize(
    ("method", "path", "status", "cause"),
    [
        ("GET", "/v1/nothing", 404, "no route"),
        ("GET", "/v1/events", 405, "POST"),
        ("GET", "/v1/invoices/inv_1", 404, "no invoice"),
        ("GET", "/v1/invoices?custmer=a", 422, "custmer: is not a known key"),
        ("GET", "/v1/invoices?limit=0", 422, "limit"),
        ("GET", "/v1/customers/a/standing", 404, "no customer 'a'"),
        ("GET", "/v1/customers/a/usage?meter=m&from=soon&to=2026-01-01", 422, "from: must be a time"),
        ("GET", "/v1/customers/a/usage?meter=m&from=2026-01-01&to=2026-01-02", 404, "no meter 'm'"),
    ],
)
def test_an_error_is_a_problem_document(system, method, path, status, cause):
    response = system.http.request(method, path)
    assert (response.headers["content-type"], response.json()["status"]) == ("application/problem+json", status)
    assert cause in response.json()["detail"]


def test_a_trailing_slash_is_no_route_rather_than_a_failure(system):
    for path in ("/v1/events/", "/api/v1/events/"):
        system.post(path, {}, 404)
