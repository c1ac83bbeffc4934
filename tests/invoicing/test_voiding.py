"""A void invoice no longer counts as invoiced, so what it billed is billed again exactly once."""

from tests.driver import FEBRUARY, JANUARY
from tests.invoicing.desk import AFTER_FEBRUARY, AFTER_JANUARY, BASE, TAXED, WHY, Desk, billed

EXPIRING = {"amount": "30", "currency": "USD", "effective": JANUARY, "expires": FEBRUARY}


def test_a_void_reverses_every_posting_and_gives_credit_back(desk):
    acme = desk(
        100,
        customer=TAXED,
        coupons={"percent": "10"},
        credits={"amount": "30", "currency": "USD"} | {"effective": JANUARY},
    )
    acme.do("write_off")
    assert acme.do("void", **WHY) == acme.do("void", reason="Again")
    assert (acme.invoice()["void_reason"], len(acme.told("invoice.voided"))) == (WHY["reason"], 1)
    assert acme.books() == {"promotional_credits": -30, "promotional_offset": 30}
    acme.do("write_off", status=409), acme.credit(status=409)


def test_a_reissue_bills_todays_log_and_customer_once_and_links_the_invoices(desk):
    acme = desk(100, plan={"fees": [BASE]}).use(20)
    acme.system.apply({"customers": [{"id": acme.id} | TAXED]})
    new = acme.do("reissue", 2, **WHY)
    assert (billed(new), new["total"]) == ([("usage", "120.00"), ("fee", "100.00")], "242.00")
    assert (new["replaces"], acme.invoice(2)["replaced_by"]) == ([acme.invoice(2)["id"]], [new["id"]])
    assert acme.do("reissue", 2, **WHY) == new
    assert acme.totals() == [("open", "100.00"), ("void", "200.00"), ("open", "242.00")]
    assert billed(acme.coming()[0]) == [("usage", "0.00"), ("fee", "100.00")]


def test_an_older_invoice_is_reissued_without_touching_the_later_ones(desk):
    acme = desk(100, plan={"fees": [BASE]})
    assert [(line["from"], line["amount"]) for line in acme.do("reissue", **WHY)["lines"]] == [(JANUARY, "100.00")]
    assert acme.books()["accounts_receivable"] == 300


def test_a_void_invoice_is_billed_again_on_the_next_or_after_the_grace_time_if_none_is_coming(system):
    running = Desk(system, "running", 100, credits=EXPIRING)
    ended, older = Desk(system, "ended", 100, subscription={"end": FEBRUARY}), Desk(system, "older", 100)
    ended.charge("5", id="kept"), ended.charge("7", id="dropped")
    system.advance(AFTER_JANUARY)
    running.do("void", **WHY), ended.do("void", **WHY)
    system.advance("2026-02-01T02:59:00Z")
    assert ended.totals() == [("void", "112.00")]
    assert system.http.delete("/v1/customers/ended/charges/dropped").status_code == 200
    system.advance("2026-02-01T03:02:00Z")
    assert (ended.totals(), running.totals()) == ([("void", "112.00"), ("open", "105.00")], [("void", "70.00")])
    assert ended.do("reissue", **WHY)["number"] == "ended-0002"

    running.use(9, "2026-02-01T03:00:00Z")
    system.advance(AFTER_FEBRUARY)
    assert billed(running.invoice(2)) == [("usage", "100.00"), ("usage", "9.00"), ("credit", "-30.00")]
    assert running.invoice()["replaced_by"] == [running.invoice(2)["id"]]

    assert billed(older.do("reissue", **WHY)) == [("usage", "100.00")]
    assert billed(older.use(3).coming()[0]) == [("true_up", "3.00"), ("usage", "0.00")]


def test_a_reissue_has_the_credit_that_has_expired_since_as_if_all_had_come_on_time(desk):
    acme = desk(20, credits=EXPIRING)
    assert billed(acme.use(80).do("reissue", **WHY)) == [("usage", "100.00"), ("credit", "-30.00")]
    acme.system.runtime.drain()
    assert acme.books() == {"accounts_receivable": 70, "promotions": 30, "usage_revenue": -100}


def test_credit_that_a_reissue_no_longer_needs_expires(desk):
    acme = desk(100, credits=EXPIRING)
    assert acme.use(-90).do("reissue", **WHY)["total"] == "0.00"
    assert ([each["amount"] for each in acme.told("credit.expired")], acme.credit_left()) == (
        ["20.00"],
        {acme.id: "0.00"},
    )


def test_an_invoice_below_zero_cannot_be_voided_once_its_balance_is_spent(desk):
    acme = desk(plan={"fees": [BASE]}, subscription={"end": "2026-01-16T00:00:00Z", "prorate_end": True})
    assert acme.totals() == [("open", "100.00"), ("paid", "-51.61")]
    assert acme.do("reissue", 2, **WHY)["total"] == "-51.61"
    assert acme.do("reissue", **WHY)["credits_applied"] == "51.61"
    assert "has since been used" in acme.do("void", 3, 409, **WHY)["detail"]


def test_fees_and_usage_are_invoiced_apart_and_reissued_apart(desk):
    plan = {"fees": [BASE], "minimum_spend": "180"}
    acme = desk(50, plan=plan, subscription={"invoice_apart": True}, coupons={"percent": "10"})
    _, fees, usage = acme.invoices()
    assert billed(fees) == [("fee", "100.00"), ("discount", "-10.00")]
    assert billed(usage) == [("usage", "50.00"), ("minimum", "30.00"), ("discount", "-8.00")]
    assert [acme.do("reissue", serial, **WHY)["total"] for serial in (3, 2)] == ["72.00", "90.00"]
    assert acme.books()["accounts_receivable"] == 90 + 90 + 72
    assert [each["total"] for each in acme.coming()] == ["90.00", "72.00"]
