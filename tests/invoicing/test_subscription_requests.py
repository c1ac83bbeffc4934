"""What a request or a file makes of an agreement, in memory. test_subscription_operations.py bills the results."""

from datetime import timedelta

import pytest

from meterwell.base.errors import BadInput
from meterwell.catalog.configuration import Configuration
from meterwell.catalog.pauses import pauses_of
from meterwell.catalog.revision import Revision, StoredConfiguration
from meterwell.invoicing.amendments import CancelRequest, ChangeRequest, PauseRequest, ResumeRequest, WithdrawRequest
from meterwell.invoicing.subscription_changes import SubscriptionAmender
from meterwell.ledger.accounts import BillingProgress
from tests.billing.contracts import APRIL, CATALOG, JUNE, MAY, MID_APRIL, plan, subscribers
from tests.driver import at

NEXT_APRIL, TENTH = "2027-04-01T00:00:00Z", "2026-04-10T00:00:00Z"
PAUSED = {"changes": [{"at": "2026-04-05", "paused": True}]}
COMMITTED = plan("committed", {"amount": "90", "every": 3}, term_commitment={"amount": "600", "periods": 6})
RESERVED = plan("reserved", {"amount": "90", "every": 3}, "1")
RESERVED["charges"][0]["commitment"] = {"quantity": "100", "amount": "50", "periods": 4}


class Contract:
    """Subscription `a`, applied on 1 April. It is 10 April, and its opening is invoiced."""

    def __init__(self, **terms):
        self.terms, self.now, self.progress, self.number = terms, at(APRIL), None, 0
        self.stored = StoredConfiguration()
        self.apply(CATALOG | {"plans": [*CATALOG["plans"], COMMITTED, RESERVED]} | subscribers(a=terms))
        self.on(TENTH, closed=APRIL)

    @property
    def agreement(self):
        return self.stored.profiles["a"].subscriptions[0]

    def on(self, now, closed=None, billed=None):
        self.now = at(now)
        if closed:
            self.progress = BillingProgress(closed_through=closed, billed_through=billed or closed)
        return self

    def apply(self, document):
        self.number += 1
        invoiced = {"a": self.progress.billed_through} if self.progress else {}
        stored = StoredConfiguration(self.stored.catalog, self.stored.profiles, {}, invoiced)
        revision = Revision(Configuration.model_validate(document), stored, self.number, self.now)
        profiles = {each.customer.id: each for each in revision.profiles}
        self.stored = StoredConfiguration(revision.catalog, {**stored.profiles, **profiles})
        return revision

    def edit(self, **terms):
        return self.apply(subscribers(a=self.terms | terms))

    def ask(self, request):
        amended = SubscriptionAmender(self.agreement, self.stored.catalog, self.progress, self.now).outcome(request)
        profile = self.stored.profiles["a"].with_subscription(amended.subscription)
        self.stored = StoredConfiguration(self.stored.catalog, {"a": profile})
        return amended

    def versions(self):
        return [
            self.stored.catalog.plan(each.plan, each.start, each.revision).version for each in self.agreement.phases()
        ]

    def pauses(self):
        return [(each.start, each.end) for each in pauses_of(self.agreement)]


@pytest.mark.parametrize(
    ("terms", "now", "when", "expected"),
    [
        ({}, TENTH, "term_end", MAY),
        ({"plan": "prepaid"}, TENTH, "term_end", NEXT_APRIL),
        ({"plan": "prepaid"}, "2027-04-01T00:30:00Z", "term_end", "2028-04-01T00:00:00Z"),
        ({"plan": "committed"}, JUNE, "term_end", "2026-10-01T00:00:00Z"),
        ({"plan": "reserved"}, TENTH, "term_end", "2026-08-01T00:00:00Z"),
        ({"plan": "reserved"}, "2026-07-10T00:00:00Z", "term_end", "2026-10-01T00:00:00Z"),
        ({"plan": "reserved"}, "2026-08-10T00:00:00Z", "term_end", "2026-12-01T00:00:00Z"),
        ({"plan": "prepaid", "trial_days": 15}, TENTH, "term_end", MID_APRIL),
        ({"plan": "prepaid"} | PAUSED, JUNE, "term_end", NEXT_APRIL),
        ({"plan": "prepaid"} | PAUSED, "2027-04-10T00:00:00Z", "term_end", "2027-05-01T00:00:00Z"),
        ({"plan": "prepaid", "changes": [{"at": "2026-04-05", "plan": "small"}]}, TENTH, "term_end", MAY),
        (PAUSED, TENTH, "period_end", MAY),
        (PAUSED, "2026-05-20T00:00:00Z", "period_end", JUNE),
        ({"changes": [{"at": MID_APRIL, "paused": True}]}, TENTH, "period_end", MAY),
    ],
)
def test_when_names_an_instant(terms, now, when, expected):
    for request in (CancelRequest(when=when), ChangeRequest(when=when, seats=2), PauseRequest(when=when)):
        assert Contract(**terms).on(now).ask(request).at == at(expected)


def test_only_a_periods_closing_pushes_now():
    assert Contract().on(TENTH, closed=APRIL, billed=TENTH).ask(CancelRequest()).at == at(TENTH)
    assert Contract().on(MAY, closed=MAY).ask(CancelRequest()).at == at(MAY) + timedelta(microseconds=1)


@pytest.mark.parametrize(("day", "version"), [("04-05", 1), ("04-10", 2), ("04-16", 2), ("05-02", 3), ("06-01", 3)])
def test_a_change_is_on_the_plan_version_of_its_date_from_a_request_or_a_file(day, version):
    asked, filed, change = Contract(), Contract(), {"at": f"2026-{day}", "plan": "large"}
    for contract in (asked, filed):
        contract.apply({"plans": [plan("large", "100", "0.5")]})
        contract.on("2026-05-02T00:00:00Z", closed=MAY).apply({"plans": [plan("large", "110", "0.5")]})
    asked.ask(ChangeRequest(**change))
    filed.edit(changes=[change])
    assert asked.versions() == filed.versions() == [1, version]
    assert filed.edit(changes=[change]).differences == []


def test_a_backdated_change_to_a_newer_plan_reads_the_meters_that_the_plan_was_written_for():
    contract = Contract()
    contract.apply({"meters": [CATALOG["meters"][0] | {"group_by": ["region"]}], "plans": [plan("new", "5", "2")]})
    (change,) = contract.ask(ChangeRequest(plan="new", at="2026-04-05")).subscription.changes
    assert contract.stored.catalog.meter("calls", change.at, change.revision).version == 2


def test_backdated_overrides_must_fit_every_version_since():
    contract = Contract()
    contract.apply({"plans": [plan("small", None, "1")]})
    with pytest.raises(BadInput, match="has no such fee"):
        contract.on(JUNE).edit(changes=[{"at": "2026-04-05", "overrides": {"fees": [{"id": "base", "amount": "1"}]}}])


def test_past_overrides_must_be_removed_before_the_plan_under_them_changes():
    contract = Contract(changes=[{"at": MID_APRIL, "overrides": {"minimum_spend": "5"}}]).on(JUNE, closed=JUNE)
    with pytest.raises(BadInput, match="or give it `overrides"):
        contract.edit(changes=[{"at": TENTH, "plan": "large"}])
    contract.ask(ChangeRequest(overrides={}, at=MID_APRIL))
    contract.edit(changes=[{"at": TENTH, "plan": "large"}])
    assert [(each.plan, each.overrides) for each in contract.agreement.phases()] == [("small", None), ("large", None)]


@pytest.mark.parametrize("terms", [{}, PAUSED])
def test_an_invoiced_end_can_move_earlier_but_not_later(terms):
    contract = Contract(end=MAY, **terms).on(JUNE, closed="2026-04-05" if terms else MAY)
    for end in (JUNE, None):
        with pytest.raises(BadInput, match="start a new subscription"):
            contract.edit(end=end)
    assert contract.edit(end="2026-04-03").notes == [
        "subscription 'a': 2026-04-03T00:00:00Z is already invoiced, so the difference will be billed or credited"
    ]
    assert contract.ask(CancelRequest(at=APRIL)).subscription.phases() == []


def test_a_file_that_catches_up_with_a_cancellation_at_full_price_refunds_nothing():
    contract = Contract()
    contract.ask(CancelRequest(prorate=False))
    assert contract.on(MAY, closed=TENTH).edit(end=TENTH).differences == []


def test_an_anchor_that_gives_the_same_cycles_changes_nothing():
    contract = Contract()
    assert not contract.ask(ChangeRequest(anchor=JUNE, prorate=False)).changed
    assert contract.edit(changes=[{"at": TENTH, "anchor": JUNE}]).differences == []
    assert contract.ask(ChangeRequest(anchor=JUNE, seats=2)).subscription.changes[0].anchor is None
    assert contract.ask(ChangeRequest(anchor=JUNE, plan="yearly")).subscription.changes[0].anchor == at(JUNE)

    contract = Contract(anchor="2026-03-30")
    assert contract.ask(ChangeRequest(anchor="2026-03-31", at=MAY)).changed
    assert contract.ask(ChangeRequest(anchor="2026-04-30", at=MAY)).subscription.changes == ()


def test_pausing_or_resuming_twice_changes_nothing_and_only_what_is_to_come_is_withdrawn():
    contract = Contract()
    requests = ResumeRequest(), PauseRequest(), PauseRequest(at=MAY), ResumeRequest(when="period_end")
    assert [contract.ask(each).changed for each in requests] == [False, True, False, True]
    assert not contract.ask(ResumeRequest(at=JUNE)).changed
    contract.ask(PauseRequest(at=JUNE))
    assert contract.pauses() == [(at(TENTH), at(MAY)), (at(JUNE), None)]
    assert contract.ask(WithdrawRequest(change=MAY)).notes == (f"the pause at {JUNE} is still to come",)
    with pytest.raises(BadInput, match="has happened"):
        contract.ask(WithdrawRequest(change=TENTH))
    contract.ask(WithdrawRequest(change=JUNE))
    assert contract.ask(ResumeRequest(at=TENTH)).subscription.phases() == Contract().agreement.phases()


def test_requests_for_one_instant_keep_each_others_pause_anchor_price_and_invoice():
    contract = Contract()
    contract.ask(ChangeRequest(anchor=MID_APRIL, prorate=False))
    assert contract.ask(ChangeRequest(anchor=MID_APRIL, prorate=False, invoice_now=True)).changed
    contract.ask(PauseRequest())
    (change,) = contract.ask(ChangeRequest(seats=3)).subscription.changes
    assert (change.anchor, change.paused, change.seats) == (at(MID_APRIL), True, 3)
    assert (change.prorate, change.invoice_now) == (False, True)
