"""The OpenAPI document and docs/reference/api.md say what the functions serve."""

import re
from importlib import import_module

import pytest
from jsonschema import Draft202012Validator

from meterwell_infra import specs, topology
from tests.manual import page


def operations(document):
    return {
        f"{method.upper()} {path}": each for path, item in document["paths"].items() for method, each in item.items()
    }


def test_the_document_has_exactly_the_api_routes_of_every_function(document):
    gateway, served = set(), set()
    for function in topology.FUNCTIONS:
        keys = {each.key for each in function.triggers if isinstance(each, specs.Route)}
        if keys and function.name not in ("portal", "pay", "account", "console"):
            routes = import_module(f"meterwell_functions.{function.name}").router.routes
            own = {f"{route.method} {route.path}" for route in routes}
            assert keys == {"$default"} or keys == own, function.name
            gateway, served = gateway | keys, served | own
    assert set(operations(document)) == served >= gateway - {"$default"}


def test_every_operation_has_a_name_a_summary_and_a_type_for_its_answer(document):
    found = operations(document)
    assert len({each["operationId"] for each in found.values()}) == len(found)
    for name, each in found.items():
        assert each["summary"], name
        assert each["responses"][min(each["responses"])]["content"], name


def test_an_answer_requires_what_it_always_has_and_a_request_only_what_it_needs(document):
    schemas = document["components"]["schemas"]
    assert schemas["Decision"]["required"] == [each for each in schemas["Decision"]["properties"] if each != "unit"]
    assert set(schemas["Slot"]["properties"]) - set(schemas["Slot"]["required"]) == {"subscription"}
    assert schemas["Customer-Input"]["required"] == ["id"]
    assert "errors" not in schemas["ProblemDocument"]["required"]


def test_the_document_describes_what_a_webhook_endpoint_is_sent(system, document):
    content = document["webhooks"]["notification"]["post"]["requestBody"]["content"]
    validator = Draft202012Validator(content["application/json"]["schema"] | {"components": document["components"]})
    sent = system.notifications("invoice.issued")[0]
    assert validator.is_valid(sent)
    assert not validator.is_valid(sent | {"type": "invoice.payed"})


def test_the_manual_names_every_route_and_no_other(document):
    manual = page("reference/api.md")
    assert set(re.findall(r"`((?:GET|POST|PUT|PATCH|DELETE) /(?:api/)?v1/[^`? ]+)", manual)) == set(
        operations(document)
    )


@pytest.mark.api
def test_the_document_is_valid_openapi(document):
    from openapi_spec_validator import OpenAPIV31SpecValidator

    assert [each.message for each in OpenAPIV31SpecValidator(document).iter_errors()] == []
