"""An upgrade in place from the last release, whose own code runs beside this one's."""

from collections import Counter
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal
from itertools import count

import pytest

from meterwell_infra import topology
from meterwell_infra.local import InvocationFailed
from tests.driver import JANUARY, METER, PLAN, Once, event
from tests.formats.carrying_on import deliver, findings
from tests.formats.fleet import deployed, last_release
from tests.metering import voiding
from tests.operations import mishaps

pytestmark = pytest.mark.api

BUSY = [f"busy-{n}" for n in range(8)]
ALERT_AT = {name: 15 + 20 * n for n, name in enumerate(BUSY)} | {"quiet": 15, "idle": 15}
"""A busy customer uses 10 a minute, so one or another passes its alert, and then its limit, at each step."""
LIMIT = {name: each + 10 for name, each in ALERT_AT.items()}
CONFIGURATION = {
    "meters": [METER, {"id": "users", "event": "call", "aggregation": "unique_count", "value": "user"}],
    "plans": [
        PLAN
        | {
            "fees": [{"id": "base", "amount": "20"}],
            "charges": [
                *PLAN["charges"],
                {"id": "users", "meter": "users", "price": {"model": "per_unit", "unit_price": "2"}},
            ],
        }
    ],
    "customers": [{"id": name, "aliases": [f"{name}-alias"], "lanes": 1 + n % 2} for n, name in enumerate(ALERT_AT)],
    "subscriptions": [
        {
            "id": name,
            "customer": name,
            "plan": "pro",
            "start": JANUARY,
            "entitlements": [{"feature": "api", "meter": "calls", "limit": str(limit)}],
        }
        for name, limit in LIMIT.items()
    ],
    "alerts": [
        {"id": name, "customer": name, "meter": "calls", "threshold": str(threshold), "at_percent": [100]}
        for name, threshold in ALERT_AT.items()
    ],
}


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    with last_release(tmp_path_factory.mktemp("release")) as running:
        yield running


class Business:
    """An app and an operator. They keep their own record of what was accepted, and repeat what gets a 500."""

    def __init__(self, fleet):
        self.fleet, self.sent, self.voided, self._ids, self._requests = fleet, {}, set(), count(), []

    def use(self, names, quantity=10):
        now, n = self.fleet.runtime.clock.now().isoformat(), next(self._ids)
        new = {(name, f"e{n}"): event(f"e{n}", quantity, now, name, user=f"u{n % 5}") for name in names}
        self.sent |= new
        self.fleet.accept(*(each | {"customer": each["customer"] + "-alias" * (n % 3 == 2)} for each in new.values()))

    def resend(self, id):
        self.fleet.accept(*(each for each in self.sent.values() if each["id"] == id))

    def void(self, name, id):
        self.voided.add((name, id))
        self._requests.append((f"/v1/customers/{name}/corrections", {"id": id, "reason": "In error", "void": [id]}))
        self._ask()

    def minute(self):
        """It ends with records on the stream. An app never sees an error."""
        self._ask()
        self.fleet.runtime.advance(self.fleet.runtime.clock.now() + timedelta(minutes=1))
        self.use(BUSY)
        self.resend("e1")
        return self.allowed()

    def allowed(self):
        return {name for name in LIMIT if self.fleet.get(f"/v1/customers/{name}/entitlements/api")["allowed"]}

    def used(self, name):
        kept = [each for key, each in self.sent.items() if key[0] == name and key not in self.voided]
        return sum(each["quantity"] for each in kept), len({each["properties"]["user"] for each in kept})

    def _ask(self):
        answers = [(each, self.fleet.http.post(each[0], json=each[1]).status_code) for each in self._requests]
        assert {status for _, status in answers} <= {200, 202, 500}
        self._requests = [each for each, status in answers if status == 500]


def overlap(fleet, business, name, *, old_wins):
    """Both releases count one customer's events, some the same. One commits between the other's read and commit."""

    def record(quantity):
        business.use([name], quantity)
        return fleet.runtime.take(topology.EVENTS)[0]["Records"]

    shared, finished = record(1), []
    for_old, for_new = ({"Records": shared + record(quantity)} for quantity in (2, 4))

    def old():
        with fleet.running_old("aggregate", True):
            finished.append(fleet.runtime.invoke("aggregate", for_old) == {"batchItemFailures": []})

    def new():
        with fleet.running_old("aggregate", False):
            deliver(fleet, [for_new])

    slow, fast = (new, old) if old_wins else (old, new)
    with fleet.runtime.intercept(Once("aggregate", "TransactWriteItems", lambda call, proceed: fast() or proceed())):
        slow()
    assert finished == [old_wins]
    deliver(fleet, [] if old_wins else [for_old])  # as Lambda would


def nothing_is_left(fleet):
    runtime = fleet.runtime
    assert [
        str(each) for each in runtime.failures if "not authorized" in each.cause or "dead-letter" in each.cause
    ] == []
    assert runtime.client("s3").list_objects_v2(Bucket=runtime.address(topology.SET_ASIDE))["KeyCount"] == 0
    assert (fleet.get("/v1/holds")["data"], fleet.get("/v1/reconciliations")["data"]) == ([], [])


def test_the_last_release_keeps_its_grants(release):
    def permissions(grants):
        return {(variable, action, index) for variable, actions, index in grants for action in actions}

    now = {each.name: each.grants for each in topology.FUNCTIONS}
    for name, grants in release.grants.items():
        kept = permissions((each.resource.variable, each.actions, str(each.index)) for each in now[name])
        assert permissions(grants) - kept == set(), name


# A void makes a head that the old `aggregate` cannot read. Without one, it goes on counting beside the new `rate`.
@pytest.mark.parametrize(
    ("order", "voids_at"), [(list, ("api", "rate")), (reversed, ("api",))], ids=["api_first", "api_last"]
)
def test_an_upgrade_in_mid_day_under_traffic_loses_and_doubles_nothing(release, order, voids_at):
    with deployed(release, "2026-01-20T12:00:00Z") as fleet:
        runtime, business = fleet.runtime, Business(fleet)
        fleet.apply(CONFIGURATION)
        business.use(ALERT_AT, 1)
        business.use(ALERT_AT)
        business.use(["idle"], 30)
        business.minute()

        fleet.update(*fleet.wave(1))
        business.minute()
        to_void = iter(BUSY[:4])
        for name in order(fleet.wave(2)):  # CloudFormation keeps to no order within a wave
            if name in voids_at:
                business.void(next(to_void), "e0")
            for job in ("hourly", "daily") if name in ("rate", "reconcile") else ():
                with suppress(InvocationFailed):  # the old one fails on due work of a new kind
                    runtime.invoke("sweep", {"job": job})
            fleet.update(name)
            if name in voids_at:
                business.void(next(to_void), "e0")
            business.minute()

        assert fleet.wave(3) == ["aggregate"]
        waiting = runtime.take(topology.EVENTS)
        fleet.update("aggregate")
        overlap(fleet, business, BUSY[4], old_wins=True)
        overlap(fleet, business, BUSY[6], old_wins=False)
        deliver(fleet, waiting)

        business.use(["quiet"], 20)  # all that is stored about it is still the last release's
        for _ in range(4):
            allowed = business.minute()
        assert allowed == set()
        runtime.drain()
        alerts = Counter(each["customer"] for each in fleet.notifications("alert.triggered"))
        assert alerts == dict.fromkeys(ALERT_AT, 1)

        fleet.advance("2026-01-20T13:00:00Z")
        assert any("this release reads 1" in each for each in runtime.logs), "the old code read everything"
        nothing_is_left(fleet)
        failures = len(runtime.failures)
        for name in ALERT_AT:
            assert (fleet.usage(customer=name), fleet.usage("users", customer=name)) == business.used(name), name
        assert {voiding.read(fleet, name, id)["voided"] for name, id in business.voided} == {1}

        business.resend("e0")
        fleet.advance("2026-02-01T02:00:00Z")
        for name in ALERT_AT:
            calls, users = business.used(name)
            total = 20 + min(calls, 100) + Decimal("0.8") * max(calls - 100, 0) + 2 * users
            invoices = fleet.invoices(name)
            assert [(each["status"], Decimal(each["total"])) for each in invoices] == [("paid", 20), ("paid", total)]
            assert voiding.disagreements(fleet, invoices[-1]["id"]) == []
        assert len(runtime.stripe.charges) == 2 * len(ALERT_AT)
        assert Counter(each["customer"] for each in fleet.notifications("alert.triggered")) == alerts
        assert business.allowed() == set(LIMIT)
        assert findings(fleet) == []
        assert runtime.failures[failures:] == []
        nothing_is_left(fleet)


def test_what_the_last_release_takes_for_damage_clears_by_itself_within_the_hour(release):
    with deployed(release, "2026-01-31T23:00:00Z") as fleet:
        business, names = Business(fleet), BUSY[:2]
        # The second has no subscription, and so no invoice coming whose checks would clear its finding.
        customers, subscriptions = CONFIGURATION["customers"][:2], CONFIGURATION["subscriptions"][:1]
        fleet.apply(CONFIGURATION | {"customers": customers, "subscriptions": subscriptions, "alerts": []})
        business.use(names)
        business.use(names)
        fleet.runtime.drain()
        fleet.update(*fleet.wave(1), "rate", "notify")
        for name in names:
            business.void(name, "e0")
        fleet.advance("2026-02-01T01:05:00Z")
        fleet.update(*fleet.old)

        assert [each["customer"] for each in fleet.get("/v1/holds")["data"]] == names[:1]
        assert [each["customer"] for each in fleet.get("/v1/reconciliations")["data"]] == names
        fleet.advance("2026-02-01T02:00:00Z")
        nothing_is_left(fleet)
        assert [(each["status"], each["total"]) for each in fleet.invoices(names[0])][1:] == [("paid", "32.00")]


def test_a_rollback_only_delays_usage_until_the_release_is_deployed_again(release):
    with deployed(release, "2026-01-20T12:00:00Z") as fleet:
        business, everything = Business(fleet), set(fleet.old)
        fleet.apply(CONFIGURATION)
        business.use(BUSY)
        fleet.update(*everything)
        business.use(BUSY)
        fleet.runtime.drain()

        fleet.old |= everything
        business.use(BUSY)
        assert fleet.http.get(f"/v1/customers/{BUSY[0]}/entitlements/api").status_code == 500
        fleet.runtime.drain()
        mishaps.expire(fleet)

        fleet.update(*everything)
        assert fleet.post("/v1/redrive", None)["counted"] == len(BUSY)
        business.resend("e0")
        fleet.advance()
        assert [fleet.usage(customer=name) for name in BUSY] == [30] * len(BUSY)
        assert findings(fleet) == []
        nothing_is_left(fleet)
