"""The routes: the API by its OpenAPI document, the pages by their routers, and `/_local` by calling it."""

import inspect
import re
from pathlib import Path

from meterwell_functions import console, portal
from tests.compatibility.facts import needs, schema_facts

_FORM_FIELD = re.compile(r'(?:<(?:input|select|textarea|button)\b[^>]*\bname=|\bmenu\()"(\w+)"')
_EMAIL = "ap@example.com"
_CONFIGURATION = {
    "meters": [{"id": "calls", "event": "call", "aggregation": "sum"}],
    "customers": [{"id": "acme"}],
    "alerts": [{"id": "busy", "customer": "acme", "meter": "calls", "threshold": 1, "at_percent": [100]}],
}
_LOCAL_CALLS = (
    ("POST", "/_local/deliveries/{}/confirm", _EMAIL, None),
    ("POST", "/_local/advance", None, {"to": "2026-01-01T00:02:00Z"}),
    ("POST", "/_local/stripe/customers/{}/decline", "acme", None),
    ("POST", "/_local/stripe/customers/{}/accept", "acme", None),
    ("GET", "/_local/notifications", None, None),
    ("GET", "/_local/deliveries", None, None),
    ("GET", "/_local/deliveries/{}", _EMAIL, None),
)


def _route(method, path):
    """No caller sees the name of a path's part."""
    return f"route {method.upper()} {re.sub(r'{[^}]*}', '{}', path)}"


def api_facts(document):
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            route = _route(method, path)
            yield route
            yield from (
                f"{route} takes a key for {each['key']}" for each in operation.get("security", ()) if "key" in each
            )
            yield from _request_facts(route, operation, document)
            for status, response in operation["responses"].items():
                yield from _response_facts(route, status, response, document)


def _request_facts(route, operation, document):
    given = {f"{each['in']}.{each['name']}": each for each in operation["parameters"] if each["in"] != "path"}
    for name, parameter in given.items():
        yield f"{route} {name}"
        yield from schema_facts(f"{route} {name}", parameter["schema"], document, sent=True)
    body = operation.get("requestBody", {})
    yield needs(route, [name for name, each in (given | {"body": body}).items() if each.get("required")])
    for media_type, content in body.get("content", {}).items():
        yield f"{route} takes {media_type}"
        yield from schema_facts(f"{route} body", content.get("schema"), document, sent=True)


def _response_facts(route, status, response, document):
    succeeded = status.startswith("2")
    if succeeded:
        yield f"{route} answers {status}"
        yield from (f"{route} answers with header {name}" for name in response.get("headers", ()))
    for media_type, content in response.get("content", {}).items():
        yield f"{route} {'answers' if succeeded else 'fails'} in {media_type}"
        place = f"{route} {'answer' if succeeded else 'error'}"
        shared = media_type == "application/problem+json"
        yield from schema_facts("route * problem" if shared else place, content.get("schema"), document, sent=False)


def page_facts():
    """Most pages read their query and forms by hand, so those names come from the source, for the whole site."""
    for site, module in (("portal", portal), ("console", console)):
        folders = set()
        for each in module.router.routes:
            route = _route(each.method, each.path)
            yield route
            folders.add(Path(inspect.getfile(each.function)).parent)
            if query := inspect.signature(each.function).parameters.get("query"):
                schema = query.annotation.model_json_schema()
                yield from schema_facts(f"{route} query", schema, schema, sent=True)
        for source in (path for folder in folders for path in folder.glob("*.py")):
            for name in re.findall(r'\bquery\.get\("(\w+)"', source.read_text()):
                yield f"route * /{site}/* query.{name}"
        for template in Path(module.__file__).parent.glob(f"**/{site}/*.html"):
            for name in _FORM_FIELD.findall(template.read_text()):
                yield f"route * /{site}/* form.{name}"


def local_facts(runtime):
    """An alert fires first, so that the lists have something in them."""
    runtime.http.post("/v1/apply", json=_CONFIGURATION).raise_for_status()
    runtime.http.post("/v1/customers/acme/addresses", json={"channel": "email", "address": _EMAIL}).raise_for_status()
    runtime.advance()  # sends the request to confirm the address
    runtime.http.post("/v1/events", json={"id": "1", "customer": "acme", "type": "call"}).raise_for_status()
    for method, path, part, body in _LOCAL_CALLS:
        answer = runtime.http.request(method, path.format(part), json=body)
        if answer.is_success:
            route = _route(method, path)
            yield route
            yield from _fields(f"{route} body", body)
            yield from _fields(f"{route} answer", answer.json())
    if runtime.http.post("/_local/advance", json={}).is_success:
        yield needs("route POST /_local/advance body", ())


def _fields(place, value):
    if isinstance(value, dict):
        for name, field in value.items():
            yield f"{place}.{name}"
            yield from _fields(f"{place}.{name}", field)
    elif isinstance(value, list):
        for item in value:
            yield from _fields(f"{place}[]", item)
