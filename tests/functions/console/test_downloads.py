"""Tables as CSV."""

import base64
import html
import re

import pytest

from meterwell.reconciliation.findings import Finding, Report
from meterwell_functions.console_pages import downloads, invoices
from meterwell_functions.console_pages.columns import finding_rows
from meterwell_infra.local import LocalRuntime
from tests.driver import JANUARY, METER, PLAN, Driver, at, event
from tests.functions.console.operating import Operator, csv_rows, words

FORMULA = '=1+1,"Ünï";@x'


@pytest.fixture(scope="module")
def operator():
    """Three drafts of 140.00 wait."""
    with LocalRuntime(at("2026-02-01T00:30:00Z"), stripe=False) as runtime:
        driver = Driver(runtime)
        driver.apply(
            {
                "meters": [METER],
                "plans": [PLAN],
                "customers": [{"id": id, "name": FORMULA} for id in "abc"],
                "subscriptions": [{"id": id, "customer": id, "plan": "pro", "start": JANUARY} for id in "abc"],
                "settings": {"review": {"above": {"USD": "100"}}},
            }
        )
        driver.send(*(event(1, 150, customer=id) for id in "abc"), event(2, customer="a", type="-cmd"))
        driver.http.post("/v1/events", json={"events": [{"id": "=x"}]})
        driver.advance("2026-02-01T01:01:00Z")
        yield Operator(runtime)


def test_a_download_has_every_page_and_text_cannot_become_a_formula(operator, monkeypatch):
    monkeypatch.setattr(invoices, "ROWS", 2)
    rows = operator.download("/drafts")
    assert sorted(each["customer"] for each in rows) == ["a", "b", "c"]
    assert {(each["name"], each["total"], each["due_at"]) for each in rows} == {(f"'{FORMULA}", "140.00", "")}


def test_a_table_too_long_for_one_file_says_so_and_its_parts_make_the_whole(operator, monkeypatch):
    whole = operator.download("/drafts")
    monkeypatch.setattr(invoices, "ROWS", 2)
    monkeypatch.setattr(downloads, "_PART_BYTES", 1)
    first = operator.http.get("/console/drafts?format=csv")
    last = operator.http.get(html.unescape(re.search(r'href="([^"]+)">Go on to part 2', first.text)[1]))
    assert "comes in parts" in words(first)
    assert "Part 1 It has 2 rows. More follow." in words(first)
    assert "Part 2, the last It has 1 row." in words(last)
    parts = (base64.b64decode(re.search(r'base64,([^"]+)">Download part', each.text)[1]) for each in (first, last))
    assert [row for part in parts for row in csv_rows(part)] == whole


def test_each_list_downloads(operator):
    assert [(each["type"], each["count"]) for each in operator.download("/unbilled")] == [("'-cmd", "1")]
    assert ["=x" in each["event"] for each in operator.download("/rejected")] == [True]
    lines = operator.download(f"/invoices/{operator.download('/drafts')[0]['id']}")
    assert [(each["quantity"], each["amount"]) for each in lines if each["kind"] == "usage"] == [("150", "140.00")]
    assert operator.download("/payments") == operator.download("/reconciliation") == []


def test_a_check_that_could_not_be_made_is_among_the_findings():
    found = Finding(check="ledger", customer="a", subject="USD", expected="1", found="2", detail="differs")
    rows = finding_rows(Report(customer="a", findings=(found,), unchecked={"rating": "no rate"}))
    assert [each.detail for each in rows] == ["differs", "could not be checked: no rate"]


@pytest.mark.parametrize(
    ("query", "place"), [("format=xml", "format"), ("format=csv&part=x", "part"), ("format=csv&cursor=*", "cursor")]
)
def test_a_bad_address_names_its_fault(operator, query, place):
    answer = operator.http.get(f"/console/drafts?{query}")
    assert (answer.status_code, f"{place}: must be" in words(answer).lower()) == (422, True)
