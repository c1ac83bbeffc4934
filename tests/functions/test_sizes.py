"""Legal input that would take a request or an answer past one of AWS's limits, were nothing done about it."""

import base64
import gzip
import random
from decimal import Decimal
from functools import partial

import pytest

from meterwell.base.errors import UnreadableFormat
from meterwell.stores.aws.items import key, new_item
from meterwell_functions.web.messages import Problem, Request, Response
from meterwell_functions.web.sizes import within_size_limit
from meterwell_infra import topology
from meterwell_infra.local import Death
from tests.driver import Once, configuration, event
from tests.invoicing.desk import AFTER_JANUARY, USE, WHY
from tests.metering import voiding

SPLIT = {"charges": [USE | {"split": {"seller": "shop", "take_percent": "20"}}]}


def noise(seed, characters):
    """Text that hardly compresses."""
    return base64.b64encode(random.Random(seed).randbytes(characters))[:characters].decode()


def pages(system, path, **query):
    found = [system.get(path, limit=1000, **query)]
    while found[-1]["next"]:
        found.append(system.get(path, limit=1000, cursor=found[-1]["next"], **query))
    return [each["data"] for each in found]


def marketplace(system, sellers):
    """Each sells for 10 and has a name of 15,000 characters, so that a few weigh as much as many thousands."""
    system.apply(configuration(meter={"group_by": ["shop"]}, plan=SPLIT))
    for first in range(0, sellers, 100):
        system.send(*(event(n, 10, shop=noise(n, 15_000)) for n in range(first, min(first + 100, sellers))))


@pytest.mark.api
def test_an_invoice_larger_than_an_item_is_issued_paid_credited_and_explained(start):
    system = start(stripe=True)
    marketplace(system, 50)
    system.advance(AFTER_JANUARY)
    [invoice] = system.invoices()
    note = system.post(f"/v1/invoices/{invoice['id']}/credit_notes", {"id": "n", "amount": "250"} | WHY)
    system.runtime.drain()
    assert (invoice["status"], invoice["total"], len(note["pieces"])) == ("paid", "500.00", 51)
    assert system.get("/v1/credit_notes")["data"] == [note]
    assert [each["amount_credited"] for each in system.get("/v1/invoices", status="paid")["data"]] == ["250.00"]
    assert voiding.disagreements(system, invoice["id"]) == []
    assert system.balances()["seller_payable"] == -200
    assert [Decimal(each["amount"]) for each in system.get("/v1/sellers/balances")["data"]] == [4] * 50
    assert system.http.get(f"/v1/invoices/{invoice['id']}/pdf").content.startswith(b"%PDF")
    assert [str(each) for each in system.runtime.failures] == []


@pytest.mark.api
def test_a_close_that_dies_among_the_parts_of_its_invoice_issues_it_once(start):
    system = start()
    marketplace(system, 35)
    dying = Once("invoice", "PutItem", die, lambda call: call.params["Item"]["sk"]["S"] == "0001")
    with system.runtime.intercept(dying):
        system.advance("2026-02-02T00:00:00Z")
    assert (dying.fired, [each["total"] for each in system.invoices()]) == (True, ["350.00"])


def die(call, proceed):
    raise Death


def test_a_document_is_moved_into_parts_only_if_its_item_or_its_transaction_would_be_too_large(system):
    table = system.runtime.backend.table("books")

    def commit(name, *sizes):
        items = [new_item(key(name, f"{n:02d}"), doc={"B": bytes([n]) * size}) for n, size in enumerate(sizes)]
        system.runtime.backend.commit([table.put(each) for each in items])
        keys = [key(name, f"{n:02d}") for n in range(len(sizes))]
        assert list(table.query(name)) == table.get_many(keys) == [table.get(each) for each in keys] == items
        return ["doc" not in table.client.get_item(TableName=table.name, Key=each)["Item"] for each in keys]

    assert commit("one", 350_000, 350_001, 700_001) == [False, True, True]
    assert sum(commit("many", *[330_000] * 13)) == 4

    stored = table.client.get_item(TableName=table.name, Key=key("one", "02"))["Item"]
    table.attempt(table.delete(key(f"overflow#{stored['overflow']['S']}", "0001")))
    with pytest.raises(UnreadableFormat, match="has lost some"):
        table.get(key("one", "02"))


def test_whoever_reads_a_document_may_read_its_parts():
    for function in topology.FUNCTIONS:
        for table in (topology.BOOKS, topology.CATALOG):
            grants = [each for each in function.grants if each.resource == table and not each.index]
            actions = {action for each in grants for action in each.actions}
            assert "GetItem" in actions or not actions & {"Query", "BatchGetItem"}, function.name


@pytest.mark.api
def test_a_list_of_large_invoices_comes_in_short_pages(system):
    shops = [f"{n}".ljust(7000, '"') for n in range(40)]
    for time in (f"2025-{month:02d}-10T12:00:00Z" for month in range(6, 13)):
        system.send(*(event(f"{time} {n}", 10, time, shop=shop) for n, shop in enumerate(shops)))
    system.apply(configuration({"group_by": ["shop"]}, SPLIT, subscription={"start": "2025-06-01T00:00:00Z"}))
    for query in ({}, {"customer": "acme"}, {"status": "open"}):
        found = pages(system, "/v1/invoices", **query)
        assert [each["number"] for page in found for each in page] == [f"acme-{n:04d}" for n in range(1, 8)]
        assert len(found) > 1


@pytest.mark.api
def test_names_of_the_greatest_length_in_bytes_fit_every_key(system):
    wide = partial(str.rjust, "", 256)
    name, id, type = wide("😀"), wide("😁"), wide("😂")
    sent = event(id, 5, customer=name, type=type, **{wide("😃"): wide("😄")})
    system.send(sent, sent)
    system.apply(configuration(meter={"event": type, "group_by": [wide("😃")]}))
    system.advance("2026-01-21T01:00:00Z")
    system.apply(configuration(meter={"event": type, "group_by": [wide("😃")]}, customer={"aliases": [name]}))
    system.advance(AFTER_JANUARY)
    assert [each["total"] for each in system.invoices()] == ["5.00"]
    assert voiding.void(system, "acme", void=[id])["voided"] == 1


@pytest.mark.api
def test_an_invoice_larger_than_an_answer_is_served_compressed(system):
    system.apply(configuration(meter={"group_by": ["shop"]}, plan=SPLIT))
    for first in (0, 75, 150):
        system.send(*(event(n, 10, shop=f"{n}".ljust(8000, '"')) for n in range(first, first + 75)))
    system.advance(AFTER_JANUARY)
    assert [each["total"] for each in system.invoices()] == ["2250.00"]
    assert voiding.disagreements(system, "acme-0001") == []
    assert system.http.get("/v1/invoices/acme-0001", headers={"accept-encoding": "identity"}).status_code == 406


def request(method="GET", **headers):
    return Request({"requestContext": {"http": {"method": method}}, "rawPath": "/", "headers": headers})


def test_only_an_answer_that_lambda_would_refuse_is_compressed():
    asking = request(**{"accept-encoding": "br, gzip;q=0.5"})
    plain, escaped = Response(200, "x" * 3_100_000), Response(200, '"' * 3_100_000)
    assert within_size_limit(asking, plain) is plain
    packed = within_size_limit(asking, escaped)
    assert (gzip.decompress(packed.body).decode(), packed.headers["content-encoding"]) == (escaped.body, "gzip")


@pytest.mark.parametrize(
    ("asking", "told"),
    [
        (request(), "^the answer is larger than 6 MB; ask for it with"),
        (request("POST", **{"accept-encoding": "gzip;q=0"}), "^the request was carried out, but"),
        (request(**{"accept-encoding": "gzip"}), "even when it is compressed"),
    ],
)
def test_an_answer_that_cannot_be_made_to_fit_is_refused_with_its_cause(asking, told):
    with pytest.raises(Problem, match=told):
        within_size_limit(asking, Response(200, random.Random(0).randbytes(4_600_000)))
