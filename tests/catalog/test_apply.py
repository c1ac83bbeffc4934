import json

import pytest

from tests.driver import FEBRUARY, MARCH, PLAN, SUBSCRIPTION, Once, configuration, deaths, event

DEARER = PLAN | {"charges": [{"id": "use", "meter": "calls", "price": {"model": "per_unit", "unit_price": "2"}}]}


def actions(applied):
    return [(each["section"], each["id"], each["action"]) for each in applied["changes"]]


def test_a_dry_run_shows_the_diff_and_changes_nothing(system):
    system.apply(configuration())
    applied = system.apply(configuration(plan={"charges": [PLAN["charges"][0] | {"included": 50}]}), dry_run="true")
    (change,) = applied["changes"]
    assert (change["id"], change["version"], applied["unchanged"]) == ("pro", 2, 3)
    assert change["fields"] == [{"path": "charges[use].included", "before": "0", "after": "50"}]
    assert system.get("/v1/plans/pro")["version"] == 1


def test_applying_twice_changes_nothing_the_second_time(system):
    assert len(system.apply(configuration())["changes"]) == 4
    assert system.apply(configuration())["changes"] == []


def test_an_edit_makes_a_new_version_and_leaves_the_old_one(system):
    system.apply(configuration())
    assert actions(system.apply({"plans": [DEARER]})) == [("plans", "pro", "update")]
    versions = system.get("/v1/plans/pro/versions")["data"]
    assert [(each["version"], each["charges"][0]["price"]["model"]) for each in versions] == [
        (1, "graduated"),
        (2, "per_unit"),
    ]


@pytest.mark.parametrize("clock", ["2026-01-01T00:00:00Z", "2026-01-20T00:00:00Z"])
def test_a_new_price_applies_from_the_next_period(start, clock):
    system = start(clock)
    system.apply(configuration())
    system.apply({"plans": [DEARER]})
    system.advance("2026-01-25T00:00:00Z")
    system.send(event(1, 10))
    system.advance("2026-02-15T00:00:00Z")
    system.send(event(2, 10, FEBRUARY))
    system.advance("2026-03-01T01:00:00Z")
    assert [invoice["total"] for invoice in system.invoices()] == ["10.00", "20.00"]


def test_every_section_can_be_read_and_listed_page_by_page(system):
    ids = ["a b", "a/b", "z", "é"]
    system.apply(
        {
            "meters": [{"id": id, "event": "call", "aggregation": "count"} for id in ids],
            "plans": [{"id": id, "currency": "EUR"} for id in ids],
            "customers": [{"id": id} for id in ids],
            "subscriptions": [{"id": id, "customer": id, "plan": id, "start": MARCH} for id in ids],
            "alerts": [{"id": id, "customer": id, "threshold": 1} for id in ids],
        }
    )
    for section in ("meters", "plans", "customers", "subscriptions", "alerts"):
        first = system.get(f"/v1/{section}", limit=3)
        second = system.get(f"/v1/{section}", limit=3, cursor=first["next"])
        assert ([row["id"] for row in first["data"] + second["data"]], second["next"]) == (ids, None)
        assert system.get(f"/v1/{section}/a%2Fb")["id"] == "a/b"
        assert system.http.get(f"/v1/{section}/nothing").status_code == 404
        assert system.http.get(f"/v1/{section}?cursor=%25").status_code == 422


def test_a_bad_configuration_names_each_place_and_stores_nothing(system):
    document = configuration(meter={"id": "other"}, subscription={"customer": "nobody"})
    assert system.refused(document) == {
        "plans[pro].charges[use].meter": "there is no meter 'calls'",
        "subscriptions[acme-pro].customer": "there is no customer 'nobody'",
    }
    assert set(system.refused(configuration(plan={"curency": "USD"}, customer={"timezone": "Mars"}))) == {
        "plans[pro].curency",
        "customers[acme].timezone",
    }
    assert system.get("/v1/meters")["data"] == []


def test_an_invoiced_start_and_time_zone_stay(system):
    system.apply(configuration())
    system.advance("2026-02-02T00:00:00Z")
    assert "subscriptions[acme-pro].start" in system.refused(configuration(subscription={"start": "2026-01-05"}))
    assert "stay in UTC" in system.apply(configuration(customer={"timezone": "Asia/Tokyo"}))["notes"][0]


def test_an_edit_that_races_with_a_close_is_checked_again(system):
    system.apply(configuration())
    closing = Once("api", "TransactWriteItems", lambda _, go: (system.advance("2026-02-02T00:00:00Z"), go())[1])
    with system.runtime.intercept(closing):
        assert "subscriptions[acme-pro].start" in system.refused(configuration(subscription={"start": "2026-01-05"}))


def test_an_older_file_does_not_undo_a_cancellation(system):
    system.apply(configuration(subscription={"end": MARCH}))
    assert system.apply(configuration())["changes"] == []
    system.apply(configuration(subscription={"end": None}))
    assert system.get("/v1/subscriptions/acme-pro")["end"] is None


def test_a_name_never_moves_to_another_customer(system):
    system.apply(configuration(customer={"aliases": ["a1"]}))
    assert (
        "belongs to customer 'acme'" in system.refused({"customers": [{"id": "b", "aliases": ["a1"]}]})["customers[b]"]
    )


def test_two_subscriptions_cannot_bill_one_meter_at_once(system):
    system.apply(configuration(subscription={"end": MARCH}))
    second = SUBSCRIPTION | {"id": "second", "start": FEBRUARY}
    assert "meter 'calls'" in system.refused({"subscriptions": [second]})["subscriptions[second]"]
    assert system.apply({"subscriptions": [second | {"start": MARCH}]})["changes"]


@pytest.mark.api
def test_an_apply_that_dies_at_any_point_is_finished_by_sending_it_again(start):
    system = start()
    for n, death in enumerate(deaths("api"), 1):
        own = {"id": f"n{n}"}
        plan = own | {"fees": [{"id": "base", "amount": 5}], "charges": []}
        document = configuration(own, plan, own, own | {"customer": f"n{n}", "plan": f"n{n}"})
        with system.runtime.intercept(death):
            system.http.post("/v1/apply", json=document)
        system.post("/v1/apply", document)
    system.advance()
    assert [each["lines"][0]["working"]["plan_version"] for each in system.get("/v1/invoices")["data"]] == [1] * n


@pytest.mark.parametrize("query", ["dry_run", "dry_run="])
def test_a_blank_dry_run_is_refused_rather_than_applied(system, query):
    assert system.http.post(f"/v1/apply?{query}", json=configuration()).status_code == 422


def test_a_plan_cannot_gain_a_meter_that_a_subscriber_pays_for_elsewhere(system):
    support = {"id": "support", "currency": "USD"}
    system.apply(configuration())
    system.apply({"plans": [support], "subscriptions": [SUBSCRIPTION | {"id": "help", "plan": "support"}]})
    assert "meter 'calls'" in system.refused({"plans": [support | {"charges": PLAN["charges"]}]})["subscriptions[help]"]


def test_a_meter_cannot_move_to_another_plan_while_the_old_version_still_bills_it(system):
    system.apply(configuration())
    plans = [PLAN | {"charges": []}, PLAN | {"id": "next"}]
    moved = SUBSCRIPTION | {"id": "moved", "plan": "next", "start": "2026-01-20"}
    assert "subscriptions[moved]" in system.refused({"plans": plans, "subscriptions": [moved]})
    assert system.apply({"plans": plans, "subscriptions": [moved | {"start": FEBRUARY}]})["changes"]


def test_editing_a_running_subscriptions_plan_does_not_reprice_its_past(system):
    system.apply(configuration())
    document = {"plans": [DEARER | {"id": "dear"}], "subscriptions": [SUBSCRIPTION | {"plan": "dear"}]}
    assert "`changes`" in system.refused(document)["subscriptions[acme-pro].plan"]


def test_an_advance_fee_added_before_a_subscription_starts_is_billed_at_its_start(system):
    system.apply(configuration(subscription={"start": FEBRUARY}))
    system.apply({"plans": [PLAN | {"fees": [{"id": "base", "amount": 5}]}]})
    system.advance(FEBRUARY)
    assert [each["total"] for each in system.invoices()] == ["5.00"]


def test_half_a_surrogate_pair_is_refused(system):
    body = json.dumps(configuration(meter={"filter": {"a": "\ud800"}}))
    assert system.http.post("/v1/apply", content=body).status_code == 422
