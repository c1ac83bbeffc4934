"""Backdating, term ends, invoices at once, pauses and new billing days, through the routes to the invoices."""

from decimal import Decimal

import pytest

from meterwell_infra.local import LocalRuntime
from tests.billing.contracts import APRIL, CATALOG, JUNE, MAY, MID_APRIL, ask, calls, plan, subscribers, totals
from tests.driver import Driver, at
from tests.functions.console.operating import Operator, words

pytestmark = pytest.mark.api

TENTH, ELEVENTH, MAY_11 = "2026-04-10T00:00:00Z", "2026-04-11T00:00:00Z", "2026-05-11T00:00:00Z"
FIFTEENTH, TWENTY_FIRST = "2026-05-15T00:00:00Z", "2026-04-21T00:00:00Z"
PLANS = [
    *CATALOG["plans"],
    plan("p62", "62"),
    plan("p600", {"amount": "600", "every": 12}),
    plan("p73", {"amount": "73", "per_seat": True}, interval="year"),
]
SEATS, SSO = {"plan": "p73", "seats": 2, "alignment": "anniversary"}, {"entitlements": [{"feature": "sso"}]}
TERMS = {
    "midnight": {"plan": "p62"},
    "renewal": {"plan": "p600"},
    "threshold": SEATS | {"invoice_threshold": "500"},
    "at-once": SEATS,
    "pause": SSO,
    "short-pause": SSO,
    "trial-pause": SSO | {"trial_days": 30},
    "left-paused": {},
    "billing-day": {},
    "late-pause": {},
    "late-billing-day": {},
    "late-upgrade": {},
    "late-upgrade-at-once": {},
    "filed-end": {},
    "earlier-end": {"end": TWENTY_FIRST},
    "never": {},
    "late-yearly": {},
    "unplanned-pause": {},
    "late-short-pause": {},
    "undone-pause": {},
    "paused-and-gone": {},
    "paused-and-moved": {},
    "paused-term": {"plan": "p600"},
    "skipped-month": {},
    "cut-threshold": {"invoice_threshold": "50"},
}


class Story(Driver):
    def __init__(self, runtime):
        super().__init__(runtime)
        self.previews, self.shown = {}, {}

    def request(self, id, action, **body):
        self.previews[id] = ask(self, id, action, dry_run=True, **body)["preview"]["with_change"]
        assert ask(self, id, action, **body)["changed"]

    def look_at(self, id):
        link = self.post(f"/v1/customers/{id}/portal_link", None)["url"]
        self.shown[id] = {
            "standing": self.get(f"/v1/customers/{id}/standing"),
            "portal": words(self.http.get(link, follow_redirects=True)),
            "console": Operator(self.runtime).read("/customer", id=id),
            "allowed": self.allowed(id),
        }

    def allowed(self, id):
        return self.get(f"/v1/customers/{id}/entitlements/sso")["allowed"]

    def borne(self, id):
        return sum(Decimal(each["total"]) for each in self.invoices(id))


@pytest.fixture(scope="module")
def story():
    """From 11 April to 1 June. The requests that are late are made on 1 May at 09:00."""
    with LocalRuntime(at(ELEVENTH), stripe=False) as runtime:
        system = Story(runtime)
        system.apply(CATALOG | {"plans": PLANS} | subscribers(**TERMS))
        system.request("renewal", "cancel", when="term_end")
        system.request("threshold", "change", seats=22)
        system.request("at-once", "change", seats=22, invoice_now=True)
        system.request("billing-day", "change", anchor=FIFTEENTH, when="period_end")
        for id in ("pause", "short-pause", "trial-pause", "left-paused"):
            system.request(id, "pause", at=MID_APRIL)
        for id in (
            "unplanned-pause",
            "late-short-pause",
            "undone-pause",
            "paused-and-gone",
            "paused-and-moved",
            "paused-term",
        ):
            system.request(id, "pause", at=MID_APRIL)
        system.request("skipped-month", "pause", when="period_end")
        system.request("short-pause", "resume", at=TWENTY_FIRST)
        system.advance("2026-04-18T00:00:00Z")
        system.send(*(calls(id, 7, "2026-04-17T00:00:00Z") for id in ("pause", "short-pause", "late-pause")))
        system.send(calls("late-upgrade", 10, TENTH), calls("late-upgrade", 100, "2026-04-17T00:00:00Z"))
        for id in ("pause", "short-pause", "trial-pause"):
            system.look_at(id)
        system.send(calls("cut-threshold", 10, TENTH), calls("cut-threshold", 100, "2026-04-17T00:00:00Z"))
        system.advance(TWENTY_FIRST)
        system.request("unplanned-pause", "resume")
        system.request("paused-and-gone", "cancel", when="period_end")
        system.request("paused-and-moved", "change", plan="p62")
        system.request("cut-threshold", "pause", at=MID_APRIL)

        system.advance("2026-05-01T09:00:00Z")
        system.apply({"plans": [plan("large", "900", "5")]})
        system.request("midnight", "cancel", at=MAY)
        system.request("pause", "resume", at=MAY_11)
        system.request("late-pause", "pause", at=MID_APRIL)
        system.request("late-pause", "resume", at=MAY_11)
        system.request("late-billing-day", "change", anchor=FIFTEENTH, at=MAY)
        system.request("late-upgrade", "change", plan="large", at=MID_APRIL)
        system.request("late-upgrade-at-once", "change", plan="large", at=MID_APRIL, invoice_now=True)
        system.request("earlier-end", "cancel", at=ELEVENTH)
        system.request("late-short-pause", "resume", at=TWENTY_FIRST)
        system.request("undone-pause", "resume", at=MID_APRIL)
        system.request("paused-and-moved", "resume", at=MAY_11)
        system.request("paused-term", "resume", at=MAY)
        system.request("skipped-month", "resume", when="period_end")
        system.request("late-yearly", "change", plan="yearly", at=MAY)
        system.request("never", "cancel", at=APRIL)
        system.apply(subscribers(**{"filed-end": {"end": MID_APRIL}}))
        system.send(calls("left-paused", 4, TENTH))
        system.advance("2026-05-01T12:00:00Z")
        system.that_day = {id: system.borne(id) for id in TERMS}
        system.advance("2026-06-01T02:00:00Z")
        yield system
        assert [str(each) for each in runtime.failures] == []


def test_a_cancellation_as_of_midnight_makes_may_cost_nothing(story):
    assert [total for _, total in totals(story, "midnight")] == ["62.00", "62.00", "-62.00"]


def test_a_prepaid_term_runs_to_its_end_and_is_not_renewed(story):
    assert (story.get("/v1/subscriptions/renewal")["end"], story.borne("renewal")) == ("2027-04-01T00:00:00Z", 600)


@pytest.mark.parametrize("id", ["threshold", "at-once"])
def test_added_seats_do_not_wait_a_year(story, id):
    assert totals(story, id) == [("04-01", "146.00"), ("04-11", "1420.00")]


def test_a_pause_credits_the_rest_of_april_and_a_resumption_bills_the_rest_of_may(story):
    assert totals(story, "pause") == [("04-01", "30.00"), ("04-16", "-15.00"), ("05-11", "20.32"), ("06-01", "30.00")]


def test_a_pause_within_a_period_bills_neither_its_days_nor_its_usage(story):
    assert totals(story, "short-pause") == [("04-01", "30.00"), ("05-01", "25.00"), ("06-01", "30.00")]


@pytest.mark.parametrize(
    ("id", "borne"),
    [
        ("unplanned-pause", 25 + 30 + 30),
        ("late-short-pause", 25 + 30 + 30),
        ("undone-pause", 30 + 30 + 30),
        ("paused-and-gone", 15),
        ("paused-and-moved", 15 + 42 + 62),
        ("paused-term", 600 - 25),
        ("skipped-month", 30 + 30),
        ("cut-threshold", 15 + 10),
    ],
)
def test_only_the_time_served_is_paid_for_however_a_pause_ends(story, id, borne):
    assert story.borne(id) == borne


def test_a_new_billing_day_gives_a_short_period_and_then_whole_ones(story):
    assert totals(story, "billing-day") == [("04-01", "30.00"), ("05-01", "14.00"), ("05-15", "30.00")]


@pytest.mark.parametrize("id", ["pause", "billing-day"])
def test_a_late_request_costs_what_it_would_have_on_time(story, id):
    assert story.borne(f"late-{id}") == story.borne(id)


def test_a_backdated_upgrade_is_at_the_prices_of_its_date_and_waits_for_the_next_invoice(story):
    # April is half of 30 and of 90, with 10 calls at 1 and 100 at 0.50. May is 90, and June has the new price.
    assert (story.that_day["late-upgrade"], story.borne("late-upgrade")) == (170, 15 + 45 + 10 + 50 + 90 + 900)


@pytest.mark.parametrize(
    ("id", "borne"),
    [
        ("midnight", 62),
        ("late-upgrade-at-once", 150),
        ("late-billing-day", 44),
        ("filed-end", 15),
        ("earlier-end", 10),
        ("never", 0),
        ("late-yearly", 30 + 2450),
        ("left-paused", 19),
    ],
)
def test_what_should_not_wait_is_settled_the_same_day(story, id, borne):
    assert story.that_day[id] == borne


@pytest.mark.parametrize(
    ("id", "position"),
    [
        ("midnight", 2),
        ("at-once", 1),
        ("pause", 2),
        ("billing-day", 1),
        ("late-upgrade", 2),
        ("late-upgrade-at-once", 2),
        ("earlier-end", 2),
        ("never", 2),
    ],
)
def test_a_preview_shows_the_invoice_that_settles_the_request(story, id, position):
    assert story.previews[id]["invoice"]["total"] == story.invoices(id)[position]["total"]


@pytest.mark.parametrize(("id", "until"), [("pause", None), ("short-pause", TWENTY_FIRST), ("trial-pause", None)])
def test_a_pause_is_shown_and_gives_no_entitlement(story, id, until):
    shown = story.shown[id]
    assert shown["standing"]["paused"] == [{"subscription": id, "from": MID_APRIL, "to": until}]
    assert ("has been paused since" in shown["portal"], "resumes on" in shown["portal"]) == (True, bool(until))
    assert "Paused" in shown["console"]
    assert (shown["allowed"], story.allowed(id)) == (False, id != "trial-pause")


def test_the_books_agree_after_all_that(story):
    shares = [story.post("/v1/verify", None)]
    while shares[-1]["next"]:
        shares.append(story.post("/v1/verify", None, cursor=shares[-1]["next"]))
    assert [each for share in shares for each in share["findings"]] == []


def test_no_top_up_is_bought_during_a_pause(start):
    system = start(ELEVENTH)
    pause = {"changes": [{"at": TENTH, "paused": True}, {"at": MID_APRIL, "paused": False}]}
    rule = {"id": "t", "customer": "a", "currency": "USD", "below": "50", "amount": "100"}
    system.apply(CATALOG | subscribers(a=pause) | {"top_ups": [rule]})
    system.advance("2026-04-15T00:00:00Z")
    assert [each["total"] for each in system.invoices("a")] == ["30.00"]
    system.advance("2026-04-16T02:00:00Z")
    assert [each["total"] for each in system.invoices("a")] == ["30.00", "100.00"]


def test_neither_a_resumption_nor_a_backdated_change_can_bill_a_meter_twice(start):
    system = start(JUNE)
    between = {"customer": "a", "start": MID_APRIL, "end": MAY}
    system.apply(CATALOG | subscribers(a={"changes": [{"at": MID_APRIL, "paused": True}]}, b=between))
    assert "meter 'calls'" in ask(system, "a", "resume", 422, at=TWENTY_FIRST)["detail"]
    ask(system, "b", "cancel", at=TWENTY_FIRST)
    assert ask(system, "a", "resume", at=TWENTY_FIRST)["changed"]
