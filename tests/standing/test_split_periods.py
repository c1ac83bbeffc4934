"""What a running system shows of a period with a change or a pause in it."""

from meterwell.services.reporting import portal
from tests.driver import METER, PLAN, configuration, event
from tests.metering.voiding import disagreements

AT_ONE = {"model": "per_unit", "unit_price": "1"}
CHARGES = [
    {"id": "use", "meter": "calls", "price": AT_ONE, "commitment": {"quantity": 300, "amount": 0}},
    {"id": "users", "meter": "users", "price": AT_ONE},
    {"id": "pooled", "meter": "calls", "price": AT_ONE, "included": 30},
]
USERS = METER | {"id": "users", "aggregation": "unique_count", "value": "user"}
ALERT = {"id": "deal", "customer": "acme", "kind": "commitment", "charge": "use", "at_percent": [10]}


def test_the_standing_the_portal_and_the_invoice_agree_across_a_pause_and_an_upgrade(start):
    system = start("2026-04-16T00:00:00Z")
    limit = {"entitlements": [{"feature": "api", "meter": "calls", "limit": 1000}]}
    dearer = [CHARGES[0], CHARGES[1] | {"price": AT_ONE | {"unit_price": "3"}}, CHARGES[2] | {"included": 120}]
    changes = [{"at": "2026-04-11", "paused": True}, {"at": "2026-04-21", "paused": False, "plan": "max"}]
    system.apply(
        configuration(subscription={"start": "2026-04-01", "changes": changes}, alerts=[ALERT])
        | {
            "meters": [METER, USERS],
            "plans": [PLAN | limit | {"charges": CHARGES}, PLAN | limit | {"id": "max", "charges": dearer}],
        }
    )
    system.send(event("before", 40, "2026-04-05T00:00:00Z", user="x"))
    system.send(event("paused", 900, "2026-04-15T00:00:00Z", user="y"))

    (row,) = system.get("/v1/customers/acme/standing")["subscriptions"]
    # One user at 1 and at 3 for half the time each. Ten more days at the same pace pass the 50 free calls by 30.
    assert (row["plan"], row["usage"]) == ("pro", {"calls": "40", "users": "1"})
    assert (row["cost"], row["projected_cost"]) == ("2.00", "32.00")
    assert system.get("/v1/customers/acme/entitlements/api")["reason"] == "not_entitled"

    system.advance("2026-04-25T00:00:00Z")
    system.send(event("after", 5, "2026-04-22T00:00:00Z", user="z"))
    assert system.get("/v1/customers/acme/entitlements/api")["used"] == "45"
    assert [each["data"]["threshold"] for each in system.notifications("alert.triggered")] == ["200"]
    backend = system.runtime.backend
    overview = portal.overview(backend, backend.profiles.get("acme"))
    assert [(each.used, each.size) for each in overview.progress if each.kind == "commitment"] == [(45, 200)]
    calls = overview.periods[0].meters[0]
    assert calls.quantity == sum(day.quantity or 0 for day in calls.days) == 45

    system.advance("2026-05-01T02:00:00Z")
    (invoice,) = system.invoices("acme")

    def behind(number):
        rows = system.get(f"/v1/invoices/{invoice['id']}/lines/{number}/events")["data"]
        return [(row["id"], row["role"]) for row in rows]

    both = [("before", "metered"), ("after", "metered")]
    assert [(line["item"], line["amount"], behind(n)) for n, line in enumerate(invoice["lines"])] == [
        ("use", "0.00", both),
        ("users", "1.00", both),
        ("pooled", "0.00", [("before", "metered"), ("after", "related")]),
        ("users", "3.00", both),
        ("pooled", "0.00", [("before", "related"), ("after", "metered")]),
    ]
    assert disagreements(system, invoice["id"]) == []
