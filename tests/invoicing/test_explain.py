import csv
import io
import json
from decimal import Decimal

import pytest

from meterwell.stores.metering.heads import Sequences
from tests.driver import event
from tests.invoicing.desk import AFTER_FEBRUARY, AFTER_JANUARY, BASE, TAXED, USE, WHY, Desk, billed
from tests.metering.voiding import behind, disagreements, void

REGIONS = {"id": "regions", "event": "call", "aggregation": "sum", "group_by": ["region"]}


@pytest.mark.api
def test_no_later_change_makes_an_old_invoice_disagree(system):
    shop = Desk(
        system,
        "shop",
        plan={"fees": [BASE], "charges": [USE | {"included": "31"}], "minimum_spend": "400"},
        customer=TAXED,
        subscription={"invoice_threshold": "50", "invoice_apart": True},
        coupons={"percent": "15"},
        credits={"amount": "120", "currency": "USD", "paid": False, "effective": "2026-01-01T00:00:00Z"},
    )
    shop.use(100).use(70)
    assert [each["cause"] for each in shop.invoices()] == ["period", "threshold", "threshold"]
    assert behind(system, "shop-0003", 0) == [("1", "counted", "70")]
    other = {"id": "other", "currency": "USD", "fees": [BASE], "charges": [USE]}
    system.apply({"plans": [other], "coupons": [{"id": "more", "customer": "shop", "amount": "5"}]})
    system.post("/v1/subscriptions/shop/change", {"plan": "other", "at": "2026-01-25T00:00:00Z"})
    shop.charge("12.345")
    shop.do("void", 2, **WHY)
    system.advance(AFTER_JANUARY)
    void(system, "shop", void=["0"])
    shop.use(3).buy("20")
    shop.do("reissue", 3, **WHY)
    system.advance(AFTER_FEBRUARY)
    invoices = shop.invoices()
    kinds = {"fee", "usage", "minimum", "discount", "credit", "proration_credit", "true_up", "adjustment"}
    assert {kind for each in invoices for kind, _ in billed(each)} == kinds
    assert {each["number"]: found for each in invoices if (found := disagreements(system, each["id"]))} == {}


def test_a_tampered_invoice_disagrees(february, desk):
    id = desk(100, plan={"minimum_spend": "150"}, coupons={"percent": "10"}).id
    backend = february.runtime.backend
    true = backend.invoices.named(f"{id}-0001")
    usage, minimum, discount = true.lines
    cent, steps = Decimal("0.01"), usage.working.steps

    def found(*lines, **totals):
        backend.commit([backend.invoices.replace(true.but(lines=lines, **totals))])
        return disagreements(february, true.id)

    moved = found(usage.but(amount=usage.amount + cent), minimum.but(amount=minimum.amount - cent), discount)
    assert moved == [(0, "amount is 100.01, and should be 100.00"), (1, "amount is 49.99, and should be 50.00")]
    assert found(usage.but(quantity=Decimal(99)), minimum, discount) == [(0, "quantity is 99, and should be 100")]
    assert found(usage, minimum, discount.but(exact_amount=-cent)) == [(2, "exact_amount is -0.01, and should be -15")]
    assert found(usage, minimum.but(pieces=()), discount) == [(1, "the pieces differ")]
    forged = usage.but(working=usage.working.but(steps=(*steps[:-1], steps[-1].but(rate=cent))))
    assert found(forged, minimum, discount) == [(0, "the working differs")]
    whole = Decimal(150)
    assert found(usage, minimum, subtotal=whole, total=whole) == [f"there is no line for Coupon {id}, at -15"]
    assert (3, "nothing that was owed gives this line") in found(usage, minimum, discount, usage)
    assert found(*true.lines, total=whole) == ["total is 150, and should be 135.00"]
    assert found(*true.lines) == []


def test_a_line_that_misses_events_which_its_invoice_read_disagrees(february, desk):
    shop = desk(100)
    backend = february.runtime.backend
    shop.use(5)
    read = Sequences.of(backend.heads.between(shop.id))
    _, claim_to_have_read_it = backend.invoices.add(backend.invoices.named(f"{shop.id}-0001"), read)[:2]
    backend.commit([claim_to_have_read_it])
    assert (0, "quantity is 100, and should be 105") in disagreements(february, f"{shop.id}-0001")


def test_a_lines_events_are_those_of_its_rate_paged_and_exported_as_text(february):
    sent = [event(f"=e{n}", -n, f"2026-01-10T{n // 3:02d}:00:00Z", "paged", region="eu") for n in range(8)]
    february.apply({"meters": [REGIONS]})
    february.send(*sent, event("us", 7, customer="paged", region="us"), event("other", 1, customer="paged", type="x"))
    rates = [{"when": {"region": "eu"}, "price": USE["price"]}]
    Desk(
        february,
        "paged",
        plan={"fees": [BASE | {"timing": "arrears"}], "charges": [USE | {"meter": "regions", "rates": rates}]},
    )
    assert (behind(february, "paged-0001", 0), behind(february, "paged-0001", 1)) == ([], [("us", "counted", "7")])

    path, ids, cursor = "/v1/invoices/paged-0001/lines/2/events", [], ""
    for _ in range(4):
        page = february.get(path, limit=2, cursor=cursor)
        ids, cursor = ids + [each["id"] for each in page["data"]], page["next"]
        february.send(event(f"late{len(ids)}", 1, "2026-01-10T00:00:00Z", "paged", region="eu"))
    assert (ids, cursor) == ([each["id"] for each in sent], None)

    sheet = february.http.get(f"{path}/export", params={"limit": 2})
    assert [(row["id"], row["value"]) for row in csv.DictReader(io.StringIO(sheet.text))] == [
        ("'=e0", "0"),
        ("'=e1", "-1"),
    ]
    rest = february.http.get(f"{path}/export", params={"format": "jsonl", "cursor": sheet.headers["next-cursor"]})
    assert [json.loads(row)["id"] for row in rest.text.splitlines()] == ids[2:]
    assert february.http.get(path, params={"cursor": "x"}).status_code == 422
    assert february.http.get("/v1/invoices/paged-0001/lines/3/events").status_code == 404
