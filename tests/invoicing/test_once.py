"""Each request takes effect once, though it dies at any call or races with another operator's."""

from contextlib import suppress
from functools import partial

import pytest

from tests.driver import Once, at_once, deaths
from tests.invoicing.desk import WHY, Desk


def overtaken(desk, slow, fast):
    """`fast` runs whole between `slow`'s reads and its commit."""
    hook = Once("api", "TransactWriteItems", lambda _, proceed: (fast(), proceed())[1])
    with desk.system.runtime.intercept(hook):
        answer = slow()
    assert hook.fired
    return answer


def test_every_request_may_die_at_each_call_and_be_sent_again(system):
    acme = Desk(system, "acme", 100, subscription={"end": "2026-01-15T00:00:00Z"})
    system.apply({"settings": {"review": {"above": {"USD": "50"}}}})
    for request in (
        partial(acme.do, "reissue", **WHY),
        partial(acme.do, "approve", 2),
        partial(acme.do, "write_off", 2),
        partial(acme.pay, "100", 2, id="wire"),
        partial(acme.credit, "30", 2, id="note", refund=True),
        partial(system.post, "/v1/credit_notes/acme-CN0001/refunded", {}),
        partial(acme.charge, "5", id="training"),
        partial(acme.buy, "20", id="credit"),
        partial(acme.do, "void", 4, **WHY),
    ):
        for death in deaths("api"):
            with system.runtime.intercept(death), suppress(AssertionError):
                request()
        request()
    system.runtime.failures.clear()
    system.advance("2026-01-20T00:02:00Z")
    assert acme.totals() == [("void", "100.00"), ("paid", "100.00"), ("open", "5.00"), ("void", "20.00")]
    assert acme.books() == {"accounts_receivable": 5, "cash": 70, "other_revenue": -5, "usage_revenue": -70}
    told = {"invoice.issued": 4, "invoice.voided": 2, "invoice.paid": 1, "credit_note.issued": 1, "refund.succeeded": 1}
    assert {type: len(acme.told(type)) for type in told} == told


@pytest.mark.parametrize(
    ("slow", "fast", "owed"),
    [
        (partial(Desk.credit, amount="60", status=409), partial(Desk.credit, amount="60"), 40),
        (partial(Desk.credit, id="same"), partial(Desk.credit, id="same"), 0),
        (partial(Desk.pay, amount="60", id="same"), partial(Desk.pay, amount="60", id="same"), 40),
        (partial(Desk.do, action="void", status=409, **WHY), partial(Desk.pay, amount="1"), 99),
        (partial(Desk.credit, status=409), partial(Desk.do, action="reissue", **WHY), 100),
        (partial(Desk.do, action="reissue", **WHY), partial(Desk.do, action="reissue", **WHY), 100),
    ],
    ids=["two notes", "one note twice", "one payment twice", "void and payment", "note and reissue", "two reissues"],
)
def test_the_slower_of_two_operators_acts_on_what_the_faster_did(desk, slow, fast, owed):
    acme = desk(100)
    overtaken(acme, lambda: slow(acme), lambda: fast(acme))
    assert acme.books().get("accounts_receivable", 0) == owed


def test_a_payment_that_loses_to_a_void_is_kept_as_balance(desk):
    acme = desk(100)
    pay = partial(acme.pay, "100", excess_to_balance=True)
    assert overtaken(acme, pay, lambda: acme.do("void", **WHY))["to_balance"] == "100.00"
    assert acme.books() == {"cash": 100, "customer_balance": -100}


def test_payments_at_the_same_time_are_all_kept(desk):
    acme = desk(100)
    at_once(*(partial(acme.pay, "60", id=id, excess_to_balance=True) for id in "aab"))
    assert acme.books() == {"cash": 120, "customer_balance": -20, "usage_revenue": -100}
