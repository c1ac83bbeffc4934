"""Documents from a running system, through the routes, the client and the commands."""

import re

import httpx
import pytest

from meterwell.base.safe_text import file_name
from meterwell.client import Client
from meterwell.client.errors import UnexpectedAnswer
from meterwell_infra.local import LocalRuntime
from meterwell_infra.local.server import LocalServer
from tests.cli.conftest import (
    KEY,
    meterwell,  # noqa: F401
)
from tests.driver import Driver, at
from tests.invoicing.desk import Desk


@pytest.fixture(scope="module")
def system():
    with LocalRuntime(at("2026-02-10T00:00:00Z"), KEY, stripe=False) as runtime:
        system = Driver(runtime)
        credit = {"amount": "100", "currency": "USD", "paid": True, "effective": "2026-01-01T00:00:00Z"}
        desk = Desk(system, "acme", 1000, customer={"country": "DE", "locale": "de-DE"}, credits=credit)
        runtime.advance()
        desk.pay("300")
        desk.credit("110")
        yield system


@pytest.fixture(scope="module")
def url(system):
    with LocalServer(system.runtime, 0) as server:
        yield server.url


def test_the_totals_lead_to_what_is_due_in_the_customers_locale(system):
    page = system.http.get("/v1/invoices/acme-0001/html")
    assert page.headers["content-type"] == "text/html; charset=utf-8"
    assert re.findall(r'"row">([^<]+)</th><td>([^<]+)</td>', page.text.replace("\xa0", " ")) == [
        ("Subtotal", "1.000,00 $"),
        ("vat (10 % of 1.000,00 $)", "100,00 $"),
        ("Total", "1.100,00 $"),
        ("Credit applied", "-100,00 $"),
        ("Payments", "-300,00 $"),
        ("Credit notes", "-110,00 $"),
        ("Amount due", "590,00 $"),
    ]


@pytest.mark.parametrize("locale", ["German", "xx", "de_XX"])
def test_an_unknown_locale_is_refused_at_its_place(system, locale):
    refusal = system.post("/v1/apply", {"customers": [{"id": "a"}, {"id": "b", "locale": locale}]}, 422)
    assert [each["place"] for each in refusal["errors"]] == ["customers[b].locale"]
    assert system.http.get("/v1/customers/a").status_code == 404
    assert system.http.get("/v1/invoices/acme-0001/pdf", params={"locale": locale}).status_code == 422


def test_the_openapi_document_gives_each_forms_content_type(system):
    paths = system.get("/v1/openapi.json")["paths"]
    for kind in ("invoices", "credit_notes"):
        for form, type in (("pdf", "application/pdf"), ("html", "text/html")):
            assert list(paths[f"/v1/{kind}/{{id}}/{form}"]["get"]["responses"]["200"]["content"]) == [type]


@pytest.mark.parametrize(("group", "number"), [("invoices", "acme-0001"), ("credit-notes", "acme-CN0001")])
def test_the_commands_write_a_file_named_after_the_document(meterwell, group, number, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.chdir(tmp_path)
    assert meterwell(group, "pdf", number).err == f"Wrote {number}.pdf\n"
    pdf = (tmp_path / f"{number}.pdf").read_bytes()
    assert (pdf[:5], pdf.rstrip()[-5:]) == (b"%PDF-", b"%%EOF")
    assert "$110.00" in meterwell(group, "html", number, "--locale", "en-US", "-o", "-").out
    assert meterwell(group, "pdf", "acme-9999").status == 2
    unwritable = meterwell(group, "html", number, "-o", "missing/x.html")
    assert (unwritable.status, "missing/x.html: cannot be written" in unwritable.err) == (2, True)
    assert [each.name for each in tmp_path.iterdir()] == [f"{number}.pdf"]


def test_the_client_does_not_take_another_page_for_a_pdf():
    transport = httpx.MockTransport(lambda request: httpx.Response(200, html="Sign in"))
    with Client("http://127.0.0.1", KEY, transport=transport) as client, pytest.raises(UnexpectedAnswer):
        client.invoice_pdf("acme-0001")


def test_any_number_gives_a_plain_file_name_of_its_own():
    names = {file_name(number) for number in ("../a-0001", 'a"b-0001', "a/b-0001", "東京-0001", "大阪-0001")}
    assert len(names) == 5
    assert all(re.fullmatch(r"\w[\w.-]*", name, re.ASCII) for name in names)
