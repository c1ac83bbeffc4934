import pytest

from meterwell.base.errors import BadInput, NotAllowed, NotFound
from meterwell.services.messaging import customer_alerts as own_alerts
from tests.standing.watched import CALLS

PROJECTED = {"id": "pace", "kind": "projected_spend", "threshold": 200}


def test_a_projection_fires_before_the_money_is_spent(customer):
    acme = customer(PROJECTED)
    acme.use(133)  # 133 x 31/19 = 217 calls, which cost 100 + 117 x 0.80 = 193.60
    assert acme.alerts() == []
    acme.use(19)
    assert acme.fired("percent", "value", "projected", "currency") == [(100, "218.40", "218.40", "USD")]


def test_in_a_periods_first_hours_a_projection_counts_only_what_is_spent(customer):
    acme = customer(PROJECTED, start="2026-01-19T22:00:00Z")
    acme.use(150)
    assert acme.alerts() == []
    acme.use(75)
    assert acme.fired("value", "projected") == [("200.00", None)]


def test_a_charges_commitment_is_used_after_the_free_units(customer):
    terms = {"included": 50, "commitment": {"quantity": 200, "amount": 100}}
    acme = customer({"id": "deal", "kind": "commitment", "charge": "use"}, charge=terms)
    acme.use(149)
    assert acme.alerts() == []
    acme.use(1)
    assert acme.fired("percent", "value", "threshold") == [(50, "100", "200")]


def test_a_terms_commitment_counts_the_fees_of_all_its_periods(customer):
    plan = {"term_commitment": {"amount": 400, "periods": 3}, "fees": [{"id": "base", "amount": 60}]}
    acme = customer({"id": "term", "kind": "commitment"}, plan=plan, start="2025-12-01T00:00:00Z")
    acme.use(80)
    assert acme.fired("percent", "value", "threshold", "from", "to") == [
        (50, "200.00", "400.00", "2025-12-01T00:00:00Z", "2026-03-01T00:00:00Z")
    ]


def test_credit_runs_low_only_for_a_customer_that_has_some(customer):
    low = {"id": "low", "kind": "credit_low", "threshold": 20, "at_percent": [100, 10]}
    acme, without = customer(low, credit=100), customer(low)
    acme.use(79)
    assert acme.alerts() == []
    acme.use(1)
    acme.use(50)
    assert (acme.fired("percent", "value"), without.alerts()) == ([(100, "20.00"), (10, "0.00")], [])


def test_a_limit_alert_watches_limits_and_spend_caps(customer):
    features = [{"feature": "api", "meter": "calls", "limit": 100}, {"feature": "export", "spend_cap": 140}]
    acme = customer({"id": "all", "kind": "limit", "at_percent": [80, 100]}, plan={"entitlements": features})
    acme.use(80)
    acme.use(35)
    assert acme.fired("feature", "percent", "currency") == [
        ("api", 80, None),
        ("api", 100, None),
        ("export", 80, "USD"),
    ]


def test_a_plans_alert_applies_at_once_unless_the_operator_replaces_it(customer):
    acme = customer(CALLS | {"threshold": 5000})
    rules = [CALLS, CALLS | {"id": f"{acme.id}-calls"}]
    acme.system.apply({"plans": [acme.plan | {"alerts": rules}]})
    acme.use(1000)
    assert acme.fired("alert", "set_by", "subscription") == [("calls", "plan", acme.id)]


def test_an_edited_threshold_fires_again_and_an_added_percent_repeats_no_other(customer):
    acme = customer(CALLS)
    acme.use(1500)
    for edit in ({"at_percent": [100, 150]}, {"threshold": 1200}, {"threshold": "1000.0"}):
        acme.system.apply(acme.document(CALLS | edit))
    assert acme.fired("threshold", "percent") == [("1000", 100), ("1000", 150), ("1200", 100)]
    assert len({each["id"] for each in acme.alerts()}) == 3


def test_an_alert_that_could_never_fire_is_refused(customer):
    acme = customer()
    for alert, cause in [
        ({"kind": "usage", "threshold": 1}, "a `usage` alert needs a `meter`"),
        ({"kind": "spend"}, "a `spend` alert needs a `threshold`"),
        ({"kind": "limit", "threshold": 1}, "a `limit` alert cannot have a `threshold`"),
        ({"kind": "commitment", "charge": "uses"}, "has the charge 'uses'"),
        ({"kind": "limit", "feature": "api"}, "has the feature 'api'"),
    ]:
        (found,) = acme.system.refused(acme.document({"id": "a"} | alert)).values()
        assert cause in found
    faults = acme.system.refused({"plans": [acme.plan | {"alerts": [CALLS | {"meter": "cals"}]}]})
    assert list(faults) == [f"plans[{acme.id}].alerts[calls].meter"]


def test_a_customers_own_alert_fires_and_outlives_an_apply(customer):
    acme = customer()
    made = {own_alerts.set_alert(acme.backend, acme.id, {"threshold": "50", "at_percent": [100]}).id for _ in "12"}
    acme.system.apply({"customers": [{"id": acme.id, "name": "Renamed"}]})
    acme.use(50)
    assert acme.fired("alert", "set_by") == [(*made, "customer")]
    own_alerts.remove_alert(acme.backend, acme.id, *made)
    assert own_alerts.list_alerts(acme.backend, acme.id) == []


def test_a_customer_cannot_touch_the_operators_alerts_or_see_what_is_hidden(customer):
    acme = customer(CALLS, CALLS | {"id": "upsell", "tell_customer": False}, plan={"alerts": [CALLS]})
    backend, visible = acme.backend, ["calls", f"{acme.id}-calls"]
    for id in visible:
        with pytest.raises(NotAllowed, match="was set for you"):
            own_alerts.set_alert(backend, acme.id, {"id": id, "threshold": 1})
        with pytest.raises(NotAllowed, match="was set for you"):
            own_alerts.remove_alert(backend, acme.id, id)
    with pytest.raises(NotFound):
        own_alerts.remove_alert(backend, acme.id, f"{acme.id}-upsell")
    with pytest.raises(BadInput, match="meter: your plan has no meter 'internal'"):
        own_alerts.set_alert(backend, acme.id, {"meter": "internal", "threshold": 1})
    with pytest.raises(BadInput, match="customer: is not a known key"):
        own_alerts.set_alert(backend, acme.id, {"customer": "c0", "threshold": 1})
    assert [each.id for each in own_alerts.list_alerts(backend, acme.id)] == visible


def test_a_customer_is_limited_in_alerts_and_in_changes_a_day(customer, monkeypatch):
    monkeypatch.setattr(own_alerts, "MAX_ALERTS", 1)
    monkeypatch.setattr(own_alerts, "MAX_CHANGES_A_DAY", 2)
    acme = customer()
    own_alerts.set_alert(acme.backend, acme.id, {"id": "a", "threshold": 1})
    with pytest.raises(NotAllowed, match="at most 1 alerts of your own"):
        own_alerts.set_alert(acme.backend, acme.id, {"id": "b", "threshold": 1})
    own_alerts.set_alert(acme.backend, acme.id, {"id": "a", "threshold": 2})
    with pytest.raises(NotAllowed, match="a day"):
        own_alerts.add_address(acme.backend, acme.id, "sms", "+12025550123")
    own_alerts.remove_alert(acme.backend, acme.id, "a")
