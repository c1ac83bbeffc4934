"""A retroactive apply leaves each customer having borne what it would have, had the edit been there on time."""

from datetime import timedelta
from decimal import Decimal

import pytest

from meterwell.services.invoicing import retroactive
from meterwell.services.metering.carried_voids import carry_voids
from tests.driver import FEBRUARY, JANUARY, MARCH, Once, deaths, event


def charge(price, meter="calls", id="use", **more):
    return {"id": id, "meter": meter, "price": {"model": "per_unit", "unit_price": price}, **more}


class Shop:
    """A plan and a meter of its own, with customers who used 100 units in January and 10 in February."""

    def __init__(self, system, name, *subscriptions, fee="50", **sections):
        self.system, self.name, self.fee = system, name, fee
        self.customers = [f"{name}{n}" for n in range(len(subscriptions) or 1)]
        rows = [
            {"id": id, "customer": id, "plan": name, "start": JANUARY} | terms
            for id, terms in zip(self.customers, subscriptions or [{}], strict=True)
        ]
        for id in self.customers:
            system.send(event(1, 100, customer=id, tokens=3), event(2, 10, "2026-02-05T00:00:00Z", id, tokens=4))
        customers = [{"id": id, "country": "DE"} for id in self.customers]
        system.apply(self.priced("1") | {"customers": customers, "subscriptions": rows} | sections)

    def priced(self, price, meter=None, **plan):
        terms = {"fees": [{"id": "base", "amount": self.fee}], "charges": [charge(price, self.name)]} | plan
        return {
            "meters": [{"id": self.name, "event": "call", "aggregation": "sum"} | (meter or {})],
            "plans": [{"id": self.name, "currency": "USD"} | terms],
        }

    def correct(self, document, since=JANUARY):
        return self.system.apply(document, retroactive_from=since)

    def preview(self, document, since=JANUARY):
        rows = self.system.post("/v1/apply", document, retroactive_from=since, dry_run="true")["true_ups"]
        return {each["customer"]: (each["total"], each["not_yet_invoiced"]) for each in rows}

    def invoices(self, n=0):
        return self.system.invoices(self.customers[n])

    def true_ups(self, n=0):
        lines = (line for each in self.invoices(n) for line in each["lines"] if line["kind"] == "true_up")
        return [(line["item"], line["from"][:7], line["amount"]) for line in lines]

    def borne(self, n=0):
        return sum(Decimal(each["total"]) for each in self.invoices(n))

    def explained(self, n=0):
        found = [self.system.get(f"/v1/invoices/{each['id']}/explanation") for each in self.invoices(n)]
        assert [each["number"] for each in found if not each["agrees"]] == []
        return found

    def findings(self, n=0):
        return self.system.post("/v1/verify", None, customer=self.customers[n])["findings"]


ENDED = {"end": FEBRUARY}


def test_a_running_subscription_is_trued_up_on_its_next_invoice_and_old_invoices_still_agree(start):
    system = start("2026-02-10T00:00:00Z")
    shop = Shop(system, "a", tax_rates=[{"id": "vat", "country": "DE", "percent": "20"}])
    cheaper = shop.priced("0.5", fees=[{"id": "base", "amount": "40"}])
    assert shop.preview(cheaper) == {"a0": ("-84.00", "-5.00")}
    assert system.get("/v1/plans/a")["version"] == 1

    shop.correct(cheaper)
    assert shop.true_ups() == []
    assert system.get("/v1/customers/a0/standing")["cost"] == "45.00"
    assert shop.findings() == []
    shop.explained()
    assert shop.correct(cheaper)["changes"] == []

    system.advance("2026-03-01T02:00:00Z")
    assert shop.true_ups() == [
        ("base", "2026-01", "-10.00"),
        ("use", "2026-01", "-50.00"),
        ("base", "2026-02", "-10.00"),
    ]
    assert shop.borne() == Decimal("1.2") * (3 * 40 + 55)
    reasons = {(each["line"]["kind"], *each["reasons"]) for each in shop.explained()[-1]["lines"]}
    why = "plan a was corrected at 2026-02-10T00:00:00Z: version 2 holds for periods from 2026-01-01T00:00:00Z"
    assert reasons == {("true_up", why), ("usage",), ("fee",)}
    assert any("retroactive_from=" in each["action"] for each in system.get("/v1/audit")["data"])
    assert system.runtime.failures == []


def test_a_subscription_that_has_ended_or_is_paused_gets_an_invoice_of_its_own(february):
    shop = Shop(february, "b", ENDED, {"changes": [{"at": FEBRUARY, "paused": True}]})
    shop.correct(shop.priced("2"))
    assert shop.true_ups(0) == shop.true_ups(1) == [("use", "2026-01", "100.00")]
    assert shop.invoices()[-1]["cause"] == "correction"


def test_an_edit_that_was_applied_plainly_can_be_carried_into_the_past_and_corrected_again(february):
    shop = Shop(february, "c", ENDED)
    february.apply(shop.priced("2"))
    assert shop.true_ups() == []
    (change,) = shop.correct(shop.priced("2"))["changes"]
    assert change["fields"] == [{"path": "retroactive_from", "before": None, "after": JANUARY}]
    assert shop.correct(shop.priced("2"))["changes"] == []
    shop.correct(shop.priced("7"), since="2026-01-01T00:00:01Z")
    shop.correct(shop.priced("3"))
    assert shop.true_ups() == [("use", "2026-01", "100.00"), ("use", "2026-01", "100.00")]
    shop.explained()


def test_another_plan_in_the_same_file_keeps_its_history(february):
    risen, wrong = Shop(february, "d", ENDED), Shop(february, "e", ENDED)
    february.apply(risen.priced("9"))
    whole = {section: risen.priced("9")[section] + rows for section, rows in wrong.priced("2").items()}
    for _ in range(2):
        assert wrong.correct(whole)["notes"][0].startswith("plans[d] is not part of this edit")
    assert (risen.true_ups(), wrong.true_ups()) == ([], [("use", "2026-01", "100.00")])


def test_a_corrected_meter_counts_the_past_again_and_charges_may_come_and_go(february):
    shop = Shop(february, "f", ENDED)
    shop.correct(shop.priced("1", {"value": "tokens"}))
    assert shop.true_ups() == [("use", "2026-01", "-97.00")]
    assert shop.explained()[-1]["lines"][0]["reasons"][0].startswith("meter f was corrected")
    shop.correct(shop.priced("", {"value": "tokens"}, charges=[charge("5", "f", "new"), charge("0", "f", "free")]))
    assert [(each["kind"], each["item"], each["amount"]) for each in shop.invoices()[-1]["lines"]] == [
        ("true_up", "new", "15.00"),
        ("true_up", "use", "-3.00"),
    ]
    shop.explained()
    assert shop.findings() == []


def void(system, customer, id, **how):
    system.post(f"/v1/customers/{customer}/corrections", {"id": id, "reason": "outage"} | how, 202)
    system.advance(str(system.runtime.clock.now() + timedelta(hours=2)))


@pytest.mark.api
def test_units_voided_by_quantity_come_off_a_corrected_meters_new_count(start):
    system = start("2026-02-10T00:00:00Z")
    shop = Shop(system, "r", ENDED)
    system.send(
        event(3, 40, "2026-01-12T00:00:00Z", "r0", tokens=9), event(4, 5, "2026-01-13T00:00:00Z", "r0", tokens=9)
    )
    void(system, "r0", "outage", quantity={"meter": "r", "quantity": 125, "at": "2026-01-20T00:00:00Z"})
    void(system, "r0", "twice", void=["4"])
    assert shop.borne() == 50 + 140 - 120

    def corrected(meter, preview):
        before = len(shop.invoices())
        assert shop.preview(shop.priced("1", meter)).get("r0", ("0",))[0] == preview
        shop.correct(shop.priced("1", meter))
        backend = system.runtime.backend
        carry_voids(backend, backend.profiles.get("r0"), backend.catalog())  # as if the follow-up ran twice
        system.advance(str(system.runtime.clock.now() + timedelta(hours=2)))
        return [each["total"] for each in shop.invoices()[before:]]

    assert corrected({"expression": "quantity + 10", "group_by": ["tokens"]}, "20.00") == ["20.00"]
    assert system.usage("r", customer="r0") == 110 + 50 - 120
    assert corrected({"where": "tokens > 3"}, "-40.00") == ["-40.00"]
    assert corrected({}, "20.00") == ["20.00"]
    assert system.notifications("correction.dropped") == []
    assert corrected({"bucket": {"every": "day"}}, "120.00") == ["120.00"]
    dropped = {each["id"]: each["data"] for each in system.notifications("correction.dropped")}
    assert list(dropped.values()) == [{"correction": "outage", "meter": "r", "quantity": "120"}]
    shop.explained()
    assert (shop.findings(), system.runtime.failures) == ([], [])


def test_overrides_stand_and_coupons_credit_and_credit_notes_are_worked_out_again(february):
    agreed = {"overrides": {"charges": [{"id": "use", "price": {"model": "per_unit", "unit_price": "0.1"}}]}}
    shop = Shop(
        february,
        "g",
        *(ENDED | agreed, ENDED, ENDED, ENDED),
        fee="0",
        coupons=[{"id": "g", "customer": "g1", "percent": "25"}],
        credits=[{"id": "g", "customer": "g2", "amount": "60", "currency": "USD", "paid": False, "effective": JANUARY}],
    )
    february.post(f"/v1/invoices/{shop.invoices(3)[-1]['id']}/credit_notes", {"id": "g", "reason": "goodwill"})
    assert shop.preview(shop.priced("0.5")) == {"g1": ("-37.50", "0.00"), "g2": ("-40.00", "0.00")}
    shop.correct(shop.priced("0.5"))
    assert [shop.borne(n) for n in range(4)] == [10, Decimal("37.5"), 0, 100]
    assert february.get("/v1/customers/g2/standing")["credits"] == {"USD": "10.00"}

    refused = february.post("/v1/apply", shop.priced("", charges=[]), 422, retroactive_from=JANUARY)["errors"]
    assert [each["place"] for each in refused] == ["subscriptions[g0].overrides.charges[use]"]


def test_a_period_that_began_earlier_is_left_alone_even_where_a_change_splits_it(february):
    changes = [{"at": "2026-01-08T00:00:00Z", "overrides": {"minimum_spend": "1"}}]
    shop = Shop(february, "h", ENDED | {"changes": changes})
    assert shop.preview(shop.priced("2"), "2026-01-05T00:00:00Z") == {}
    assert shop.preview(shop.priced("2")) == {"h0": ("100.00", "0.00")}


def test_a_prepaid_term_is_corrected_only_if_it_began_in_the_corrected_time(february):
    yearly = [{"id": "year", "amount": "1200", "every": 12}]
    shop = Shop(february, "i")
    shop.correct(shop.priced("1", fees=yearly))
    halved = shop.priced("1", fees=[yearly[0] | {"amount": "600"}])
    assert shop.preview(halved, FEBRUARY) == {}
    assert Decimal(shop.preview(halved)["i0"][0]) < -599


def test_an_entitlement_follows_a_meter_that_no_charge_reads(february):
    seen = {"id": "j-seen", "event": "call", "aggregation": "sum"}
    limit = {"entitlements": [{"feature": "api", "meter": "j-seen", "limit": "5"}]}
    february.apply({"meters": [seen]})
    Shop(february, "j", limit)
    assert february.get("/v1/customers/j0/entitlements/api")["allowed"] is False
    february.apply({"meters": [seen | {"aggregation": "count"}]}, retroactive_from=FEBRUARY)
    assert february.get("/v1/customers/j0/entitlements/api")["used"] == "1"


def test_what_cannot_hold_for_the_past_is_refused(february):
    shop = Shop(february, "k", ENDED)

    def refused(document, since=JANUARY):
        return [each["place"] for each in february.post("/v1/apply", document, 422, retroactive_from=since)["errors"]]

    assert refused(shop.priced("1", interval="year", currency="EUR")) == ["plans[k].currency", "plans[k].interval"]
    assert refused(shop.priced("2"), "") == refused(shop.priced("2"), "soon") == ["retroactive_from"]
    grouped = {"group_by": ["region"]}
    february.apply(shop.priced("1", grouped))
    rates = [{"when": {"region": "eu"}, "price": {"model": "per_unit", "unit_price": "2"}}]
    by_region = shop.priced("", grouped, charges=[charge("1", "k", rates=rates)])
    assert refused(by_region) == ["plans[k].charges[use].rates[0].when.region"]


@pytest.mark.api
def test_a_close_that_read_the_old_price_is_put_right(start):
    system = start("2026-02-10T00:00:00Z")
    shop = Shop(system, "l", {"end": MARCH})

    def correct_first(_call, proceed):
        system.post("/v1/apply", shop.priced("2"), retroactive_from=JANUARY)
        return proceed()

    hook = Once("invoice", "TransactWriteItems", correct_first, lambda call: "l0-0003" in str(call.params))
    with system.runtime.intercept(hook):
        system.advance("2026-03-01T02:00:00Z")
    assert hook.fired
    assert shop.true_ups() == [("use", "2026-01", "100.00"), ("use", "2026-02", "10.00")]
    shop.explained()


@pytest.mark.api
def test_the_preview_and_the_follow_up_go_a_page_at_a_time(start, monkeypatch):
    monkeypatch.setattr(retroactive, "_CUSTOMERS_PER_JOB", 2)
    monkeypatch.setattr(retroactive, "_CUSTOMERS_PER_STEP", 2)
    monkeypatch.setattr(retroactive, "_TIME_PER_PREVIEW", timedelta(seconds=-1))
    system = start("2026-02-10T00:00:00Z")
    shop = Shop(system, "m", *[ENDED] * 5)
    pages, query = [], {"retroactive_from": JANUARY, "dry_run": "true"}
    while not pages or query["cursor"]:
        answer = system.post("/v1/apply", shop.priced("2"), **query)
        pages.append([each["customer"] for each in answer["true_ups"]])
        query["cursor"] = answer.get("next")
    assert pages == [["m0", "m1"], ["m2", "m3"], ["m4"]]
    shop.correct(shop.priced("2"))
    assert [shop.true_ups(n) for n in range(5)] == [[("use", "2026-01", "100.00")]] * 5


@pytest.mark.api
@pytest.mark.parametrize("function", ["api", "rate", "invoice"])
def test_a_death_at_any_write_and_sending_again_bill_the_difference_once(start, function):
    system = start("2026-02-10T00:00:00Z")
    shop = Shop(system, "n", ENDED)
    for n, hook in enumerate(deaths(function)):
        document = shop.priced(str(n + 2))

        def at_writes(call, proceed, hook=hook):
            return proceed() if call.operation in ("GetItem", "BatchGetItem", "Query") else hook(call, proceed)

        with system.runtime.intercept(at_writes):
            system.http.post("/v1/apply", json=document, params={"retroactive_from": JANUARY})
            system.runtime.drain()
        shop.correct(document)
        system.runtime.advance(system.runtime.clock.now() + timedelta(minutes=20))
        assert shop.true_ups() == [("use", "2026-01", "100.00")] * (n + 1)


@pytest.mark.api
def test_the_books_end_as_they_would_have_had_the_price_been_right(start):
    system = start("2026-02-10T00:00:00Z")
    terms = {"end": "2026-04-10T00:00:00Z", "seats": 2, "changes": [{"at": "2026-01-15T00:00:00Z", "seats": 3}]}
    committed = {"commitment": {"quantity": "105", "amount": "30", "rollover": True}}

    def right(shop):
        fees = [{"id": "base", "amount": "90", "every": 3, "per_seat": True}]
        return shop.priced("", fees=fees, charges=[charge("3", shop.name, **committed)], minimum_spend="130")

    class OnTime(Shop):
        def priced(self, price, meter=None, **plan):
            return super().priced(price, meter, **plan) if plan else right(self)

    system.apply({"tax_rates": [{"id": "vat", "country": "DE", "percent": "20"}]})
    late, _ = (
        kind(system, name, terms, coupons=[{"id": name, "customer": f"{name}0", "percent": "10"}])
        for kind, name in ((Shop, "p"), (OnTime, "q"))
    )
    system.advance("2026-03-05T00:00:00Z")
    late.correct(right(late))
    system.advance("2026-05-02T00:00:00Z")
    assert late.true_ups()
    got, wanted = system.balances("p0"), system.balances("q0")
    assert all(abs(got.get(name, 0) - wanted.get(name, 0)) <= Decimal("0.03") for name in got | wanted), (got, wanted)
    assert late.findings() == []
    late.explained()
