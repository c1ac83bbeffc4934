"""What was agreed with one customer survives later edits."""

import json

from tests.driver import FEBRUARY, MARCH, METER, PLAN, SUBSCRIPTION, configuration, event

CHEAP = {"model": "per_unit", "unit_price": "0.1"}
AMEND = "/v1/subscriptions/acme-pro"


def test_a_plan_cannot_drop_a_charge_that_has_a_negotiated_price_until_that_is_moved(system):
    system.apply(configuration(subscription={"overrides": {"charges": [{"id": "use", "price": CHEAP}]}}))
    renamed = {"plans": [PLAN | {"charges": [PLAN["charges"][0] | {"id": "api"}]}]}
    assert list(system.refused(renamed)) == ["subscriptions[acme-pro].overrides.charges[use]"]
    change = {"at": FEBRUARY, "overrides": {"charges": [{"id": "api", "price": CHEAP}]}}
    stored = system.get(AMEND)["overrides"]
    assert system.apply(renamed | {"subscriptions": [SUBSCRIPTION | {"overrides": stored, "changes": [change]}]})


def test_a_meter_cannot_drop_a_dimension_that_a_negotiated_rate_needs(system):
    overrides = {"charges": [{"id": "use", "rates": [{"when": {"region": "eu"}, "price": CHEAP}]}]}
    system.apply(configuration({"group_by": ["region"]}, subscription={"overrides": overrides}))
    assert "after this edit" in str(system.refused({"meters": [METER]}))


def test_withdrawing_a_cancellation_restores_what_was_agreed_about_refunds(system):
    system.apply(configuration(subscription={"prorate_end": False}))
    for asked in ({}, {"prorate": True}):
        system.post(f"{AMEND}/cancel", {"when": "period_end"} | asked)
        assert system.post(f"{AMEND}/withdraw", {"cancellation": True})["subscription"]["prorate_end"] is False


def test_scheduled_overrides_do_not_land_on_another_plan(system):
    system.apply(configuration() | {"plans": [PLAN, PLAN | {"id": "other"}]})
    system.post(f"{AMEND}/change", {"at": MARCH, "overrides": {"charges": [{"id": "use", "price": CHEAP}]}})
    assert "agreed for plan 'pro'" in system.post(f"{AMEND}/change", {"plan": "other"}, 422)["detail"]


def test_the_preview_of_a_change_at_the_periods_end_shows_the_new_plan(system):
    other = {"id": "other", "currency": "USD", "fees": [{"id": "base", "amount": 7, "timing": "arrears"}]}
    system.apply(configuration() | {"plans": [PLAN, other]})
    answer = system.post(f"{AMEND}/change", {"plan": "other", "when": "period_end"}, dry_run="true")
    assert answer["preview"]["with_change"]["following"]["total"] == "7.00"


def test_a_backtest_of_the_latest_version_lays_it_over_history(system):
    cheap = {"plans": [PLAN | {"charges": [{"id": "use", "meter": "calls", "price": CHEAP}]}]}
    system.apply(configuration())
    system.apply(cheap)
    system.send(event(1, 50))
    system.advance("2026-02-02T00:00:00Z")
    (row,) = system.post("/v1/backtest", cheap, invoices="true", **{"from": "2026-01-01", "to": FEBRUARY})["data"]
    assert '"total": "5.00"' in json.dumps(row)
