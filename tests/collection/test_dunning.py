"""A failed payment is retried on schedule, then the policy applies until the debt is cleared."""

from contextlib import suppress
from datetime import timedelta
from itertools import count

import pytest

from meterwell.stores.aws.queues import Job
from meterwell.stores.collection.downgrades import Downgrade
from meterwell_infra import topology
from meterwell_infra.local import InvocationFailed
from meterwell_infra.local.stripe import Refusal
from tests.collection.stripe_rig import (
    START,
    batch_of,
    die,
    rig_fixture,  # noqa: F401
)
from tests.driver import METER, PLAN, Driver, configuration, event

FREE = {"id": "free", "currency": "USD"}
DOWNGRADE = {"retry_days": [], "action": "downgrade", "plan": "free"}
FEATURES = ("api", "sso", "forum")


def state(rig, customer):
    return rig.runtime.http.get(f"/v1/customers/{customer}/standing").json()["state"]


def listed(rig, **query):
    return rig.runtime.http.get("/v1/dunning", params=query).json()["data"]


def told(rig, type, *fields):
    return [(each["time"][5:10], *map(each["data"].get, fields)) for each in Driver(rig.runtime).notifications(type)]


def terms(rig, issued):
    (agreement,) = rig.runtime.backend.profiles.get(issued.customer).subscriptions
    return agreement.terms_at(rig.runtime.clock.now() + timedelta(seconds=1))


def test_by_default_the_card_is_retried_on_days_1_3_and_7_and_then_the_customer_is_past_due(rig):
    issued = rig.declined()
    rig.wait(days=6, hours=23)
    assert state(rig, issued.customer) == "good"
    rig.wait(days=5)
    assert told(rig, "payment.failed", "attempt", "next_retry") == [
        ("01-01", 1, "2026-01-02T00:00:00Z"),
        ("01-02", 2, "2026-01-04T00:00:00Z"),
        ("01-04", 3, "2026-01-08T00:00:00Z"),
        ("01-08", 4, None),
    ]
    assert (rig.copies(issued)[0].tries, state(rig, issued.customer), rig.is_due(issued)) == (4, "past_due", False)
    assert [(each["invoice"], each["failures"], each["action"]) for each in listed(rig)] == [(issued.id, 4, "past_due")]

    rig.stripe.accept(issued.customer)
    rig.do(issued, "retry")
    rig.do(issued, "retry")
    rig.runtime.drain()
    assert (rig.copies(issued)[0].tries, rig.books(issued), listed(rig)) == (5, {"cash": "49.00"}, [])
    assert told(rig, "customer.state_changed", "state") == [("01-08", "past_due"), ("01-12", "good")]
    assert "is paid" in rig.do(issued, "retry", 409)["detail"]
    assert rig.runtime.failures == []


def test_only_clearing_every_overdue_debt_restores_service(rig):
    rig.apply(settings={"dunning": {"retry_days": [], "action": "suspend"}})
    for action, body, after in [
        ("payments", {"amount": "49"}, "good"),
        ("credit_notes", {}, "good"),
        ("void", {}, "good"),
        ("payments", {"amount": "48"}, "suspended"),
        ("write_off", {}, "suspended"),
    ]:
        issued = rig.declined()
        assert rig.runtime.backend.ledger.account(issued.customer).state == "suspended"
        rig.do(issued, action, **body)
        assert rig.runtime.backend.ledger.account(issued.customer).state == after, action
    first, second = rig.declined(id="acme"), rig.declined(id="acme")
    rig.stripe.accept("acme")
    for issued, after in ((first, "suspended"), (second, "good")):
        rig.sdk().invoices.pay(rig.copies(issued)[0].id)
        rig.deliver()
        assert rig.runtime.backend.ledger.account("acme").state == after
    assert sorted(each["amount_remaining"] for each in listed(rig)) == ["1.00", "49.00"]
    assert listed(rig, customer="acme") == []


def test_fees_and_usage_invoiced_apart_each_have_their_own_grace(rig):
    system, plan = Driver(rig.runtime), {"fees": [{"id": "base", "amount": "49", "timing": "arrears"}]}
    dunning = {"retry_days": [1], "action": "suspend", "fee_grace_days": 2, "usage_grace_days": 5}
    system.apply(configuration(plan=plan, subscription={"invoice_apart": True}, settings={"dunning": dunning}))
    system.apply(configuration(plan=plan, customer={"id": "both"}, subscription={"id": "both", "customer": "both"}))
    system.send(*(event(1, 30, START.isoformat(), customer) for customer in ("acme", "both")))
    rig.stripe.decline("acme")
    rig.stripe.decline("both")
    system.advance("2026-02-04T00:00:00Z")
    assert sorted((each["amount_remaining"], each["deadline"][5:10], each["action"]) for each in listed(rig)) == [
        ("30.00", "02-06", None),
        ("49.00", "02-03", "suspend"),
        ("79.00", "02-03", "suspend"),
    ]
    (fee,) = (each for each in system.invoices() if each["total"] == "49.00")
    system.post(f"/v1/invoices/{fee['id']}/payments", {"id": "wire", "amount": "49"})
    system.advance()
    assert state(rig, "acme") == "good"
    system.advance("2026-02-07T00:00:00Z")
    assert state(rig, "acme") == "suspended"


def allowed(rig, customer="acme"):
    answers = (Driver(rig.runtime).get(f"/v1/customers/{customer}/entitlements/{each}") for each in FEATURES)
    return {each["feature"]: each["limit"] for each in answers if each["allowed"]}


def test_a_downgrade_swaps_the_entitlements_while_the_debt_stands_and_reprices_nothing(rig):
    system, api = Driver(rig.runtime), {"feature": "api", "meter": "calls"}
    free = FREE | {"entitlements": [api | {"limit": "10"}, {"feature": "forum"}]}
    pro = {"fees": [{"id": "year", "amount": "1200", "every": 12}], "entitlements": [{"feature": "sso"}]}
    own = {"entitlements": [api | {"limit": "5000"}, {"feature": "forum", "enabled": False}]}
    system.apply(configuration(plan=pro, subscription=own))
    dearer = PLAN | pro | {"fees": [{"id": "year", "amount": "2400", "every": 12}]}
    system.apply({"plans": [free, dearer], "settings": {"dunning": DOWNGRADE}})
    system.send(event(1, 50, START.isoformat()))
    agreed = system.get("/v1/subscriptions/acme-pro")
    rig.stripe.decline("acme")
    system.advance("2026-02-03T00:00:00Z")
    system.apply({"settings": {"dunning": {}}})  # the plan was read when the grace time ended
    system.advance("2026-02-04T00:00:00Z")
    standing = system.get("/v1/customers/acme/standing")
    assert (standing["state"], standing["downgraded"]) == ("past_due", {"acme-pro": "free"})
    assert (standing["subscriptions"][0]["plan"], allowed(rig)) == ("pro", {"api": "10"})
    portal = system.http.get(system.post("/v1/customers/acme/portal_link", None)["url"], follow_redirects=True)
    assert "you have the features of the free plan" in portal.text

    system.post("/v1/invoices/acme-0002/payments", {"id": "wire", "amount": "50"})
    system.advance()
    assert (allowed(rig), system.get("/v1/customers/acme/standing")["downgraded"]) == ({"api": "5000", "sso": None}, {})
    system.advance("2026-03-02T00:00:00Z")
    assert [each["total"] for each in system.invoices()] == ["1200.00", "50.00", "0.00"]
    assert system.get("/v1/subscriptions/acme-pro") == agreed
    assert told(rig, "subscription.downgraded", "plan", "was") == [("02-01", "free", "pro")]
    assert told(rig, "subscription.restored", "plan", "was") == [("02-04", "pro", "free")]
    assert rig.runtime.failures == []


def test_a_downgrade_limits_a_feature_to_the_free_units_of_its_plan(rig):
    def terms(included):
        charge = PLAN["charges"][0] | {"included_per_seat": included, "rollover": {"up_to": 500}}
        return {"charges": [charge], "entitlements": [{"feature": "api", "charge": "use"}]}

    def check():
        answer = system.get("/v1/customers/acme/entitlements/api")
        return answer["allowed"], answer["used"], answer["limit"]

    system, pro = Driver(rig.runtime), terms(100) | {"fees": [{"id": "base", "amount": "50"}]}
    rig.apply(meters=[METER], plans=[FREE | terms(10)], settings={"dunning": DOWNGRADE})
    system.apply(configuration(plan=pro, subscription={"seats": 2}))
    rig.stripe.decline("acme")
    system.advance("2026-02-04T00:00:00Z")
    system.send(event(1, 15, "2026-02-03T00:00:00Z"))
    assert check() == (True, "15", "20")
    system.send(event(2, 5, "2026-02-04T00:00:00Z"))
    assert check() == (False, "20", "20")
    system.post("/v1/invoices/acme-0002/payments", {"id": "wire", "amount": "50"})
    system.advance()
    assert check() == (True, "20", "400")


def test_an_earlier_releases_downgrade_is_undone_with_the_negotiated_terms_unless_the_plan_has_changed(rig):
    rig.apply(meters=[METER], plans=[FREE, PLAN], settings={"dunning": DOWNGRADE | {"retry_days": [1]}})
    system, back, moved = Driver(rig.runtime), rig.declined(), rig.declined()
    system.post(f"/v1/subscriptions/{back.customer}/change", {"overrides": {"fees": [{"id": "fee0", "amount": "40"}]}})
    before, backend = terms(rig, back), rig.runtime.backend
    rig.runtime.clock.set(START + timedelta(days=1))
    for id, plan in ((back.customer, "free"), (moved.customer, "pro")):
        system.post(f"/v1/subscriptions/{id}/change", {"plan": plan})
        made = Downgrade(customer=id, subscription=id, from_plan=id, overrides=before.overrides, to_plan="free")
        backend.commit([backend.downgrades.add(made)])
    rig.wait(days=1)
    for issued in (back, moved):
        rig.do(issued, "payments", amount="49")
    rig.runtime.drain()
    assert (terms(rig, back), terms(rig, moved).plan, state(rig, back.customer)) == (before, "pro", "good")
    assert before.overrides
    assert told(rig, "subscription.restored", "plan") == [("01-03", before.plan)]
    assert rig.runtime.failures == []


def test_a_downgrade_that_an_earlier_release_left_queued_only_swaps_the_entitlements(rig):
    rig.apply(plans=[FREE | {"entitlements": [{"feature": "forum"}]}], settings={"dunning": DOWNGRADE})
    issued, backend = rig.declined(), rig.runtime.backend
    account = backend.ledger.account(issued.customer)
    backend.commit(backend.ledger.post(account.but(overdue={issued.id: account.overdue[issued.id].but(plan=None)})))
    rig.runtime.drain()
    assert (terms(rig, issued).plan, allowed(rig, issued.customer)) == (issued.customer, {"forum": None})
    assert told(rig, "subscription.downgraded", "plan") == [("01-01", "free")]


def test_a_payment_just_before_or_after_the_downgrade_is_announced_leaves_no_announcement_standing(rig):
    rig.apply(plans=[FREE], settings={"dunning": DOWNGRADE})

    def adjust():
        job = Job(kind="adjust_plan", customer=issued.customer, subject=issued.customer)
        assert rig.runtime.invoke("invoice", batch_of(job)) == {"batchItemFailures": []}

    def pay_meanwhile(call, proceed):
        if call.operation != "TransactWriteItems" or not moments:
            return proceed()
        reply = proceed() if moments.pop() == "after" else None
        rig.do(issued, "payments", amount="49")
        adjust()
        return reply or proceed()

    for moment, announced in (("before", []), ("after", ["subscription.downgraded", "subscription.restored"])):
        issued, moments = rig.declined(), [moment]
        with rig.runtime.intercept(pay_meanwhile):
            adjust()
        rig.runtime.drain()
        news = (each["type"] for each in rig.runtime.notifications() if each["customer"] == issued.customer)
        assert (moments, sorted(each for each in news if each.startswith("subscription."))) == ([], announced)


def test_a_downgrade_needs_a_plan_in_any_currency_and_bad_settings_are_refused(rig):
    system = Driver(rig.runtime)
    for dunning, place in [
        ({"action": "downgrade", "plan": "free"}, "settings.dunning.plan"),
        ({"action": "downgrade"}, "settings.dunning"),
        ({"retry_days": [3, 1]}, "settings.dunning"),
        ({"fee_grace_days": 400}, "settings.dunning.fee_grace_days"),
    ]:
        assert list(system.refused({"settings": {"dunning": dunning}})) == [place]
    rig.apply(plans=[FREE], settings={"dunning": DOWNGRADE})
    issued = rig.declined(currency="EUR")
    rig.runtime.drain()
    assert told(rig, "subscription.downgraded", "plan") == [("01-01", "free")]
    assert (terms(rig, issued).plan, state(rig, issued.customer)) == (issued.customer, "past_due")


@pytest.mark.api
def test_a_retry_is_made_once_wherever_its_worker_dies_or_is_overtaken_even_a_day_later(rig):
    rig.apply(settings={"dunning": {"retry_days": [300]}})
    issued, clock = rig.declined(), rig.runtime.clock
    (copy,) = rig.copies(issued)
    for overtaken in (False, True):
        for position in count():
            tries = copy.tries + 1
            rig.do(issued, "retry")
            action = (lambda: rig.sync(issued)) if overtaken else die
            with rig.at_boundary(position, action, reads=False) as passed, suppress(InvocationFailed):
                rig.sync(issued)
            clock.set(clock.now() + timedelta(hours=25))
            rig.collect(issued)
            overdue = rig.runtime.backend.ledger.account(issued.customer).overdue[issued.id]
            assert (copy.tries, overdue.failures) == (tries, tries), passed
            if len(passed) <= position:
                assert "after post pay" in passed
                break


@pytest.mark.api
def test_a_worker_that_another_overtakes_with_a_first_decline_leaves_the_retries_due(rig):
    for position in count():
        issued = rig.issue()
        rig.stripe.decline(issued.customer)
        with rig.at_boundary(position, lambda issued=issued: rig.sync(issued)) as passed:
            rig.sync(issued)
        assert rig.is_due(issued), passed
        if len(passed) <= position:
            assert "after post pay" in passed
            break


def test_retries_missed_in_an_outage_become_one_and_the_policy_waits_for_it(rig):
    issued = rig.declined()
    rig.runtime.clock.set(START + timedelta(days=8))
    rig.fail_once("POST /v1/invoices/{id}/pay", "before", Refusal(500, "broken"))
    assert not rig.sync(issued)
    assert listed(rig)[0]["action"] is None
    rig.runtime.advance()
    assert (rig.copies(issued)[0].tries, state(rig, issued.customer)) == (2, "past_due")


def test_a_payment_whose_webhook_was_missed_is_found_before_the_policy_applies(rig):
    rig.apply(settings={"dunning": {"retry_days": [], "fee_grace_days": 1, "action": "suspend"}})
    issued = rig.declined()
    rig.stripe.accept(issued.customer)
    rig.sdk().invoices.pay(rig.copies(issued)[0].id)
    rig.runtime.clock.set(START + timedelta(days=1))
    assert rig.sync(issued)
    assert [each["type"] for each in rig.news(issued)] == [
        "payment.failed",
        "invoice.final_notice",
        "invoice.paid",
        "invoice.recovered",
    ]


def test_a_bank_debit_is_neither_retried_nor_held_against_the_customer_while_it_clears(rig):
    rig.apply(settings={"dunning": {"retry_days": [1, 2]}})
    issued = rig.declined()
    (copy,) = rig.copies(issued)
    copy.customer.pays_by_debit = True
    rig.stripe.accept(issued.customer)
    rig.wait(days=3)
    rig.do(issued, "payments", amount="9")
    rig.runtime.drain()
    assert (copy.tries, state(rig, issued.customer), rig.runtime.take(topology.SYNC)) == (2, "good", [])
    rig.stripe.account.clear(copy.id, succeeds=False)
    rig.wait(days=1)
    rig.stripe.account.clear(copy.id, succeeds=True)
    rig.runtime.drain()
    assert (copy.tries, rig.charged(issued), rig.books(issued)) == (3, [4000], {"cash": "49.00"})
    assert rig.runtime.failures == []
