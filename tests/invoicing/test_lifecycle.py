"""Review, statuses, payments and write-offs."""

from itertools import product
from typing import get_args

import pytest

from meterwell.base.errors import NotAllowed
from meterwell.billing.invoices import Invoice, Status
from meterwell.invoicing.statuses import with_status
from tests.invoicing.desk import AFTER_JANUARY, BASE, TAXED, WHY, Desk

FIXED = ("id", "number", "lines", "subtotal", "tax", "taxes", "total", "credits_applied", "amount_due", "buyer")


def test_only_the_declared_transitions_are_made():
    made = set()
    for old, new in product(get_args(Status), repeat=2):
        try:
            made.add((old, with_status(Invoice.model_construct(number="1", status=old), new).status))
        except NotAllowed as refusal:
            assert str(refusal) == f"invoice 1 is {old}, and cannot become {new}"  # noqa: PT017
    assert made == {
        *(("draft", new) for new in ("open", "void")),
        *(("open", new) for new in ("paid", "void", "uncollectible")),
        *(("uncollectible", new) for new in ("open", "void")),
        *(("paid", new) for new in ("open", "void")),
    }


def test_review_holds_drafts_outside_the_ledger_until_they_are_approved(system):
    system.apply({"settings": {"review": {"above": {"USD": "100"}}}})
    gift = {"amount": "30", "currency": "USD", "paid": True}
    small, large, wrong = (
        Desk(system, "small", 100),
        Desk(system, "large", 101, credits=gift),
        Desk(system, "wrong", 500),
    )
    system.advance(AFTER_JANUARY)

    def listed(status, **query):
        return system.get("/v1/invoices", status=status, **query)

    assert [each["number"] for each in listed("open")["data"]] == ["small-0001"]
    first = listed("draft", limit=1)
    second = listed("draft", limit=1, cursor=first["next"])
    assert ({each["customer"] for each in first["data"] + second["data"]}, second["next"]) == ({"large", "wrong"}, None)
    assert "usage_revenue" not in large.books()
    assert (len(large.told("invoice.drafted")), large.told("invoice.issued")) == (1, [])
    large.pay("1", status=409), large.credit("1", status=409), large.do("write_off", status=409)

    draft, approved = large.invoice(), large.do("approve")
    assert large.do("approve") == approved
    assert [approved[name] for name in FIXED] == [draft[name] for name in FIXED]
    assert large.books() == {"accounts_receivable": 71, "paid_elsewhere": 30, "usage_revenue": -101}
    assert len(large.told("invoice.issued")) == 1

    assert wrong.use(-450).do("reissue", **WHY)["status"] == "open"
    assert wrong.books() == {"accounts_receivable": 50, "usage_revenue": -50}
    wrong.do("approve", status=409)
    assert listed("draft")["data"] == []
    assert [each["number"] for each in listed("open", customer="wrong", limit=1)["data"]] == ["wrong-0002"]

    system.apply({"settings": {"review": {"always": True}}})
    small.charge("0.01", invoice_now=True)
    assert small.totals() == [("open", "100.00"), ("draft", "0.01")]


def test_a_finalized_invoices_lines_and_totals_never_change(desk):
    acme = desk(100, customer=TAXED)
    issued = acme.invoice()
    acme.use(40).system.apply({"customers": [{"id": acme.id, "name": "Renamed", "country": "US"}]})
    acme.pay("10"), acme.credit("11"), acme.do("write_off"), acme.pay("89")
    assert [acme.invoice()[name] for name in FIXED] == [issued[name] for name in FIXED]
    assert acme.invoice()["status"] == "paid"


def test_an_invoice_is_found_by_its_id_or_its_exact_number(desk):
    acme = desk(1)
    assert acme.system.get(f"/v1/invoices/{acme.invoice()['id']}") == acme.invoice()
    for name in (f"{acme.id}-0002", f"{acme.id}-00001", f"{acme.id}-0000", "nobody-0001", acme.id):
        assert acme.system.post(f"/v1/invoices/{name}/void", WHY, 404)["detail"] == f"there is no invoice {name!r}"


def test_a_partial_payment_is_shared_by_what_each_line_costs_after_its_coupon(desk):
    plan = {"fees": [BASE | {"timing": "arrears"}]}
    acme = desk(50, plan=plan, customer=TAXED, coupons={"amount": "75", "currency": "USD"})
    assert [line["amount"] for line in acme.invoice()["lines"]] == ["100.00", "50.00", "-75.00"]
    paid = acme.pay("33", reference="SEPA 17", time="2026-02-03T00:00:00Z")
    assert paid["allocation"] == [{"line": 0, "amount": "11.00"}, {"line": 1, "amount": "22.00"}]
    assert (acme.invoice()["status"], acme.books()["accounts_receivable"]) == ("open", 49.5)
    rest = acme.pay("49.50")
    assert acme.system.get(f"/v1/invoices/{acme.id}-0001/payments")["data"] == [paid, rest]
    assert (acme.invoice()["status"], acme.invoice()["lines_settled"]) == ("paid", ["27.50", "55.00", "0.00"])
    assert (len(acme.told("payment.received")), len(acme.told("invoice.paid"))) == (1, 1)


def test_payments_never_pay_a_line_more_than_it_costs(desk):
    acme = desk("0.01", plan={"fees": [{"id": "base", "amount": "0.01", "timing": "arrears"}]})
    assert [acme.pay("0.01")["allocation"][0]["line"] for _ in range(2)] == [0, 1]


def test_an_overpayment_becomes_balance_that_pays_the_next_invoice(desk):
    acme = desk(100)
    assert [acme.pay(amount, excess_to_balance=True)["to_balance"] for amount in ("120", "5")] == ["20.00", "5.00"]
    assert acme.books() == {"cash": 125, "customer_balance": -25, "usage_revenue": -100}
    acme.charge("30", invoice_now=True)
    assert (acme.invoice(2)["credits_applied"], acme.invoice(2)["amount_due"]) == ("25.00", "5.00")


def test_a_payment_sent_again_is_recorded_once_and_its_id_cannot_be_reused(desk):
    acme = desk(100)
    assert acme.pay("40", id="wire") == acme.pay("40.00", id="wire")
    assert acme.pay("41", id="wire", status=422)["errors"][0]["place"] == "id"
    assert acme.books()["cash"] == 40


def test_a_payment_that_cannot_have_been_made_is_refused_with_its_place(desk):
    acme = desk(100)
    for place, body in (("amount", ["0.001"]), ("amount", ["0"]), ("amount", ["-1"])):
        assert acme.pay(*body, status=422)["errors"][0]["place"] == place
    assert acme.pay("1", time="2026-02-11T00:00:00Z", status=422)["errors"][0]["place"] == "time"
    assert "cash" not in acme.books()


def test_a_write_off_covers_what_is_unpaid_and_a_later_payment_recovers_it(desk):
    acme = desk(100)
    acme.pay("30")
    assert acme.do("write_off") == acme.do("write_off")
    assert acme.books() == {"bad_debt": 70, "cash": 30, "usage_revenue": -100}
    acme.credit("20")
    assert acme.books() == {"bad_debt": 50, "cash": 30, "usage_revenue": -80}
    assert len(acme.told("invoice.uncollectible")) == 1
    acme.pay("50")
    assert (acme.invoice()["status"], acme.books()) == ("paid", {"cash": 80, "usage_revenue": -80})
    acme.do("write_off", status=409)


@pytest.mark.parametrize("settle", [Desk.pay, Desk.credit])
def test_an_invoice_with_a_payment_or_a_note_cannot_be_voided(desk, settle):
    acme = desk(100)
    settle(acme, "1")
    assert "correct it with a credit note" in acme.do("void", status=409, **WHY)["detail"]
    acme.do("reissue", status=409, **WHY)
    assert acme.totals() == [("open", "100.00")]
