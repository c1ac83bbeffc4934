from contextlib import suppress
from decimal import Decimal
from functools import partial

import pytest

from meterwell_infra.local import LocalRuntime
from meterwell_infra.topology import EVENTS, INVOICE
from tests.billing.contracts import (
    APRIL,
    CATALOG,
    JUNE,
    MAY,
    MID_APRIL,
    amounts,
    ask,
    calls,
    run_billing,
    subscribers,
    totals,
)
from tests.driver import Driver, Once, at, at_once, deaths, event, in_trail

NOW = "2026-04-16T15:00:00Z"
FULL, LATER = {"prorate": False}, {"when": "period_end"}
LARGE, TEAM = {"plan": "large"}, {"plan": "team", "seats": 2}

# The starting terms, the request at 15:00 on 16 April, and the lines of the next invoice.
# Each customer makes 10 calls that morning and 100 that evening.
CASES = {
    "upgrade": ({}, "change", LARGE, ["-15.00", "10.00", "45.00", "50.00", "90.00"]),
    "upgrade-full": ({}, "change", LARGE | FULL, ["10.00", "90.00", "50.00", "90.00"]),
    "upgrade-later": ({}, "change", LARGE | LATER, ["110.00", "90.00"]),
    "downgrade": (LARGE, "change", {"plan": "small"}, ["-45.00", "5.00", "15.00", "100.00", "30.00"]),
    "more-seats": (TEAM, "change", {"seats": 5}, ["45.00", "150.00"]),
    "more-seats-full": (TEAM, "change", {"seats": 5} | FULL, ["90.00", "150.00"]),
    "fewer-seats": (TEAM, "change", {"seats": 1}, ["-15.00", "30.00"]),
    "fewer-seats-full": (TEAM, "change", {"seats": 1} | FULL, ["30.00"]),
    "fewer-seats-later": (TEAM, "change", {"seats": 1} | LATER, ["30.00"]),
    "discount": (
        {},
        "change",
        {"overrides": {"fees": [{"id": "base", "amount": "20"}]}},
        ["-15.00", "110.00", "10.00", "20.00"],
    ),
    "to-yearly": ({}, "change", {"plan": "yearly"}, ["-15.00", "10.00", "2600.00"]),  # 260 of 365 days
    "to-yearly-later": ({}, "change", {"plan": "yearly"} | LATER, ["110.00", "2450.00"]),  # 245 days
    "cancel": ({}, "cancel", {}, ["-14.00", "10.00"]),  # the 16th is touched, which leaves 14 days
    "cancel-full": ({}, "cancel", FULL, ["10.00"]),
    "cancel-no-refund-contract": ({"prorate_end": False}, "cancel", {}, ["10.00"]),
    "cancel-later": ({}, "cancel", LATER, ["110.00"]),
    "cancel-prepaid-later": ({"plan": "prepaid"}, "cancel", LATER, ["-1100.00", "110.00"]),
    "cancel-prepaid-later-full": ({"plan": "prepaid"}, "cancel", LATER | FULL, ["110.00"]),
}


@pytest.fixture(scope="module")
def month():
    """Every case is previewed, asked for twice and billed."""
    with LocalRuntime(at(NOW), stripe=False) as runtime:
        system, previews = Driver(runtime), {}
        system.post("/v1/apply", CATALOG | subscribers(**{id: case[0] for id, case in CASES.items()}))
        run_billing(system)
        system.accept(
            *(calls(id, 10, "2026-04-16T14:59:59.999999Z") for id in CASES), *(calls(id, 100, NOW) for id in CASES)
        )
        run_billing(system)
        for id, (_, action, request, _) in CASES.items():
            previews[id] = ask(system, id, action, dry_run=True, **request)["preview"]
            assert [ask(system, id, action, **request)["changed"] for _ in range(2)] == [True, False], id
        run_billing(system, MAY)
        yield system, previews


@pytest.mark.parametrize("id", CASES)
def test_an_amendment_is_billed_as_its_preview_showed(month, id):
    system, previews = month
    _, invoice = system.invoices(id)
    assert amounts(invoice) == CASES[id][3]
    previewed = previews[id]["with_change"]["invoice"]
    assert (previewed["lines"], previewed["total"], previewed["status"]) == (
        invoice["lines"],
        invoice["total"],
        "draft",
    )


def test_a_preview_shows_the_invoice_that_would_come_without_the_change(month):
    for id in ("upgrade", "cancel"):
        invoice = month[1][id]["without_change"]["invoice"]
        assert (invoice["closed_at"], amounts(invoice)) == (MAY, ["110.00", "30.00"])


@pytest.mark.parametrize(
    ("id", "action", "body", "cause"),
    [
        ("upgrade", "change", {}, "needs `plan`, `overrides`, `seats` or `anchor`"),
        ("upgrade", "change", {"plan": "huge"}, "there is no plan 'huge'"),
        ("upgrade", "change", {"seats": 2, "at": "2026-03-31"}, "before the subscription's `start`"),
        ("upgrade", "change", {"seats": 2, "at": JUNE} | LATER, "not both"),
        ("upgrade", "change", {"overrides": {"fees": [{"id": "x", "amount": 1}]}}, "has no such fee"),
        ("upgrade", "resume", {"when": "term_end"}, "period_end"),
        ("cancel", "pause", {}, "leaves no time"),
        ("upgrade", "withdraw", {"change": NOW}, "has happened"),
        ("upgrade", "withdraw", {"change": JUNE}, "there is no change"),
        ("upgrade", "withdraw", {"cancellation": True}, "has no end"),
        ("upgrade", "withdraw", {}, "either `change` or"),
        ("cancel", "change", LARGE, "leaves no time"),
        ("cancel", "cancel", {"at": JUNE}, "cannot be after the subscription's end"),
        ("cancel", "withdraw", {"cancellation": True}, "start a new one"),
    ],
)
def test_an_amendment_that_cannot_be_made_says_why(month, id, action, body, cause):
    assert cause in ask(month[0], id, action, 422, **body)["detail"]


def test_cancelling_what_has_ended_does_not_move_its_end(month):
    answer = ask(month[0], "cancel", "cancel", **LATER)
    assert (answer["changed"], answer["subscription"]["end"]) == (False, NOW)


def test_only_an_admin_may_amend(month):
    system = month[0]
    reader = {"Authorization": f"Bearer {system.post('/v1/keys', {'name': 'r', 'scopes': ['read']}, 201)['secret']}"}
    for action in ("change", "cancel", "pause", "resume", "withdraw"):
        assert system.http.post(f"/v1/subscriptions/upgrade/{action}", json={}, headers=reader).status_code == 403


def started(start, clock=NOW, **terms):
    system = start(clock)
    system.post("/v1/apply", CATALOG | subscribers(**terms))
    run_billing(system)
    return system


def test_now_works_on_the_instant_just_invoiced(start):
    system = started(start, APRIL, up={}, off={}, seats=TEAM, later={})
    assert totals(system, "up") == [("04-01", "30.00")]
    assert ask(system, "up", "change", **LARGE)["at"] == "2026-04-01T00:00:00.000001Z"
    ask(system, "off", "cancel")
    ask(system, "seats", "change", seats=3)
    assert ask(system, "later", "cancel", **LATER)["at"] == MAY
    run_billing(system, MAY)
    assert amounts(system.invoices("up")[1]) == ["-30.00", "0.00", "90.00", "0.00", "90.00"]
    assert amounts(system.invoices("off")[1]) == ["-29.00", "0.00"]
    assert amounts(system.invoices("seats")[1]) == ["30.00", "90.00"]


def test_a_preview_looks_past_an_invoice_that_is_waiting_out_its_grace_and_writes_nothing(start):
    system = started(start, a={})
    system.send(calls("a", 10, NOW))
    system.runtime.clock.set(at("2026-05-01T00:30:00Z"))
    made = []
    with system.runtime.intercept(lambda call, proceed: (made.append(call), proceed())[1]):
        preview = ask(system, "a", "change", dry_run=True, request_id="r", **LARGE)["preview"]
    operations = {each.operation for each in made if not in_trail(each.params.get("Item", {}))}
    assert operations <= {"GetItem", "BatchGetItem", "Query"}
    assert [(each["invoice"]["closed_at"], each["invoice"]["total"]) for each in preview.values()] == [
        (JUNE, "30.00"),
        (JUNE, "150.00"),
    ]


def test_a_withdrawn_change_or_cancellation_is_never_billed(start):
    system = started(start, a={}, b={})
    ask(system, "a", "change", **LARGE | LATER)
    ask(system, "b", "cancel", **LATER | FULL)
    preview = ask(system, "a", "withdraw", dry_run=True, change=MAY)["preview"]
    assert [each["invoice"]["total"] for each in preview.values()] == ["90.00", "30.00"]
    ask(system, "a", "withdraw", change=MAY)
    assert ask(system, "b", "withdraw", cancellation=True)["subscription"]["prorate_end"]
    run_billing(system, MAY)
    assert totals(system, "a") == totals(system, "b") == [("04-01", "30.00"), ("05-01", "30.00")]


def test_requests_for_one_instant_make_one_change_and_a_file_does_not_undo_it(start):
    system = started(start, a={"overrides": {"minimum_spend": "5"}})
    ask(system, "a", "change", plan="large", **LATER)
    ask(system, "a", "change", plan="team", **LATER)
    ask(system, "a", "change", seats=4, **LATER | FULL)
    ask(system, "a", "cancel", at=JUNE)
    assert system.apply(subscribers(a={"overrides": {"minimum_spend": "5"}}))["changes"] == []
    (change,) = system.get("/v1/subscriptions/a")["changes"]
    assert (change["at"], change["plan"], change["seats"], change["prorate"]) == (MAY, "team", 4, True)
    assert ask(system, "a", "change", **LARGE)["notes"] == [
        f"the overrides of plan 'small' do not apply from {NOW}",
        f"the change at {MAY} is still to come",
    ]


def test_a_request_with_an_id_is_done_once_whatever_has_happened_since(start):
    system = started(start, a={})
    answers = at_once(*[partial(ask, system, "a", "change", request_id="r", **LARGE)] * 3)
    assert sorted(each["repeated"] for each in answers) == [False, True, True]
    system.runtime.clock.set(at("2026-04-17T00:00:00Z"))
    ask(system, "a", "change", plan="small")
    again = ask(system, "a", "change", request_id="r", **LARGE)
    assert (again["repeated"], again["at"]) == (True, NOW)
    assert [each["plan"] for each in system.get("/v1/subscriptions/a")["changes"]] == ["large", "small"]
    assert "another request" in ask(system, "a", "cancel", 422, request_id="r")["detail"]


def test_a_request_that_dies_anywhere_is_done_once_when_sent_again(start):
    system = started(start, a=TEAM)
    for n, death in enumerate(deaths("api"), 1):
        body = {"id": f"r{n}", "seats": 2 + n}
        with system.runtime.intercept(death), suppress(AssertionError):
            system.post("/v1/subscriptions/a/change", body)
        system.runtime.clock.set(at(f"2026-04-17T00:{n:02d}:00Z"))
        assert len(system.post("/v1/subscriptions/a/change", body)["subscription"]["changes"]) == n
        system.runtime.clock.set(at(f"2026-04-17T00:{n:02d}:30Z"))


def test_an_amendment_cannot_make_two_subscriptions_bill_one_meter(start):
    system = started(start, a={"end": MAY}, seats=TEAM | {"customer": "a"}, next={"customer": "a", "start": MAY})
    assert "meter 'calls'" in ask(system, "seats", "change", 422, **LARGE)["detail"]
    assert "meter 'calls'" in ask(system, "a", "withdraw", 422, cancellation=True)["detail"]


def test_a_subscription_cancelled_before_it_is_billed_owes_nothing(start):
    system = started(start, future={"start": "2026-04-20"}, trial={"trial_days": 20}, trial_end={"trial_days": 20})
    ask(system, "future", "cancel")
    ask(system, "trial", "cancel")
    assert ask(system, "trial_end", "cancel", **LATER)["at"] == "2026-04-21T00:00:00Z"
    run_billing(system, MAY)
    assert (system.get("/v1/invoices")["data"], system.runtime.failures) == ([], [])


def billed(system, customer):
    quantities = {}
    for line in (line for each in system.invoices(customer) for line in each["lines"] if line["working"]["meter"]):
        quantities[line["working"]["plan"]] = quantities.get(line["working"]["plan"], 0) + Decimal(line["quantity"])
    return quantities


def test_a_change_that_races_with_a_spike_bills_each_event_under_one_plan(start):
    system = started(start, a={})
    times = ["2026-04-16T14:59:59.999999Z", NOW, "2026-04-16T15:00:00.000001Z"]
    spike = [event(n, 1, times[n % 3], "a") for n in range(330)]
    system.accept(*spike[:150])
    at_once(
        system.runtime.drain,
        partial(ask, system, "a", "change", **LARGE),
        partial(system.accept, *spike[100:300]),
    )
    system.runtime.drain()
    run_billing(system, MAY)
    assert billed(system, "a") == {"small": 100, "large": 200}
    system.send(*spike)
    run_billing(system, JUNE)
    assert billed(system, "a") == {"small": 110, "large": 220}


def due_close(start):
    system = started(start, a={})
    system.send(calls("a", 10, "2026-04-10T00:00:00Z"), calls("a", 100, NOW))
    system.runtime.clock.set(at("2026-05-01T01:00:00Z"))
    system.runtime.invoke("sweep", {"job": "due"})
    for batch in system.runtime.take(EVENTS):
        system.runtime.invoke("aggregate", batch)
    (payload,) = system.runtime.take(INVOICE)
    return system, partial(system.runtime.invoke, "invoice", payload)


def test_a_close_overtaken_by_a_change_bills_the_changed_period(start):
    system, close = due_close(start)
    change = partial(ask, system, "a", "change", at=MID_APRIL, **LARGE)
    with system.runtime.intercept(Once("invoice", "TransactWriteItems", lambda _, go: (change(), go())[1])):
        close()
    assert billed(system, "a") == {"small": 10, "large": 100}


def test_a_change_overtaken_by_a_close_is_settled_by_difference(start):
    system, close = due_close(start)
    with system.runtime.intercept(Once("api", "TransactWriteItems", lambda _, go: (close(), go())[1])):
        assert "already invoiced" in ask(system, "a", "change", at=MID_APRIL, **LARGE)["notes"][0]
    assert billed(system, "a") == {"small": 110}
    run_billing(system, JUNE)
    assert billed(system, "a") == {"small": 10, "large": 100}
