from functools import partial

from meterwell_infra.topology import INVOICE
from tests.driver import FEBRUARY, MARCH, SUBSCRIPTION, at, at_commits, at_once, configuration, deaths, event, lines

CLOSE = "2026-02-01T01:00:00Z"
CREDIT = {"id": "gift", "customer": "acme", "amount": "100", "currency": "USD"}
COUPON = {"id": "launch", "customer": "acme", "percent": "50", "periods": 1}
TOP_UP = {"id": "auto", "customer": "acme", "currency": "USD", "below": "20", "amount": "200"}


def left(system, customer="acme"):
    return {id: each["remaining"] for id, each in system.get(f"/v1/customers/{customer}/wallet")["credits"].items()}


def test_a_coupon_added_later_starts_with_the_period_under_way(system):
    system.apply(configuration(plan={"fees": [{"id": "base", "amount": 40}], "charges": []}))
    system.advance("2026-02-10T00:00:00Z")
    system.apply({"coupons": [COUPON]})
    system.advance("2026-04-01T01:00:00Z")
    assert [each["total"] for each in system.invoices()] == ["40.00", "40.00", "20.00", "40.00"]
    assert (system.balances()["discounts"], system.get("/v1/coupons")["data"][0]["id"]) == (20, "launch")


def test_a_late_event_takes_its_own_periods_coupon(system):
    system.apply(configuration(coupons=[COUPON]))
    system.send(event(1, 10))
    system.advance("2026-02-10T00:00:00Z")
    system.send(event(2, 30), event(3, 8, FEBRUARY))
    system.advance("2026-03-01T01:00:00Z")
    assert lines(system.invoices()[1]) == [
        ("true_up", "30", "30.00"),
        ("true_up", "1", "-15.00"),
        ("usage", "8", "8.00"),
    ]


def test_an_offer_that_may_have_been_used_cannot_be_resized(system):
    system.apply(configuration(coupons=[COUPON], credits=[CREDIT]))
    system.advance(CLOSE)
    edited = {"coupons": [COUPON | {"percent": "10"}], "credits": [CREDIT | {"amount": "5"}]}
    assert set(system.refused(edited)) == {"coupons[launch].percent", "credits[gift].amount"}
    assert system.apply(configuration(coupons=[COUPON], credits=[CREDIT]))["changes"] == []


def test_the_standing_takes_usage_not_yet_invoiced_off_the_credit(system):
    system.apply(configuration(credits=[CREDIT]))
    system.send(event(1, 30))
    assert (system.get("/v1/customers/acme/standing")["credit_left"], left(system)) == ("70.00", {"gift": "100.00"})
    system.advance(CLOSE)
    assert (system.get("/v1/customers/acme/standing")["credit_left"], left(system)) == ("70.00", {"gift": "70.00"})


def test_a_credit_pays_the_invoice_that_closes_as_it_expires_and_the_rest_is_written_off(system):
    system.apply(configuration(credits=[CREDIT | {"paid": True, "expires": FEBRUARY}]))
    system.send(event(1, 30))
    system.advance("2026-02-01T00:30:00Z")
    assert left(system) == {"gift": "100.00"}
    system.advance(CLOSE)
    balances = system.balances()
    assert (system.invoices()[0]["amount_due"], balances["prepaid_credits"], balances["expired_credit_revenue"]) == (
        "0.00",
        0,
        -70,
    )
    assert [each["data"]["amount"] for each in system.notifications("credit.expired")] == ["70.00"]


def test_a_future_credit_is_granted_when_it_takes_effect(system):
    system.apply({"customers": [{"id": "acme"}], "credits": [CREDIT | {"effective": MARCH}]})
    assert left(system) == {}
    system.advance(MARCH)
    assert (left(system), system.balances()["promotional_credits"]) == ({"gift": "100.00"}, -100)


def test_workers_at_once_neither_grant_nor_spend_a_credit_twice(start):
    system = start()
    fee = {"id": "flat", "currency": "USD", "fees": [{"id": "base", "amount": 70}]}
    subscriptions = [SUBSCRIPTION | {"id": id, "plan": "flat", "start": "2026-01-01"} for id in "ab"]
    credits = [CREDIT | {"paid": True, "effective": "2026-01-01"}]
    system.post(
        "/v1/apply", {"plans": [fee], "customers": [{"id": "acme"}], "subscriptions": subscriptions, "credits": credits}
    )
    (payload,) = system.runtime.take(INVOICE)
    at_once(*[partial(system.runtime.invoke, "invoice", payload)] * 4)
    system.advance("2026-01-20T01:00:00Z")
    assert [each["credits_applied"] for each in system.invoices()] == ["70.00", "30.00"]
    assert (system.balances()["paid_elsewhere"], system.balances()["prepaid_credits"]) == (100, 0)


def test_low_credit_is_topped_up_once_and_granted_when_its_invoice_is_paid(start):
    system = start(stripe=True)
    system.apply(configuration(credits=[CREDIT | {"paid": True}], top_ups=[TOP_UP]))
    system.send(event(1, 80))
    assert system.invoices() == []
    system.send(event(2, 1))
    system.send(event(3, 1))
    (purchase,) = system.invoices()
    assert (purchase["cause"], purchase["amount_due"], purchase["status"]) == ("credit_purchase", "200.00", "paid")
    assert (system.get("/v1/customers/acme/standing")["credit_left"], len(system.runtime.stripe.charges)) == (
        "218.00",
        1,
    )


def test_a_top_up_covers_a_spike_at_once_lasts_until_it_can_be_used_and_stops_with_the_subscription(start):
    system = start(stripe=True)
    rule = TOP_UP | {"expires_after_days": 1}
    system.apply(configuration(subscription={"end": FEBRUARY}, credits=[CREDIT | {"paid": True}], top_ups=[rule]))
    system.send(event(1, 600))
    system.advance("2026-04-01T00:00:00Z")
    # 500 of usage leaves -400, so three times 200 is bought
    bought, january = system.invoices()
    assert (bought["total"], january["amount_due"], len(system.runtime.stripe.charges)) == ("600.00", "0.00", 1)


def test_no_second_top_up_is_made_while_one_is_unpaid_whenever_the_worker_dies(start):
    system = start()
    for n, death in enumerate(deaths("invoice")):
        own = {"id": f"c{n}", "customer": f"c{n}"}
        with system.runtime.intercept(at_commits(death)):
            system.apply(configuration(customer={"id": f"c{n}"}, subscription=own, top_ups=[TOP_UP | own]))
    system.runtime.clock.set(at("2026-01-20T00:45:00Z"))
    system.advance()
    numbers = sorted(each["number"] for each in system.get("/v1/invoices")["data"])
    assert (numbers, left(system, "c0")) == (sorted(f"c{k}-0001" for k in range(n + 1)), {})
