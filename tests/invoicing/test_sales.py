"""One-off charges, and credit that is bought."""

from meterwell.invoicing import sales as selling
from tests.invoicing.desk import AFTER_JANUARY, TAXED, WHY, Desk, billed


def withdraw(desk, id):
    answer = desk.system.http.delete(f"/v1/customers/{desk.id}/charges/{id}")
    return answer.status_code, answer.json()["status"]


def test_a_charge_waits_for_the_next_invoice_and_is_billed_once(system):
    acme = Desk(system, "acme", 10, customer=TAXED)
    training = {"id": "training", "quantity": "2.5"}
    assert acme.charge("40", **training) == acme.charge("40", **training)
    acme.charge("41", 422, **training), acme.charge("7", id="mistake")
    assert [withdraw(acme, id) for id in ("mistake", "mistake", "other")] == [(200, "withdrawn")] * 2 + [(404, 404)]
    assert acme.charge("7", id="mistake")["status"] == "withdrawn"
    assert [each["id"] for each in system.get("/v1/customers/acme/charges")["data"]] == ["training"]

    system.advance(AFTER_JANUARY)
    assert (billed(acme.invoice()), acme.invoice()["tax"]) == ([("usage", "10.00"), ("adjustment", "100.00")], "11.00")
    assert acme.charge("40", **training)["invoice"] == acme.invoice()["id"]
    assert withdraw(acme, "training") == (409, 409)
    assert billed(acme.do("reissue", **WHY)) == billed(acme.invoice())
    assert billed(acme.coming()[0]) == [("usage", "0.00")]


def test_a_charge_has_its_own_invoice_if_asked_or_if_none_is_coming_in_its_currency(desk):
    acme = desk()
    assert [acme.charge("5", invoice_now=True)["status"], acme.charge("500", currency="JPY")["status"]] == [
        "invoiced"
    ] * 2
    assert acme.do("reissue", 2, **WHY) == acme.do("reissue", 2, **WHY)
    acme.do("void", 3, **WHY)
    acme.system.runtime.drain()
    assert acme.totals()[1:] == [("void", "5.00"), ("void", "500"), ("open", "5.00")]
    acme.system.post(
        "/v1/customers/nobody/charges", {"id": "1", "description": "x", "amount": 1, "currency": "USD"}, 404
    )


def test_only_so_many_charges_may_wait(desk, monkeypatch):
    monkeypatch.setattr(selling, "MAX_WAITING_CHARGES", 1)
    acme = desk()
    acme.charge("1")
    assert "invoice_now" in acme.charge("1", 409)["detail"]


def test_bought_credit_is_untaxed_and_granted_once_its_invoice_is_paid(desk):
    acme = desk(customer=TAXED)
    acme.buy("0.001", 422), acme.buy("1", 422, expires="2026-02-01T00:00:00Z")
    assert acme.buy("100", id="first")["id"] == acme.buy("100", id="first")["id"]
    acme.do("write_off", 2, 409)
    assert acme.do("reissue", 2, **WHY)["total"] == "100.00"
    acme.pay("60", 3)
    assert acme.credit_left() == {}
    acme.pay("40", 3), acme.pay("1", 3, excess_to_balance=True)
    assert acme.credit_left() == {"bought-3": "100.00"}
    assert acme.buy("10")["amount_due"] == "10.00"


def test_only_the_unspent_part_of_bought_credit_is_refunded(desk):
    acme = desk()
    acme.buy("100"), acme.pay("100", 2), acme.charge("30", invoice_now=True)
    assert "only 70.00 USD is left" in acme.credit(serial=2, refund=True, status=409)["detail"]
    assert acme.credit("70", 2, refund=True)["refund"] == "70.00"
    assert acme.books() == {"cash": 100, "other_revenue": -30, "refunds_payable": -70}


def test_a_purchase_that_is_part_paid_and_part_credited_grants_what_was_paid(desk):
    acme = desk()
    acme.buy("100"), acme.pay("60", 2), acme.credit("40", 2)
    acme.buy("10"), acme.pay("6", 3), acme.credit(serial=3, refund=True)
    assert acme.credit_left() == {"bought-2": "60.00"}
    assert acme.books() == {"cash": 66, "prepaid_credits": -60, "refunds_payable": -6}


def test_credit_that_is_paid_for_after_its_expiry_lasts_from_the_payment(system):
    acme = Desk(system, "acme")
    acme.buy("100", expires="2026-01-20T01:00:00Z")
    system.advance("2026-01-20T03:00:00Z")
    acme.do("reissue", status=409, **WHY), acme.pay("100")
    assert system.get("/v1/customers/acme/wallet")["credits"]["bought-1"]["expires"] == "2026-01-20T04:00:00Z"
