"""Credit notes and refunds never exceed an invoice, are never billed back, and return no money twice."""

from decimal import Decimal

from tests.driver import FEBRUARY, JANUARY
from tests.invoicing.desk import BASE, TAXED, USE, WHY, Desk, billed


def split(note):
    return note["off_invoice"], note["refund"], note["to_balance"]


def test_two_halves_of_ten_cents_and_a_cent_of_tax_make_eleven_cents(desk):
    acme = desk("0.10", customer=TAXED)
    first = acme.credit("0.06")
    assert "at most 0.05 USD" in acme.credit("0.06", status=409)["detail"]
    notes = [first, acme.credit()]
    assert [str(sum(Decimal(each[name]) for each in notes)) for name in ("subtotal", "tax", "total")] == [
        "0.10",
        "0.01",
        "0.11",
    ]
    assert "nothing is left" in acme.credit("0.01", status=409)["detail"]
    assert (acme.invoice()["status"], acme.books()) == ("paid", {})


def test_a_note_goes_against_what_is_owed_and_then_to_the_balance_or_back_to_the_payer(desk):
    acme = desk(100, customer=TAXED)
    acme.pay("88")
    assert "would refund nothing" in acme.credit("22", refund=True, status=409)["detail"]
    assert split(acme.credit("33")) == ("22.00", "0.00", "11.00")
    refund = acme.credit(refund=True)
    assert (split(refund), refund["refund_status"]) == (("0.00", "77.00", "0.00"), "pending")
    assert acme.books() == {"cash": 88, "customer_balance": -11, "refunds_payable": -77}

    for name in ("id", "number"):
        assert acme.system.post(f"/v1/credit_notes/{refund[name]}/refunded", {})["refund_status"] == "succeeded"
    acme.system.post(f"/v1/credit_notes/{acme.id}-CN0001/refunded", {}, 409)
    assert acme.books() == {"cash": 11, "customer_balance": -11}
    notes = acme.system.get("/v1/credit_notes", customer=acme.id)["data"]
    assert notes == [acme.system.get(f"/v1/credit_notes/{acme.id}-CN000{n}") for n in (1, 2)]


def test_what_was_paid_with_credit_is_never_refunded_in_money(desk):
    acme = desk(100, credits={"amount": "60", "currency": "USD", "paid": True, "effective": JANUARY})
    acme.pay("40")
    assert split(acme.credit(refund=True)) == ("0.00", "40.00", "60.00")


def test_a_note_sent_again_is_issued_once_and_bad_ones_name_their_place(desk):
    acme = desk(100)
    for place, body in (("amount", {"amount": "0.001"}), ("lines", {"lines": [1]}), ("reason", {"reason": ""})):
        assert acme.credit(status=422, **body)["errors"][0]["place"] == place
    assert acme.credit(id="all") == acme.credit(id="all")
    assert acme.credit("5", id="all", status=422)["errors"][0]["place"] == "id"
    assert len(acme.told("credit_note.issued")) == 1


def test_a_line_is_credited_once_and_only_for_what_it_cost_after_its_coupon(desk):
    acme = desk(100, plan={"charges": [USE, USE | {"id": "more"}]}, customer=TAXED, coupons={"percent": "50"})
    assert acme.credit(lines=[0])["total"] == "55.00"
    acme.credit("0.01", lines=[0], status=409), acme.credit(lines=[2], status=409)
    assert acme.pay("10")["allocation"] == [{"line": 1, "amount": "10.00"}]


def test_a_note_is_never_billed_back_and_a_true_up_returns_only_the_rest(desk):
    acme = desk(100, customer=TAXED)
    acme.credit("33")
    totals = [acme.use(change).coming()[0]["total"] for change in (20, -30, -40, -50)]
    assert totals == ["22.00", "0.00", "-22.00", "-77.00"]  # at costs of 120, 90, 50 and 0


def test_notes_and_true_ups_in_turn_never_return_the_same_money_twice(system):
    acme = Desk(system, "acme", 100, subscription={"end": "2026-01-15T00:00:00Z"})
    hours = iter(range(2, 24, 2))

    def borne_after(change):
        acme.use(change)
        system.advance(f"2026-01-20T{next(hours):02d}:00:00Z")
        return -acme.books().get("usage_revenue", 0)

    acme.pay("100"), acme.credit("30")
    assert borne_after(-50) == 50
    assert "at most 50.00 USD" in acme.credit("51", status=409)["detail"]
    acme.credit("10")
    assert [borne_after(change) for change in (-1, -19, 70, -100)] == [40, 30, 60, 0]
    acme.credit(status=409)
    assert acme.books() == {"cash": 100, "customer_balance": -100}


def test_a_reissued_invoice_cannot_be_credited_for_what_an_earlier_true_up_returned(system):
    acme = Desk(system, "acme", 100, subscription={"end": "2026-01-15T00:00:00Z"}).use(-60)
    system.advance("2026-01-20T02:00:00Z")
    acme.do("reissue", **WHY)
    assert acme.totals() == [("void", "100.00"), ("paid", "-60.00"), ("open", "100.00")]
    assert acme.credit(serial=3)["total"] == "40.00"
    assert acme.books() == {}


def test_a_cancellation_returns_only_what_a_note_has_not(desk):
    acme = desk(plan={"fees": [BASE], "charges": []}, subscription={"start": FEBRUARY})
    acme.credit("30")
    acme.system.post(f"/v1/subscriptions/{acme.id}/cancel", {"at": "2026-02-15T00:00:00Z", "prorate": True})
    assert billed(acme.coming()[0]) == [("proration_credit", "-50.00"), ("adjustment", "30.00")]


def test_a_whole_note_matches_an_invoice_whose_untaxed_credit_lowers_it(desk):
    fee = BASE | {"tax_code": "free"}
    rate = {"tax_rates": [{"id": "free", "country": "DE", "percent": "0", "tax_code": "free"}]}
    desk().system.apply(rate)
    acme = desk(
        80, plan={"fees": [fee]}, customer=TAXED, subscription={"end": "2026-01-16T00:00:00Z", "prorate_end": True}
    )
    invoice, note = acme.invoice(2), acme.credit(serial=2)
    assert (note["subtotal"], note["tax"]) == (invoice["subtotal"], invoice["tax"]) == ("28.39", "8.00")
