"""Every list honours `limit` and `cursor`."""

import pytest

from meterwell.stores.aws.table import page_of

OWN = ["alerts", "coupons", "credits", "invoices", "ledger/balances", "ledger/entries", "ledger/revenue"]


def lists(document):
    for path, item in document["paths"].items():
        answer = item.get("get", {}).get("responses", {}).get("200", {}).get("content", {})
        if "Page_" in answer.get("application/json", {}).get("schema", {}).get("$ref", ""):
            yield path, {each["name"] for each in item["get"]["parameters"]}


def test_every_list_takes_a_limit_and_a_cursor(document):
    found = dict(lists(document))
    assert len(found) > 30
    assert [path for path, names in found.items() if not names >= {"limit", "cursor"}] == []


def test_every_list_of_one_customer_refuses_a_cursor_that_it_did_not_give(system, document):
    for path, names in lists(document):
        if "customer" in names or path.startswith("/v1/customers/"):
            query = {"cursor": "!"} | ({"customer": "acme"} if "customer" in names else {})
            assert system.http.get(path.format(id="acme"), params=query).status_code == 422, path


@pytest.mark.parametrize(
    ("path", "query"),
    [
        *((path, {"customer": "acme"}) for path in OWN),
        *((path, {"customer": "late"}) for path in ("dunning", "credit_notes")),
        *((f"customers/acme/{path}", {}) for path in ("alerts", "addresses", "charges")),
        ("invoices/late-0002/payments", {}),
    ],
)
def test_pages_of_one_row_add_up_to_the_list(system, path, query):
    whole, rows, cursor = system.get(f"/v1/{path}", **query)["data"], [], ""
    assert len(whole) > 1
    for _ in whole:
        page = system.get(f"/v1/{path}", **query, limit=1, cursor=cursor)
        rows, cursor = rows + page["data"], page["next"]
    assert (rows, cursor) == (whole, None)


def test_removing_rows_between_pages_skips_no_other():
    assert page_of("dc", page_of("dcba", None, 1, str).next, 5, str).data == ["c", "d"]
