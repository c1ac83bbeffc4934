"""A customer gets a payment method on file, from the API or the portal, and is charged on it."""

import re
from contextlib import suppress
from datetime import timedelta
from itertools import count

import httpx
import pytest

from meterwell_functions.pages.signing import sign
from meterwell_infra import topology
from meterwell_infra.local import InvocationFailed, LocalRuntime
from tests.collection.stripe_rig import START, Issued, Rig, die
from tests.driver import Driver
from tests.functions.portal.visiting import Visitor, link_to, words


@pytest.fixture(scope="module")
def rig():
    with LocalRuntime(clock=START, test_cards=False) as runtime:
        yield Rig(runtime)
        assert [str(each) for each in runtime.failures if "Death" not in repr(each)] == []


def cardless(rig, **options):
    issued = rig.issue(**options)
    rig.collect(issued)
    return issued


def shown(rig, customer):
    view = Driver(rig.runtime).get(f"/v1/customers/{customer}")
    return view["stripe_id"], view["has_payment_method"]


def saved(rig, customer):
    return [
        each for each in Driver(rig.runtime).notifications("payment_method.updated") if each["customer"] == customer
    ]


def browse(method, url, **options):
    return httpx.request(method, url, headers={"accept": "text/html"}, trust_env=False, **options)


def test_no_charge_is_tried_without_a_method_and_saving_one_pays_what_is_due_at_once(rig):
    due = cardless(rig, id="acme")
    later, sent = cardless(rig, id="acme", net_days=30), cardless(rig, id="acme", collection="send", net_days=0)
    rig.wait(days=1)
    payer = rig.copies(due)[0].customer
    assert [(each["type"], each["reason"]) for each in rig.news(due)] == [("payment.failed", "no_payment_method")]
    rig.stripe.calls.clear()
    assert (shown(rig, "acme"), rig.stripe.calls, rig.copies(due)[0].tries) == ((payer.id, False), [], 0)
    rig.save_card("acme")
    rig.runtime.drain()
    assert [rig.charged(each) for each in (due, later, sent)] == [[4900], [], []]
    assert (shown(rig, "acme"), len(saved(rig, "acme"))) == ((payer.id, True), 1)
    assert (payer.default_method, len(rig.stripe.account.customers)) == (payer.methods[0]["id"], 1)


def test_a_customer_as_it_is_shown_can_be_applied_and_changes_nothing(rig):
    system, customer = Driver(rig.runtime), cardless(rig).customer
    view = system.get(f"/v1/customers/{customer}")
    assert (view["stripe_id"][:4], view["stripe_customer"]) == ("cus_", None)
    assert system.apply({"customers": [view]})["changes"] == []


def test_a_new_card_is_found_without_a_webhook_and_tried_once(rig):
    issued = cardless(rig)
    rig.save_card(issued.customer)
    rig.stripe.decline(issued.customer)
    lost = rig.stripe.take_webhooks()
    rig.wait(minutes=3)
    assert (rig.copies(issued)[0].tries, shown(rig, issued.customer)[1]) == (1, True)
    rig.deliver(lost)
    rig.wait(minutes=30)
    assert (rig.copies(issued)[0].tries, len(saved(rig, issued.customer))) == (1, 1)


def test_a_default_that_is_set_at_stripe_afterwards_is_left_alone(rig):
    rig.apply(customers=[{"id": "fresh"}])
    assert shown(rig, "fresh") == (None, False)
    rig.save_card("fresh")
    rig.runtime.drain()
    payer = rig.stripe.account.customer(shown(rig, "fresh")[0])
    other = rig.stripe.account.methods.attach(payer)["id"]
    rig.sdk().customers.update(payer.id, {"invoice_settings": {"default_payment_method": other}})
    rig.runtime.drain()
    assert (payer.default_method, saved(rig, "fresh")[-1]["data"]["payment_method"]) == (other, other)


@pytest.mark.api
@pytest.mark.parametrize("mishap", ["dies", "is overtaken"])
def test_a_saved_card_is_announced_and_charged_once_whatever_befalls_the_worker(rig, mishap):
    for position in count():
        issued = cardless(rig)
        rig.save_card(issued.customer)
        rig.stripe.take_webhooks()
        rig.runtime.clock.set(rig.runtime.clock.now() + timedelta(minutes=2))

        def look(issued=issued):
            rig.sync(Issued(issued.customer, ""), "payment_method")

        with (
            rig.at_boundary(position, die if mishap == "dies" else look, reads=False) as passed,
            suppress(InvocationFailed),
        ):
            look()
        rig.wait(minutes=1)
        assert (rig.charged(issued), len(saved(rig, issued.customer))) == ([4900], 1), passed
        if len(passed) <= position:
            assert position > 4
            break


def test_a_card_that_is_only_on_a_stripe_subscription_is_charged(rig):
    payer, attach = rig.stripe.account.customer("cus_moved"), rig.stripe.account.methods.attach
    _, card, _ = (attach(payer) for _ in range(3))
    payer.subscription_method = card["id"]
    issued = rig.issue(stripe_customer="cus_moved")
    assert shown(rig, issued.customer) == ("cus_moved", None)
    rig.collect(issued)
    assert (rig.copies(issued)[0].payments[0].method, shown(rig, issued.customer)) == (card, ("cus_moved", True))


def test_a_card_saved_in_paying_from_the_portal_replaces_the_one_that_failed(rig):
    first = rig.issue(id="payer")
    rig.save_card("payer")
    rig.stripe.decline("payer")
    rig.collect(first)
    rig.runtime.clock.set(rig.runtime.clock.now() + timedelta(days=45))
    assert browse("GET", rig.news(first)[0]["payment_url"]).status_code == 410
    visitor = Visitor(Driver(rig.runtime), "payer")
    button = link_to(visitor.get(f"/invoices/{first.id}"), r"Pay \$49.00")
    page = visitor.follow(button).headers["location"]
    assert "Pay 49.00 USD" in browse("GET", page).text
    assert "is paid" in browse("POST", page, data={"save": "on"}).text
    rig.runtime.drain()
    assert visitor.follow(button).headers["location"].startswith(f"/portal/invoices/{first.id}?")
    second = cardless(rig, id="payer")
    assert {each.payments[0].method["id"] for each in rig.copies(second)} == {
        rig.copies(first)[0].payments[0].method["id"]
    }


def test_the_portal_leads_to_checkout_and_back(rig):
    issued = cardless(rig, name="<b>Bold</b>")
    visitor = Visitor(Driver(rig.runtime), issued.customer)
    page = visitor.get("/payment_method")
    assert "no payment method" in words(page)
    assert f"form-action 'self' {rig.stripe.url};" in page.headers["content-security-policy"]
    assert visitor.post("/payment_method", csrf="stale").status_code == 403
    csrf = re.search(r'name="csrf" value="([^"]*)"', page.text)[1]
    checkout = visitor.post("/payment_method", csrf=csrf).headers["location"]
    assert "&lt;b&gt;Bold" in browse("GET", checkout).text
    back = browse("POST", checkout).headers["location"]
    rig.runtime.drain()
    assert ("on file" in words(visitor.follow(back)), rig.charged(issued)) == (True, [4900])
    assert not any(visitor.token in line for line in rig.runtime.logs)


def test_only_its_own_customer_can_pay_an_invoice_and_never_more_than_is_owed(rig):
    sent, other = cardless(rig, collection="send"), cardless(rig)
    visitor = Visitor(Driver(rig.runtime), sent.customer)
    visitor.get(f"/invoices/{other.id}/pay", 404)
    visitor.get(f"/invoices/{sent.id}/pay", 303)
    rig.do(sent, "payments", amount="9")
    visitor.get(f"/invoices/{sent.id}/pay", 409)
    rig.collect(sent)
    assert "Pay 40.00 USD" in browse("GET", visitor.get(f"/invoices/{sent.id}/pay", 303).headers["location"]).text


@pytest.mark.api
@pytest.mark.parametrize("terms", [{}, {"net_days": 30}, {"collection": "send"}], ids=["failed", "untried", "sent"])
@pytest.mark.parametrize("paid", [0, 9])
def test_a_customer_with_no_payment_method_can_pay_any_open_invoice(rig, terms, paid):
    issued, system = cardless(rig, **terms), Driver(rig.runtime)
    if paid:
        rig.do(issued, "payments", amount=str(paid))
        rig.collect(issued)
    visitor = Visitor(system, issued.customer)
    pay = link_to(visitor.get(f"/invoices/{issued.id}"), rf"Pay \${49 - paid}.00")
    browse("POST", visitor.follow(pay).headers["location"])
    rig.runtime.drain()
    assert (system.get(f"/v1/invoices/{issued.id}")["status"], rig.charged(issued)) == ("paid", [4900 - 100 * paid])


def test_a_link_from_an_earlier_release_gains_no_power(rig):
    failed = cardless(rig, id="old")
    sent, backend = cardless(rig, id="old", collection="send"), rig.runtime.backend
    visitor = Visitor(Driver(rig.runtime), "old")
    visitor.token = sign(backend, "portal", f"{backend.revocations.generation('old')}:old", timedelta(hours=1))
    assert "payment_method" not in visitor.get("/invoices").text
    visitor.get("/payment_method", 403)
    assert visitor.post("/payment_method", csrf=visitor.csrf()).status_code == 403
    visitor.get(f"/invoices/{sent.id}/pay", 409)
    visitor.get(f"/invoices/{failed.id}/pay", 303)


def test_a_link_needs_a_known_customer_a_web_address_and_a_stripe_key(rig):
    system, path, good = (
        Driver(rig.runtime),
        "/v1/customers/{}/payment_method_link",
        {"return_url": "https://a.example"},
    )
    rig.apply(customers=[{"id": "asker"}, {"id": "typo", "stripe_customer": "cux_1"}])
    for url in ("", "/billing", "javascript:alert(1)", "https://", "https://a.example/\r\nX: y", "http://[", None):
        assert system.post(path.format("asker"), {"return_url": url}, 422)["errors"][0]["place"] == "return_url"
    system.post(path.format("nobody"), good, 404)
    assert "No such customer" in system.post(path.format("typo"), good, 409)["detail"]
    rig.set_secret({})
    assert "no Stripe key" in system.post(path.format("asker"), good, 409)["detail"]
    rig.restore_secret()


def test_the_function_that_reads_stripes_key_for_the_portal_can_reach_little_else():
    (function,) = (each for each in topology.FUNCTIONS if each.name == "pay")
    assert set(function.resources) == {topology.CATALOG, topology.BOOKS, topology.SIGNING, topology.STRIPE}
