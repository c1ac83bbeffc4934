"""Where features meet. Each story is a customer of one system, from 1 April 2026, and usage costs 1 a unit."""

from decimal import Decimal
from heapq import heappop, heappush

import pytest

from meterwell_infra.local import LocalRuntime
from tests.driver import Driver, at, event
from tests.invoicing.desk import BASE, USE, WHY, Desk, billed
from tests.metering import voiding

pytestmark = pytest.mark.api

APRIL, MAY, JUNE = (f"2026-{month:02}-01T00:00:00Z" for month in (4, 5, 6))
YEARLY = {"id": "base", "amount": "1200", "every": 12}
SEATS = {"id": "seats", "amount": "10", "per_seat": True}
BOOKS = {"id": "books", "meter": "books", "price": USE["price"], "tax_code": "books"}
SHARED = {
    "meters": [{"id": "books", "event": "book", "aggregation": "sum"}],
    "tax_rates": [
        {"id": "fr", "country": "FR", "percent": "20"},
        {"id": "nl", "country": "NL", "percent": "19"},
        {"id": "nl-books", "country": "NL", "percent": "0", "tax_code": "books"},
        {"id": "at-16", "country": "AT", "percent": "16", "expires": "2026-06-01"},
        {"id": "at-19", "country": "AT", "percent": "19", "effective": "2026-06-01"},
    ],
}
STORIES = {}


def story(tell):
    """A story yields each instant that it waits for. They all run side by side, so time passes once."""
    STORIES[tell.__name__] = tell
    return tell


def day(month, number, time="12:00"):
    return f"2026-{month:02}-{number:02}T{time}:00Z"


def promotion(amount, **more):
    return {"amount": str(amount), "currency": "USD"} | more


def prepaid(amount, **more):
    return promotion(amount, paid=True, **more)


class Customer(Desk):
    def __init__(self, system, id, subscription=None, **options):
        super().__init__(system, id, subscription={"start": APRIL} | (subscription or {}), **options)

    def read(self, quantity, time):
        self.system.send(event(next(self._ids), quantity, time, self.id, "book"))

    def ask(self, action, **body):
        self.system.post(f"/v1/subscriptions/{self.id}/{action}", body)
        self.system.runtime.drain()

    def sum(self, field):
        return sum(Decimal(each[field]) for each in self.invoices() if each["status"] != "void")

    @property
    def borne(self):
        return self.sum("total") - self.sum("amount_credited")

    def standing(self):
        return self.system.get(f"/v1/customers/{self.id}/standing")

    def expired(self):
        return [each["amount"] for each in self.told("credit.expired")]


@story
def a_reissued_cancellation_still_credits_the_unused_time(new):
    acme = new(plan={"fees": [YEARLY], "charges": []}, subscription={"end": JUNE})
    yield day(6, 2)
    assert (acme.do("reissue", 2, **WHY)["total"], acme.borne) == ("-1000.00", 200)


@story
def promotional_credit_follows_usage_that_a_cancellation_moves_and_so_does_its_tax(new):
    acme = new(customer={"country": "FR"}, subscription={"invoice_threshold": "500"}, credits=promotion(600))
    yield day(4, 10)
    acme.use(1000, day(4, 10, "11:00")).ask("cancel", at=day(4, 20))
    yield day(5, 2)
    assert (len(acme.invoices()), acme.sum("tax"), acme.borne) == (2, 80, 480)


@story
def usage_that_a_note_refunded_returns_no_tax_when_it_is_voided(new):
    acme = new(plan={"charges": [USE, BOOKS]}, customer={"country": "NL"})
    yield day(4, 10)
    acme.use(1000, day(4, 9)).read(1000, day(4, 9))
    yield day(5, 2)
    acme.pay("2190"), acme.credit(lines=[0], refund=True)
    assert acme.use(-1000, day(4, 9)).coming()[0]["total"] == "0.00"


@story
def a_line_that_was_returned_cannot_be_credited_out_of_another(new):
    acme = new(plan={"charges": [USE, BOOKS]}, customer={"country": "NL"})
    yield day(4, 10)
    acme.use(1000, day(4, 9)).read(1000, day(4, 9))
    yield day(5, 2)
    acme.use(-1000, day(4, 9))
    yield day(6, 2)
    assert "nothing is left" in acme.credit(status=409, lines=[0])["detail"]


@story
def promotional_credit_that_a_cancellation_frees_pays_the_usage(new):
    acme = new(plan={"fees": [BASE]}, subscription={"end": day(4, 16, "00:00")}, credits=promotion(100))
    yield day(4, 10)
    acme.use(40, day(4, 9))
    yield day(5, 2)
    assert (acme.sum("amount_due"), acme.credit_left()) == (0, {acme.id: "10.00"})


@story
def promotional_credit_that_a_void_frees_pays_the_month_after(new):
    acme = new(credits=promotion(100))
    yield day(4, 10)
    acme.use(100, day(4, 9))
    yield day(5, 20)
    acme.use(80, day(5, 9))
    yield day(6, 2)
    assert acme.use(-100, day(4, 9)).coming()[0]["total"] == "-80.00"


@story
def fees_and_usage_that_are_invoiced_apart_share_promotional_credit_and_so_its_tax(new):
    plan = {"fees": [BASE | {"timing": "arrears"}], "charges": [BOOKS]}
    acme = new(plan=plan, customer={"country": "NL"}, subscription={"invoice_apart": True}, credits=promotion(100))
    yield day(4, 10)
    acme.read(100, day(4, 9))
    yield day(5, 2)
    assert acme.borne == Decimal("109.50")


@story
def an_upgrade_does_not_turn_later_promotional_credit_into_balance(new):
    acme = new(plan={"fees": [BASE]})
    yield day(4, 10)
    acme.system.apply({"credits": [{"id": acme.id, "customer": acme.id} | promotion(1000)]})
    acme.ask("change", at=day(4, 16, "00:00"), overrides={"fees": [BASE | {"amount": "300"}]})
    yield day(5, 2)
    assert (acme.invoice(2)["total"], acme.credit_left()) == ("0.00", {acme.id: "600.00"})


@story
def credit_granted_as_of_the_past_reaches_no_invoice_that_was_issued_without_it(new):
    acme = new()
    yield day(4, 10)
    acme.use(100, day(4, 9))
    yield day(5, 2)
    acme.system.apply({"credits": [{"id": acme.id, "customer": acme.id} | promotion(500, effective=APRIL)]})
    assert billed(acme.use(30, day(4, 9)).coming()[0]) == [
        ("true_up", "30.00"),
        ("usage", "0.00"),
        ("credit", "-30.00"),
    ]


@story
def a_top_up_in_the_grace_time_pays_the_invoice_that_called_for_it(new):
    acme = new(plan={"fees": [BASE]}, credits=prepaid(110), top_ups={"currency": "USD", "below": 5, "amount": 100})
    yield day(5, 1, "00:20")
    acme.use(0, MAY).pay("100", 2)
    yield day(5, 1, "02:00")
    assert [(each["cause"], each["amount_due"]) for each in acme.invoices()[:3]] == [
        ("period", "0.00"),
        ("credit_purchase", "100.00"),
        ("period", "0.00"),
    ]


@story
def seats_that_come_and_go_leave_a_coupon_alone(new):
    acme = new(plan={"fees": [SEATS]}, subscription={"seats": 4}, coupons={"amount": "40"})
    acme.ask("change", at=day(4, 16), seats=100), acme.ask("change", at=day(4, 16, "12:05"), seats=4)
    yield day(5, 2)
    assert acme.borne == 0


@story
def a_coupon_comes_off_what_added_seats_cost_in_the_end(new):
    acme = new(plan={"fees": [SEATS]}, subscription={"seats": 4, "end": MAY}, coupons={"amount": "100"})
    acme.ask("change", at=day(4, 16), seats=100, invoice_now=True), acme.ask("change", at=day(4, 20), seats=4)
    yield day(5, 2)
    assert [each["total"] for each in acme.invoices()] == ["0.00", "420.00", "-352.00"]


@story
def a_rate_is_found_by_the_subscriptions_own_day(new):
    acme = new(customer={"country": "AT"})
    yield day(5, 11)
    acme.system.apply({"customers": [{"id": acme.id, "country": "AT", "timezone": "Europe/Berlin"}]})
    acme.use(100, day(5, 10))
    yield day(6, 2)
    assert acme.sum("tax") == 16


@story
def late_usage_is_taxed_where_the_customer_was_even_if_its_period_billed_nothing(new):
    acme = new(customer={"country": "FR"})
    yield day(5, 2)
    acme.system.apply({"customers": [{"id": acme.id, "country": "NL"}]})
    assert acme.use(100, day(4, 20)).coming()[0]["tax"] == "20.00"


@story
def a_top_up_that_is_too_large_is_a_hold_until_the_usage_is_voided(new):
    plan = {"charges": [USE | {"price": {"model": "per_unit", "unit_price": "1000"}}]}
    acme = new(plan=plan, credits=prepaid(50), top_ups={"currency": "USD", "below": 5, "amount": 100})

    def holds():
        return [each["reason"] for each in acme.system.get("/v1/holds")["data"] if each["customer"] == acme.id]

    yield day(4, 10)
    acme.use("9" * 20, day(4, 9))
    yield day(4, 16)
    assert ["more than 20 digits" in each for each in holds()] == [True]
    acme.use("-" + "9" * 20, day(4, 9))
    yield day(4, 20)
    assert (holds(), acme.invoices()) == ([], [])


@story
def a_note_is_not_billed_back_as_shortfall(new):
    acme = new(plan={"term_commitment": {"amount": "3000", "periods": 2}})
    yield day(4, 10)
    acme.use(900, day(4, 9))
    yield day(5, 2)
    acme.credit("100"), acme.use(-100, day(4, 9))
    yield day(6, 2)
    assert acme.borne == 2900


@story
def a_forgiven_minimum_is_not_billed_back_as_late_usage(new):
    acme = new(plan={"minimum_spend": "200"}, subscription={"end": MAY})
    yield day(5, 2)
    acme.credit(), acme.use(150, day(4, 9))
    yield day(5, 11)
    assert (len(acme.invoices()), acme.borne) == (2, 0)


@story
def a_note_on_one_charge_takes_nothing_from_a_void_on_another(new):
    acme = new(plan={"charges": [USE, BOOKS | {"tax_code": None}]})
    yield day(4, 10)
    acme.use(500, day(4, 9)).read(500, day(4, 9))
    yield day(5, 2)
    acme.credit("100", lines=[0]), acme.read(-100, day(4, 9))
    assert acme.coming()[0]["total"] == "-100.00"


@story
def a_note_is_not_billed_back_when_a_change_moves_its_usage(new):
    acme = new(customer={"country": "FR"}, subscription={"invoice_threshold": "500", "end": MAY})
    yield day(4, 20)
    acme.use(400, day(4, 9)).use(600, day(4, 19)).credit("1200")
    acme.ask("change", at=day(4, 15), overrides={"charges": [{"id": "use", "minimum": "1"}]})
    yield day(5, 2)
    assert (acme.borne, acme.books()) == (0, {})


@story
def a_credit_is_never_rounded_above_what_was_billed(new):
    cheap = USE | {"price": {"model": "per_unit", "unit_price": "0.0007"}}
    yield day(5, 20)
    acme = new(plan={"fees": [BASE | {"amount": "19"}], "charges": [cheap]}, subscription={"start": day(5, 20)})
    dearer = {"fees": [BASE | {"amount": "99"}], "charges": [{"id": "use", "minimum": "0.001"}]}
    acme.use(10, day(5, 20)).ask("change", at=day(5, 20, "14:00"), overrides=dearer)
    yield day(6, 2)
    first, second = map(billed, acme.invoices())
    assert (first, dict(second)["proration_credit"]) == ([("fee", "7.35")], "-7.35")


@story
def credit_pays_what_was_used_before_it_expired(new):
    acme = new(credits=prepaid(200, expires=day(4, 18, "00:00")))
    yield day(4, 10)
    assert acme.use(150, day(4, 5)).standing()["credit_left"] == "50.00"
    yield day(4, 20)
    assert (acme.expired(), acme.use(0, day(4, 19)).standing()["credits"]) == (["50.00"], {"USD": "0.00"})
    yield day(5, 2)
    assert (acme.sum("amount_due"), acme.books()["expired_credit_revenue"]) == (0, -50)


@story
def expired_credit_pays_usage_that_arrives_late_with_its_tax(new):
    acme = new(customer={"country": "FR"}, credits=prepaid(200, expires=MAY))
    yield day(4, 10)
    acme.use(40, day(4, 9))
    yield day(5, 2)
    acme.use(70, day(4, 29)).use(10, day(5, 1))
    yield day(6, 2)
    assert (acme.sum("amount_due"), acme.books()["expired_credit_revenue"]) == (12, -68)


@story
def withdrawing_a_credit_as_of_the_past_takes_back_nothing(new):
    acme = new(credits=promotion(500))
    yield day(4, 10)
    acme.use(100, day(4, 9))
    yield day(5, 2)
    acme.system.apply({"credits": [{"id": acme.id, "customer": acme.id} | promotion(500, expires=day(4, 2))]})
    acme.use(1, day(4, 9)).use(7, day(5, 2, "12:30"))
    yield day(6, 2)
    assert acme.borne == 7


@story
def tax_is_its_rate_times_the_base_as_printed(new):
    acme = new(
        plan={"charges": [USE | {"price": {"model": "per_unit", "unit_price": "0.001"}}]}, customer={"country": "NL"}
    )
    yield day(4, 10)
    [vat] = acme.use(101_025, day(4, 9)).coming()[0]["taxes"]
    assert (vat["taxable"], vat["amount"]) == ("101.03", "19.20")


@story
def a_threshold_counts_added_seats(new):
    plan = {"interval": "year", "fees": [SEATS | {"amount": "73"}]}
    acme = new(plan=plan, subscription={"seats": 2, "alignment": "anniversary", "invoice_threshold": "500"})
    acme.ask("change", at=day(4, 11, "00:00"), seats=22)
    yield day(4, 16)
    assert [each["total"] for each in acme.invoices()] == ["146.00", "1420.00"]


@story
def a_change_at_the_periods_end_waits_for_late_usage_even_if_it_is_invoiced_at_once(new):
    acme = new(plan={"fees": [SEATS]})
    acme.ask("change", when="period_end", seats=4, invoice_now=True)
    yield day(5, 1, "00:20")
    acme.use(30, day(4, 30))
    yield day(5, 1, "02:00")
    assert [each["total"] for each in acme.invoices()] == ["10.00", "70.00"]


@story
def promotional_credit_that_has_come_back_does_not_come_back_again_with_a_void(new):
    acme = new(subscription={"end": MAY}, credits=promotion(100))
    yield day(4, 10)
    acme.use(100, day(4, 9))
    yield day(5, 2)
    acme.use(-100, day(4, 9))
    yield day(5, 11)
    assert ("first" in acme.do("void", 1, 409, **WHY)["detail"], acme.credit_left()) == (True, {acme.id: "100.00"})


@story
def an_invoice_for_added_seats_takes_back_no_note_on_usage_that_it_leaves_for_later(new):
    acme = new(plan={"fees": [SEATS]}, subscription={"invoice_threshold": "500", "end": MAY})
    yield day(4, 10)
    acme.use(600, day(4, 9)).credit("100", 2)
    yield day(4, 16)
    acme.use(-100, day(4, 9)).ask("change", seats=3, invoice_now=True)
    assert billed(acme.invoice(3)) == [("fee", "10.00")]
    yield day(5, 2)
    assert acme.borne == 520


@story
def unused_time_that_promotional_credit_paid_for_is_not_taxed_after_a_move(new):
    acme = new(
        plan={"fees": [BASE]}, customer={"country": "FR"}, subscription={"end": day(4, 20)}, credits=promotion(500)
    )
    yield day(4, 10)
    acme.system.apply({"customers": [{"id": acme.id, "country": "CH"}]})
    yield day(5, 2)
    assert [each["total"] for each in acme.invoices()] == ["0.00", "0.00"]


@story
def a_minimum_does_not_let_a_noted_fee_come_back_twice_as_unused_time(new):
    acme = new(plan={"fees": [BASE], "minimum_spend": "300"}, subscription={"end": day(4, 16, "00:00")})
    acme.credit()
    yield day(4, 20)
    assert acme.borne == 100  # half the minimum, less the half of the fee that was forgiven


@story
def seats_that_come_and_go_under_a_credit_do_not_let_it_pay_for_those_before_it(new):
    acme = new(plan={"fees": [SEATS]}, subscription={"end": MAY})
    yield day(4, 10)
    acme.system.apply({"credits": [{"id": acme.id, "customer": acme.id} | promotion(500)]})
    acme.ask("change", at=day(4, 16), seats=30), acme.ask("change", at=day(4, 20), seats=1)
    yield day(5, 2)
    assert (acme.borne, acme.system.post(f"/v1/customers/{acme.id}/true_up", None)["data"]) == (10, [])


@story
def usage_that_reaches_a_threshold_is_not_topped_up_for_as_well(new):
    rule = {"currency": "USD", "below": 5, "amount": 100}
    acme = new(subscription={"invoice_threshold": "300"}, credits=prepaid(50), top_ups=rule)
    yield day(4, 10)
    acme.use(450, day(4, 9))
    assert [(each["cause"], each["amount_due"]) for each in acme.invoices()] == [
        ("threshold", "400.00"),
        ("credit_purchase", "100.00"),
    ]


@story
def a_later_coupon_on_a_fee_that_promotional_credit_paid_goes_back_to_the_credit(new):
    acme = new(plan={"fees": [BASE]}, subscription={"end": MAY}, credits=promotion(100))
    yield day(4, 10)
    acme.system.apply({"coupons": [{"id": acme.id, "customer": acme.id, "percent": "20"}]})
    yield day(5, 2)
    assert (acme.borne, acme.credit_left()) == (0, {acme.id: "20.00"})


@story
def a_credit_that_one_closing_rightly_went_without_still_pays_the_next(new):
    first = {"start": day(4, 6, "00:00"), "end": day(4, 16, "00:00"), "invoice_apart": True}
    acme = new(plan={"fees": [BASE | {"amount": "120"}]}, subscription=first, credits=promotion(99, expires=day(4, 2)))
    fees = [BASE | {"amount": "60"}, {"id": "support", "amount": "30", "timing": "arrears"}]
    id = f"{acme.id}-2"
    second = {"id": id, "customer": acme.id, "plan": id, "start": APRIL, "end": first["end"]}
    acme.system.apply({"plans": [{"id": id, "currency": "USD", "fees": fees}], "subscriptions": [second]})
    yield day(4, 10)
    acme.system.apply({"credits": [{"id": id, "customer": acme.id} | promotion(500)]})
    acme.use(20, day(4, 9))
    yield day(4, 20)
    assert (acme.borne, acme.credit_left()[id]) == (60, "485.00")  # it pays the support, and money pays 40 + 20


@story
def a_void_returns_the_tax_of_what_is_still_billed_once_a_note_has_credited_the_untaxed_part(new):
    acme = new(customer={"country": "FR"}, subscription={"invoice_threshold": "100", "end": MAY})
    yield day(4, 10)
    acme.use(300, day(4, 9))
    acme.system.apply({"customers": [{"id": acme.id, "country": "FR", "tax_status": "exempt"}]})
    yield day(4, 12)
    acme.use(100, day(4, 11)).credit(serial=2)
    yield day(5, 2)
    acme.use(-300, day(4, 9))
    yield day(5, 3)
    assert acme.borne == 120


@story
def credit_still_expires_after_a_charge_of_a_former_subscriber_is_reissued(new):
    acme = new(subscription={"end": day(4, 5)}, credits=promotion(100, expires=day(4, 18)))
    yield day(4, 10)
    acme.charge("30", invoice_now=True)
    acme.do("reissue", serial=2, **WHY)
    yield day(4, 20)
    assert acme.expired() == ["70.00"]


@story
def an_expired_credit_that_paid_for_its_own_time_is_not_then_due_to_a_fee_billed_again(new):
    acme = new(plan={"fees": [BASE]}, subscription={"end": MAY})
    yield day(4, 10)
    acme.do("void", **WHY)
    acme.system.apply({"credits": [{"id": acme.id, "customer": acme.id} | promotion(50, expires=day(4, 18))]})
    acme.use(20, day(4, 9))
    yield day(5, 2)
    assert (acme.borne, acme.system.post(f"/v1/customers/{acme.id}/true_up", None)["data"]) == (100, [])


@story
def a_note_that_follows_its_fee_to_a_new_billing_day_keeps_its_tax(new):
    acme = new(plan={"fees": [SEATS]}, customer={"country": "FR"}, subscription={"end": day(4, 28, "00:00")})
    acme.credit("6")
    yield day(4, 3)
    acme.ask("change", at=day(4, 4, "00:00"), anchor=day(4, 6, "00:00"))
    acme.ask("change", at=day(4, 5, "00:00"), seats=30)
    yield day(4, 30)
    assert abs(acme.borne - (acme.sum("subtotal") - 5) * Decimal("1.2")) < Decimal("0.03")


@story
def a_note_is_not_billed_back_when_its_fee_resumes_in_a_later_period(new):
    acme = new(plan={"fees": [YEARLY], "charges": []})
    acme.credit("600")
    acme.ask("pause", at=day(4, 16, "00:00"))
    yield day(4, 20)
    acme.ask("resume", at=MAY)
    yield day(5, 2)
    assert acme.borne == 600


@story
def credit_that_paid_a_year_pays_it_again_after_a_pause_though_it_has_expired(new):
    acme = new(plan={"fees": [YEARLY]}, credits=promotion(1200, effective=APRIL, expires=day(4, 10)))
    acme.ask("pause", at=day(4, 16, "00:00"))
    yield day(4, 20)
    acme.ask("resume", at=MAY)
    yield day(5, 2)
    assert (acme.borne, acme.invoices()[-1]["total"]) == (0, "0.00")


@story
def credit_that_came_after_a_fee_and_expired_does_not_pay_for_it_after_a_pause(new):
    acme = new(plan={"fees": [YEARLY]}, credits=promotion(1200, effective=day(4, 5), expires=day(4, 10)))
    acme.ask("pause", at=day(4, 16, "00:00")), acme.ask("resume", at=MAY)
    yield day(5, 2)
    assert acme.borne == 1150


@story
def a_prepaid_year_keeps_its_coupon_across_a_pause(new):
    acme = new(plan={"fees": [YEARLY]}, coupons={"percent": "50", "periods": 1})
    acme.ask("pause", at=day(4, 16, "00:00")), acme.ask("resume", at=MAY)
    yield day(5, 2)
    assert acme.borne == 575


@story
def spend_before_a_pause_counts_towards_the_rest_of_a_term_commitment(new):
    acme = new(plan={"term_commitment": {"amount": "3000", "periods": 1}})
    acme.ask("pause", at=day(4, 11, "09:00")), acme.ask("resume", at=day(4, 11, "10:00"))
    yield day(4, 10)
    acme.use(3000, day(4, 5))
    yield day(5, 2)
    assert acme.borne == 3000


@story
def a_backdated_pause_credits_the_period_that_it_covers_and_the_next_is_billed_as_usual(new):
    acme = new(plan={"fees": [BASE], "charges": []})
    yield day(4, 20)
    acme.ask("pause", at=APRIL), acme.ask("resume", at=MAY)
    yield day(5, 2)
    lines = [(each["kind"], each["from"], each["amount"]) for one in acme.invoices()[1:] for each in one["lines"]]
    assert lines == [("true_up", APRIL, "-100.00"), ("fee", MAY, "100.00")]


@story
def a_resumption_is_invoiced_at_once_if_its_pause_was(new):
    acme = new(plan={"fees": [BASE], "charges": []})
    acme.ask("pause", at=day(4, 11, "00:00"))
    yield day(4, 16)
    acme.ask("resume")
    assert [each["total"] for each in acme.invoices()] == ["100.00", "-66.67", "50.00"]


@story
def an_invoice_can_be_settled_again_after_a_note_and_a_reversal(new):
    acme = new(plan={"fees": [BASE]})
    acme.pay("80"), acme.pay("20", id="bounced"), acme.credit("30")
    acme.do("payments/bounced/reverse", **WHY)
    yield day(4, 2)
    assert (acme.invoice()["status"], acme.books()["customer_balance"]) == ("paid", -10)


def run_stories(system, stories):
    """Each story's failure, or None."""
    outcomes, waiting = {}, []
    for name, tell in stories.items():
        heappush(waiting, (APRIL, name, tell(lambda name=name, **options: Customer(system, name[:60], **options))))
    while waiting:
        instant, name, steps = heappop(waiting)
        if at(instant) > system.runtime.clock.now():
            system.advance(instant)
        try:
            heappush(waiting, (next(steps), name, steps))
        except StopIteration:
            outcomes[name] = None
        except AssertionError as failure:
            outcomes[name] = failure
    return outcomes


@pytest.fixture(scope="module")
def told():
    with LocalRuntime(at(APRIL), stripe=False) as runtime:
        system = Driver(runtime)
        system.apply(SHARED)
        yield system, run_stories(system, STORIES)


@pytest.mark.parametrize("name", STORIES)
def test_story(told, name):
    if failure := told[1][name]:
        raise failure


def test_nothing_failed_and_every_invoice_can_be_explained(told):
    system = told[0]
    assert [str(each) for each in system.runtime.failures] == []
    for invoice in system.get("/v1/invoices", limit=1000)["data"]:
        assert voiding.disagreements(system, invoice["id"]) == [], invoice["number"]


@pytest.mark.api
def test_verify_finds_nothing(told):
    shares = [told[0].post("/v1/verify", None)]
    while shares[-1]["next"]:
        shares.append(told[0].post("/v1/verify", None, cursor=shares[-1]["next"]))
    assert [each for share in shares for each in (*share["findings"], *share["unchecked"].items())] == []
