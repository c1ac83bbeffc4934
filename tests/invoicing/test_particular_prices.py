"""Credit for some charges, gross prices, GL codes and the invoice's exchange rate, each met by late facts."""

from collections import Counter
from decimal import Decimal

import pytest

from meterwell_infra.local import LocalRuntime
from tests.driver import Driver, at
from tests.functions.portal.visiting import Visitor, words
from tests.invoicing.desk import BASE, USE, WHY
from tests.invoicing.test_features_combined import APRIL, BOOKS, SHARED, day, prepaid, promotion, run_stories
from tests.metering import voiding

pytestmark = pytest.mark.api

TWO = {"charges": [USE, BOOKS | {"tax_code": None}]}
GROSS, FRENCH, FOR_USE = {"tax_included": True}, {"country": "FR"}, {"applies_to": ["use"]}
STORIES = {}


def story(tell):
    STORIES[tell.__name__] = tell
    return tell


def by_code(customer, kind=None):
    sums = Counter()
    for entry in customer.system.get("/v1/ledger/entries", customer=customer.id, limit=1000)["data"]:
        for each in entry["postings"] if kind in (None, entry["kind"]) else ():
            sums[each.get("gl_code")] += Decimal(each["credit"]) - Decimal(each["debit"])
    return {code: amount for code, amount in sums.items() if code}


@story
def a_usage_credit_is_given_once_through_thresholds_and_late_usage(new):
    plan = TWO | {"usage_credits": [{"id": "monthly", "amount": "100"} | FOR_USE]}
    acme = new(plan=plan, subscription={"invoice_threshold": "200"})
    yield day(4, 10)
    acme.use(40, day(4, 9)).read(300, day(4, 9))
    yield day(5, 2)
    acme.use(90, day(4, 20))
    yield day(6, 2)
    assert (acme.invoice()["cause"], acme.borne) == ("threshold", 330)


@story
def credit_that_comes_after_a_threshold_invoice_pays_its_own_charge_there(new):
    acme = new(plan=TWO, customer=FRENCH, subscription={"invoice_threshold": "200"})
    yield day(4, 10)
    acme.use(40, day(4, 9)).read(300, day(4, 9))
    yield day(4, 20)
    acme.system.apply({"credits": [promotion(100, id=acme.id, customer=acme.id, **FOR_USE)]})
    yield day(5, 2)
    assert (acme.borne, acme.credit_left()) == (360, {acme.id: "60.00"})


@story
def paid_credit_pays_late_usage_of_its_charge_though_another_falls_further(new):
    acme = new(plan=TWO, credits=prepaid(100, **FOR_USE))
    yield day(4, 10)
    acme.use(10, day(4, 9)).read(300, day(4, 9))
    yield day(5, 2)
    acme.use(50, day(4, 9)).read(-80, day(4, 9))
    yield day(6, 2)
    assert (acme.credit_left(), acme.sum("credits_applied"), acme.books()["accounts_receivable"]) == (
        {acme.id: "40.00"},
        60,
        220,
    )


@story
def credit_for_one_charge_opens_only_its_feature_and_stops_no_top_up(new):
    features = [{"feature": name, "meter": name, "prepaid": True} for name in ("calls", "books")]
    rule = {"currency": "USD", "below": "5", "amount": "20"}
    acme = new(plan=TWO | {"entitlements": features}, credits=promotion(100, **FOR_USE), top_ups=rule)
    yield day(4, 10)
    acme.use(30, day(4, 9)).read(50, day(4, 9))
    yield day(4, 11)
    allowed = [
        acme.system.get(f"/v1/customers/{acme.id}/entitlements/{name}")["allowed"] for name in ("calls", "books")
    ]
    assert (allowed, acme.standing()["credit_left"], acme.totals()) == ([True, False], "70.00", [("open", "20.00")])


@story
def a_top_up_for_one_charge_buys_nothing_for_another(new):
    acme = new(plan=TWO, top_ups={"currency": "USD", "below": "5", "amount": "20"} | FOR_USE)
    yield day(4, 10)
    acme.pay("20"), acme.use(12, day(4, 9)).read(500, day(4, 9))
    assert "fee or charge 'uses'" in acme.buy("5", 422, applies_to=["uses"])["detail"]
    yield day(5, 2)
    assert [(each["total"], each["amount_due"]) for each in acme.invoices()] == [
        ("20.00", "20.00"),
        ("512.00", "500.00"),
    ]


@story
def credit_for_one_charge_that_comes_in_the_grace_time_pays_it_once(new):
    acme = new(plan=TWO, credits=prepaid(100, effective=day(5, 1, "00:30"), **FOR_USE))
    yield day(4, 10)
    acme.use(30, day(4, 9)).read(50, day(4, 9))
    yield day(5, 2)
    acme.use(5, day(4, 9))
    yield day(6, 2)
    assert ([each["amount_due"] for each in acme.invoices()], acme.credit_left()) == (
        ["50.00", "0.00"],
        {acme.id: "65.00"},
    )


@story
def gross_prices_end_at_the_same_money_through_a_reissue_a_note_and_voids(new):
    acme = new(plan=GROSS | {"fees": [BASE | {"amount": "9.99"}]}, customer=FRENCH, credits=promotion(12))
    yield day(4, 10)
    acme.use(120, day(4, 9))
    yield day(5, 2)
    assert acme.do("reissue", 2, **WHY)["total"] == "127.98"
    acme.credit("24", 3, lines=[0]), acme.use(-60, day(4, 9)), acme.ask("cancel", at=day(5, 1, "00:00"))
    yield day(6, 2)
    assert (acme.borne, acme.books()["tax_payable"]) == (Decimal("57.99"), Decimal("-9.66"))


@story
def late_gross_usage_holds_the_rate_of_its_own_month(new):
    acme = new(plan=GROSS, customer={"country": "AT"})
    yield day(5, 10)
    acme.use(116, day(5, 9))
    yield day(6, 2)
    acme.use(58, day(5, 9)).use(119, day(6, 2, "11:00"))
    assert [acme.coming()[0][each] for each in ("subtotal", "tax", "total")] == ["150.00", "27.00", "177.00"]


@story
def the_buyer_sees_gross_prices(new):
    acme = new(plan=GROSS, customer=FRENCH)
    yield day(4, 10)
    buyer = Visitor(acme.use(120, day(4, 9)).system, acme.id)
    assert (acme.standing()["cost"], "$120.00 With tax" in words(buyer.get())) == ("120.00", True)
    yield day(5, 2)
    buyer, id, note = Visitor(acme.system, acme.id), acme.invoice()["id"], acme.credit("12")["id"]
    assert "Subtotal $120.00 Total $120.00 Includes fr, 20% of $100.00 $20.00" in words(buyer.get(f"/invoices/{id}"))
    assert "Subtotal $12.00 Total $12.00 Includes tax $2.00" in words(buyer.get(f"/credit_notes/{note}"))
    assert "The prices include $20.00 of fr (20% of $100.00)." in buyer.get(f"/invoices/{id}/print").text


@story
def prices_that_should_have_been_gross_are_corrected_for_the_past(new):
    acme = new(customer=FRENCH)
    yield day(4, 10)
    acme.use(120, day(4, 9))
    yield day(5, 2)
    plan = GROSS | {"id": acme.id, "currency": "USD", "charges": [USE | {"gl_code": "4010"}]}
    acme.system.apply({"plans": [plan]}, retroactive_from=APRIL)
    yield day(6, 2)
    assert (acme.borne, acme.sum("tax"), by_code(acme, "invoice")) == (120, 20, {"4010": 100})


@story
def revenue_is_net_and_keeps_its_codes_from_accrual_to_void(new):
    plan = GROSS | {"fees": [BASE | {"amount": "360", "gl_code": "4000"}], "charges": [USE | {"gl_code": "4010"}]}
    acme = new(plan=plan, customer=FRENCH, subscription={"anchor": day(4, 16, "00:00"), "start": day(4, 16, "00:00")})
    yield day(4, 20)
    acme.use(120, day(4, 19))
    yield day(5, 2)
    assert by_code(acme, "recognition") == {"4000": -150, "4010": 100}
    yield day(5, 20)
    acme.credit("12", 1), acme.do("void", 2, **WHY)
    assert (by_code(acme, "invoice"), by_code(acme, "credit_note")) == ({"4000": 600, "4010": 100}, {"4000": -10})
    assert by_code(acme, "void") == {"4000": -300, "4010": -100}


@story
def the_rate_of_the_invoice_s_date_makes_no_true_up(new):
    def rate(date, value):
        acme.system.apply({"exchange_rates": [{"from": "USD", "to": "CHF", "date": date, "rate": value}]})

    acme = new(subscription={"currency": "CHF", "exchange_rate_date": "invoice", "invoice_threshold": "150"})
    rate("2026-04-01", "2")
    yield day(4, 10)
    acme.use(100, day(4, 9))
    yield day(4, 20)
    rate("2026-04-20", "2.5")
    assert acme.standing()["cost"] == "250.00"
    yield day(5, 2)
    rate("2026-04-30", "9"), acme.use(2, day(4, 9))
    yield day(6, 2)
    lines = [(line["kind"], line["amount"]) for each in acme.invoices() for line in each["lines"]]
    assert lines == [("usage", "200.00"), ("usage", "50.00"), ("true_up", "5.00"), ("usage", "0.00")]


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


def test_verify_finds_nothing(told):
    shares = [told[0].post("/v1/verify", None)]
    while shares[-1]["next"]:
        shares.append(told[0].post("/v1/verify", None, cursor=shares[-1]["next"]))
    assert [each for share in shares for each in (*share["findings"], *share["unchecked"].items())] == []
