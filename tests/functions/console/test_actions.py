"""What support does in the console: each action shows the money, acts once, and is on record."""

from contextlib import suppress
from datetime import timedelta
from itertools import count

import pytest

from meterwell.stores.aws.table import all_pages, span_of
from meterwell_functions.console_pages.actions.steps import ACTIONS
from meterwell_infra.local import Death, LocalRuntime
from tests.driver import PLAN, Driver, Once, at, configuration, event
from tests.functions.console.acting import CATALOG, NOW, Tab, billed
from tests.functions.console.operating import Operator
from tests.messaging.webhooks.receiving import Endpoint, Receiver, announce

slow = pytest.mark.api
SENT = {"email": "ap@example.org", "collection": "send"}


@pytest.fixture(scope="module")
def system():
    with LocalRuntime(at(NOW)) as runtime:
        driver = Driver(runtime)
        driver.apply(CATALOG)
        yield driver
        assert [str(each) for each in runtime.failures if "Death" not in repr(each)] == []


@pytest.fixture(scope="module")
def operator(system):
    return Operator(system.runtime)


@pytest.fixture(scope="module")
def unpaid(system):
    """A customer that no test changes."""
    return billed(system, **SENT)


def trail(system, word):
    records = all_pages(lambda cursor: system.runtime.backend.audit_trail.page(span_of(None, None), cursor, 1000))
    return [dict(each) for each in records if word in each.action]


def refund(operator, id, amount="10"):
    return Tab.open(operator, "refund", invoice=f"{id}-0001").submit(amount=amount, reason="Outage")


def refunded(system, id):
    return system.invoices(id)[0]["amount_refunded"]


def next_total(system, id):
    return system.get(f"/v1/customers/{id}/next_invoices")["data"][0]["total"]


def stored(system, id):
    backend = system.runtime.backend
    return backend.profiles.get(id), backend.ledger.account(id), backend.corrections.of(id), backend.email_log.of(id)


class TestOnce:
    def test_a_refund_is_shown_first_made_once_and_recorded(self, system, operator):
        id = billed(system)
        preview, other_tab = refund(operator, id), refund(operator, id)
        other_agent = refund(Operator(system.runtime), id)
        assert "Paid $140.00 $140.00 Credited $0.00 $10.00 Refunded $0.00 $10.00" in preview.text
        assert refunded(system, id) == "0.00"
        for tab in (preview, preview, other_tab):
            assert f"{id}-CN0001 is issued for $10.00, with a refund of $10.00" in tab.submit().text
            system.runtime.drain()
        fresh = other_agent.submit(409)
        assert "Nothing was done" in fresh.text
        assert "Refunded $10.00 $20.00" in fresh.text
        assert (refunded(system, id), len(system.runtime.stripe.account.refunds.made)) == ("10.00", 1)
        records = trail(system, f"refund/confirm?invoice={id}-0001")
        assert [each["status"] for each in records] == [303, 303, 303, 409]
        assert '"amount":"10"' in records[0]["body"]
        assert "CN0002" in fresh.submit().text

    @slow
    @pytest.mark.parametrize("own", [True, False])
    def test_of_two_refunds_that_overlap_only_one_is_made(self, system, operator, own):
        """Its own twin is a repeat, and another agent's makes one of the two out of date."""
        id, other = billed(system), operator if own else Operator(system.runtime)

        def overtaken_at(position):
            first, second, calls, statuses = refund(operator, id, "1"), refund(other, id, "1"), count(), []

            def overtake(call, proceed):
                if next(calls) == position:
                    statuses.append(second.send().status_code)
                return proceed()

            with system.runtime.intercept(overtake):
                statuses.append(first.send().status_code)
            return sorted(statuses)

        for made, position in enumerate(count(0, 4), 1):
            statuses = overtaken_at(position)
            assert refunded(system, id) == f"{made}.00"
            if len(statuses) == 1:
                break
            assert statuses == ([303, 303] if own else [303, 409])
        assert made > 3

    @slow
    @pytest.mark.parametrize(
        ("name", "typed"),
        [
            ("edit-customer", {"name": "New"}),
            ("grant-credit", {"amount": "5"}),
            ("change-subscription", {"plan": "big"}),
            ("pause-subscription", {}),
            ("cancel-subscription", {}),
            ("credit-note", {"amount": "5", "reason": "Why"}),
            ("record-payment", {"amount": "5"}),
            ("void-quantity", {"quantity": "5", "reason": "Why"}),
            ("resend-invoice", None),
        ],
    )
    def test_a_preview_changes_nothing_and_a_lost_answer_can_be_sent_again(self, system, operator, name, typed):
        def die(call, proceed):
            proceed()
            raise Death

        id, takes = billed(system, **SENT), ACTIONS[name].takes
        before, tab = (
            stored(system, id),
            Tab.open(operator, name, **{takes: f"{id}-0001" if takes == "invoice" else id}),
        )
        preview = tab if typed is None else tab.submit(**typed)
        assert stored(system, id) == before
        with system.runtime.intercept(Once("console", "TransactWriteItems", die)), suppress(Death):
            assert preview.send().status_code >= 500
        system.runtime.drain()
        after = stored(system, id)
        assert "Back to the" in preview.submit().text
        system.runtime.drain()
        assert before != after == stored(system, id)

    @slow
    def test_a_preview_holds_through_new_usage_but_not_new_prices_or_a_long_wait(self, system, operator):
        id, clock = billed(system), system.runtime.clock
        preview = Tab.open(operator, "pause-subscription", subscription=id).submit()
        clock.set(clock.now() + timedelta(minutes=15))
        preview = preview.submit(409)
        system.apply({"plans": [{"id": "other", "currency": "USD", "fees": [{"id": "base", "amount": "1"}]}]})
        preview = preview.submit(409)
        clock.set(clock.now() + timedelta(minutes=1))
        system.send(event("more", 1, "2026-02-11", id))
        assert "The pause is made" in preview.submit().text

    def test_only_what_was_previewed_can_be_confirmed(self, system, operator, unpaid):
        preview = Tab.open(operator, "record-payment", invoice=f"{unpaid}-0001").submit(amount="5")
        assert "Record $6.00" in preview.submit(409, amount="6").text
        preview.submit(409, seal="")
        assert system.invoices(unpaid)[0]["amount_paid"] == "0.00"


@slow
@pytest.mark.parametrize(
    ("terms", "previewed_at"),
    [
        ({}, "2026-04-16T23:55:00+09:00"),
        ({"anchor": "2026-04-16T12:00:00+09:00", "prorate_end": False}, "2026-04-16T11:55:00+09:00"),
    ],
    ids=["midnight", "period's end"],
)
def test_a_preview_of_acting_now_does_not_outlast_the_day_or_period_that_priced_it(terms, previewed_at):
    with LocalRuntime(at(previewed_at), stripe=False) as runtime:
        system, subscription = Driver(runtime), {"plan": "big", "start": "2026-04-01T00:00:00+09:00"} | terms
        system.apply(configuration(customer={"timezone": "Asia/Tokyo"}, subscription=subscription) | CATALOG)
        preview = Tab.open(Operator(runtime), "cancel-subscription", subscription="acme-pro").submit()
        runtime.clock.set(at(previewed_at) + timedelta(minutes=10))
        fresh = preview.submit(409)
        assert system.get("/v1/subscriptions/acme-pro")["end"] is None
        assert "The cancellation is made" in fresh.submit().text


class TestRefusals:
    @pytest.mark.parametrize(
        ("name", "typed", "status", "field", "cause"),
        [
            ("edit-customer", {"email": '"><b>', "address": "a\nb"}, 422, "email", "ap@example.com"),
            ("edit-customer", {"locale": "xx"}, 422, "locale", "known locale"),
            ("grant-credit", {"amount": "1.001"}, 422, "amount", "decimal places"),
            ("grant-credit", {"amount": "1", "expires": "2026-01-01T00:00"}, 422, "expires", "Must be after"),
            ("change-subscription", {"seats": "1.5"}, 422, "seats", "whole number"),
            ("change-subscription", {}, 422, "plan", "A change needs “Plan”"),
            ("cancel-subscription", {"at": "0001-01-01T00:00"}, 422, "at", "1970"),
            ("credit-note", {"amount": "141", "reason": "Why"}, 409, "amount", "At most 140.00 USD"),
            ("record-payment", {"amount": "141"}, 409, "amount", "set “Add any excess to the balance”."),
            ("void-events", {"void": "feb", "reason": ""}, 422, "reason", "Is required"),
            ("void-quantity", {"quantity": "51", "reason": "Why"}, 422, "quantity", "more than the 50"),
            ("void-quantity", {"quantity": "1", "group": "eu", "reason": "Why"}, 422, "group", "region=eu, not"),
        ],
    )
    def test_the_form_comes_back_as_typed_with_the_cause(self, operator, unpaid, name, typed, status, field, cause):
        takes = ACTIONS[name].takes
        form = Tab.open(operator, name, **{takes: f"{unpaid}-0001" if takes == "invoice" else unpaid})
        again = form.submit(status, **typed)
        assert cause in again.beside(field)
        assert again.values == form.values | typed | {"csrf": again.values["csrf"]}

    def test_a_read_key_gets_no_form_and_cannot_send_one(self, system, operator, unpaid):
        reader = Operator(system.runtime, system.post("/v1/keys", {"name": "r", "scopes": ["read"]}, 201)["secret"])
        assert Tab.open(reader, "grant-credit", customer=unpaid).status == 403
        reader.submit(f"/actions/grant-credit/confirm?customer={unpaid}", 403, amount="5", currency="USD")

    def test_what_does_not_exist_is_not_found(self, operator):
        assert {Tab.open(operator, name).status for name in (*ACTIONS, "nothing")} == {404}


@slow
class TestMoney:
    def test_an_edit_shows_its_tax_undoes_no_other_edit_and_can_be_erased(self, system, operator):
        id = billed(system, name="Old", po_number="7", address=["1 Road", "Town"], lanes=2)
        form = Tab.open(operator, "edit-customer", customer=id)
        system.http.patch(f"/v1/customers/{id}", json={"name": "Newer"}).raise_for_status()
        preview = form.submit(country="DE", po_number="", email="zoe@example.org")
        assert "Total, USD $50.00 $59.50" in preview.text
        preview.submit()
        customer = system.runtime.backend.profiles.get(id).customer
        assert (customer.name, customer.po_number, customer.address) == ("Newer", None, ("1 Road", "Town"))
        assert (next_total(system, id), "zoe@" in str(trail(system, "edit-customer"))) == ("59.50", True)
        system.post(f"/v1/customers/{id}/erase", None)
        system.runtime.drain()
        assert "zoe@" not in str(trail(system, "edit-customer"))

    def test_credit_shows_what_it_takes_off_and_expires_in_the_customers_zone(self, system, operator):
        id = billed(system, timezone="Asia/Tokyo")
        preview = Tab.open(operator, "grant-credit", customer=id).submit(amount="20", expires="2026-06-01T09:00")
        assert "invoice $0.00 $20.00" in preview.text
        assert "Due after credit, USD $50.00 $30.00" in preview.text
        preview.submit()
        (credit,) = system.get("/v1/credits", customer=id)["data"]
        assert (credit["expires"], next_total(system, id)) == ("2026-06-01T00:00:00Z", "30.00")
        lines = system.get(f"/v1/customers/{id}/next_invoices")["data"][0]["lines"]
        assert [each["description"] for each in lines if each["kind"] == "credit"] == ["Account credit"]
        system.runtime.clock.set(system.runtime.clock.now() + timedelta(seconds=1))
        assert "is granted" in preview.submit().text
        assert system.get("/v1/credits", customer=id)["data"] == [credit]

    def test_a_note_offers_each_line_at_the_price_that_the_invoice_shows(self, system, operator):
        system.apply({"plans": [PLAN | {"id": "gross", "tax_included": True}]})
        id = billed(system, "gross", country="DE")
        assert "use, $140.00" in Tab.open(operator, "refund", invoice=f"{id}-0001").text

    def test_a_subscription_is_changed_paused_resumed_and_cancelled(self, system, operator):
        def amend(verb, **typed):
            preview = Tab.open(operator, f"{verb}-subscription", subscription=id).submit(**typed)
            preview.submit()
            system.runtime.drain()
            return preview.text

        id = billed(system)
        assert "Its total $50.00 $190.00" in amend("change", plan="big", at="2026-02-15T00:00")
        assert next_total(system, id) == "190.00"
        assert "change nothing" in Tab.open(operator, "resume-subscription", subscription=id).submit(409).text
        amend("pause", at="2026-02-20T00:00")
        assert f"/resume-subscription?subscription={id}" in operator.http.get(f"/console/customer?id={id}").text
        amend("resume", at="2026-02-22T00:00")
        amend("cancel", when="period_end")
        (agreement,) = system.runtime.backend.profiles.get(id).subscriptions
        assert ([each.paused for each in agreement.changes], agreement.end) == (
            [None, True, False],
            at("2026-03-01T00Z"),
        )

    def test_a_payment_shows_its_excess_and_its_refund_says_who_pays_it_back(self, system, operator):
        id = billed(system, **SENT)
        preview = Tab.open(operator, "record-payment", invoice=f"{id}-0001").submit(
            amount="150", excess_to_balance="true"
        )
        assert "Added to the balance $10.00" in preview.text
        assert "Still owed $140.00 $0.00" in preview.text
        preview.submit()
        assert system.invoices(id)[0]["status"] == "paid"
        assert "pay it back yourself" in refund(operator, id).text

    def test_a_refund_warns_of_a_dispute(self, system, operator):
        id, stripe = billed(system), system.runtime.stripe
        copy = [*stripe.account.invoices.values()][-1]
        stripe.account.disputes.open(copy.payments[0])
        system.runtime.drain()
        assert "$140.00 of its payment is disputed" in refund(operator, id).text

    def test_a_void_shows_the_true_up_and_another_agents_void_outdates_it(self, system, operator):
        id = billed(system, country="DE")
        preview = Tab.open(operator, "void-events", customer=id, void="storm").submit(reason="Retries")
        assert "invoiced, with tax -$28.56" in preview.text
        assert "Total, USD $59.50 $30.94" in preview.text
        rest = Tab.open(operator, "void-matching", customer=id)
        rest = rest.submit(**{"from": "2026-01-01T00:00", "to": "2026-02-12T00:00", "reason": "Test"})
        assert "-$166.60 Not yet invoiced -$50.00" in rest.text
        preview.submit()
        assert "still under way" in rest.submit(409).text
        system.runtime.drain()
        assert next_total(system, id) == "30.94"

    def test_a_customer_with_nothing_set_up_can_be_edited_and_credited(self, system, operator):
        system.apply({"customers": [{"id": "../bare?"}]})
        for name, typed in (("edit-customer", {"name": "<b>"}), ("grant-credit", {"amount": "5", "currency": "eur"})):
            preview = Tab.open(operator, name, customer="../bare?").submit(**typed)
            assert ("No invoice is coming" in preview.text, "<b>" in preview.response.text) == (True, False)
            preview.submit()
            system.runtime.drain()
        assert system.runtime.backend.ledger.account("../bare?").wallet.left("EUR", at("2027-01-01T00Z")) == 5

    def test_a_webhook_is_replayed_once_for_each_preview(self, system, operator, unpaid):
        with Receiver() as receiver:
            endpoint = Endpoint(system, receiver, "/hook", types=["credit.expired"])
            announce(system, "cause", customer=unpaid)
            system.runtime.drain()
            link = f"/actions/replay-webhook?delivery={endpoint.log()[0]['id']}"
            assert link in operator.http.get("/console/history", params={"customer": unpaid}).text
            for sent in (2, 3):
                preview = Tab.open(operator, "replay-webhook", delivery=endpoint.log()[0]["id"])
                for _ in range(2):
                    preview.submit()
                    system.runtime.drain()
                assert len(endpoint.received) == sent
            receiver.shutdown()
