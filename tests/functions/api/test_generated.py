"""Schemathesis sends valid and invalid requests to every route. No answer is a 5xx or outside the document."""

from itertools import pairwise

import pytest
from hypothesis import Phase, given, seed, settings
from hypothesis import strategies as st

from meterwell_infra.local.server import LocalServer

pytestmark = pytest.mark.api

EXAMPLES = 15


def known_names(system):
    """What exists, by the path segment or the query parameter that names it."""

    def ids(path):
        return [row["id"] for row in system.get(f"/v1/{path}")["data"]]

    listed = ("customers", "invoices", "credit_notes", "subscriptions", "plans", "meters", "alerts")
    names = {path: ids(path) for path in listed}
    names |= {path: ids(f"customers/acme/{path}") for path in ("charges", "addresses")}
    names |= {"events": ["a"], "entitlements": ["sso"], "lines": ["0", "1"]}
    return names | {"customer": names["customers"], "meter": names["meters"], "plan": names["plans"]}


def aim(case, names, choose):
    """Generated ids name nothing, so most requests are pointed at what exists."""
    segments = case.path.split("/")
    for before, segment in pairwise(segments):
        if segment.startswith("{") and before in names:
            case.path_parameters[segment[1:-1]] = choose(names[before])
    for fields in (case.query, case.body):
        if isinstance(fields, dict):
            fields.pop("cursor", None)
            fields.update({name: choose(names[name]) for name in ("customer", "meter", "plan") if name in fields})
            fields.update({name: value for name, value in (("currency", "USD"), ("amount", "1.5")) if name in fields})


def test_no_request_gets_a_server_error_or_an_answer_outside_the_document(system, document, subtests):
    import schemathesis
    from schemathesis.checks import not_a_server_error
    from schemathesis.specs.openapi import checks

    wanted = [
        not_a_server_error,
        checks.status_code_conformance,
        checks.content_type_conformance,
        checks.response_headers_conformance,
        checks.response_schema_conformance,
    ]
    names, succeeded = known_names(system), set()
    operations = [each.ok() for each in schemathesis.openapi.from_dict(document).get_all_operations()]

    def exercise(operation, url):
        @seed(6)
        @settings(max_examples=EXAMPLES, phases=[Phase.generate])
        @given(st.one_of(*(operation.as_strategy(mode) for mode in schemathesis.GenerationMode)), st.randoms())
        def send(case, random):
            if random.random() < 0.8:
                aim(case, names, random.choice)
            answer = case.call(base_url=url, headers={"Authorization": "Bearer test-admin"}, allow_redirects=False)
            case.validate_response(answer, checks=wanted)
            if answer.status_code < 300:
                succeeded.add(operation.label)

        send()

    with LocalServer(system.runtime, 0) as server:
        # Writes come first, so that the reads meet what they stored.
        for operation in sorted(operations, key=lambda each: each.method.upper() == "GET"):
            with subtests.test(operation.label):
                exercise(operation, server.url)
    print(f"{len(succeeded)} of {len(operations)} operations gave a 2xx")
    assert len(succeeded) > len(operations) * 2 / 3, "too few requests got past validation to prove anything"
