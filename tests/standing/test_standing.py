from itertools import chain

import pytest

from meterwell_infra.topology import RATE
from tests.driver import METER, Once, at, configuration, deaths, event

ALERTS = [{"id": "budget", "customer": "acme", "meter": "calls", "threshold": "200"}]


def fired(system):
    unique = {each["id"]: each["data"] for each in system.notifications("alert.triggered")}
    return sorted((data["from"][:7], data["alert"], data["percent"]) for data in unique.values())


def test_new_usage_promptly_shows_in_the_standing(start):
    system = start("2026-04-16T00:00:00Z")
    system.apply(configuration(plan={"fees": [{"id": "base", "amount": 49}]}, subscription={"start": "2026-04-01"}))
    system.send(event(1, 150, "2026-04-10T00:00:00Z"))
    stored = system.runtime.backend.standings.get("acme").standing.model_dump(mode="json")
    assert stored == system.get("/v1/customers/acme/standing")
    # 49 + 100 + 50 x 0.80, and at twice the usage 49 + 100 + 200 x 0.80
    assert (stored["usage"], stored["cost"], stored["projected_cost"]) == ({"calls": "150"}, "189.00", "309.00")


def test_the_standing_starts_again_at_the_periods_end_without_waiting_for_a_job(system):
    system.apply(configuration())
    system.send(event(1, 10))
    system.runtime.clock.set(at("2026-02-01T00:00:00Z"))
    assert system.get("/v1/customers/acme/standing")["usage"] == {"calls": "0"}


def test_each_threshold_fires_once_a_period(system):
    system.apply(configuration(alerts=ALERTS))
    system.send(event(1, 99))
    assert fired(system) == []
    system.send(event(2, 1))
    system.send(event(3, 1))
    system.send(event(4, 500))
    system.advance("2026-02-10T00:00:00Z")
    system.send(event(5, 100, "2026-02-09T00:00:00Z"))
    assert fired(system) == [
        ("2026-01", "budget", 50),
        ("2026-01", "budget", 80),
        ("2026-01", "budget", 100),
        ("2026-02", "budget", 50),
    ]
    assert len(system.notifications("alert.triggered")) == 4


def test_usage_that_crosses_a_threshold_as_the_period_ends_still_alerts(start):
    system = start("2026-01-31T23:59:59Z")
    system.apply(configuration(alerts=ALERTS))
    system.accept(event(1, 100, "2026-01-31T23:59:59Z"))
    system.runtime.clock.set(at("2026-02-01T00:00:04Z"))
    system.advance()
    assert fired(system) == [("2026-01", "budget", 50)]


def test_an_alert_without_a_meter_watches_spend(system):
    system.apply(configuration(alerts=[{"id": "spend", "customer": "acme", "threshold": 140, "at_percent": [100]}]))
    system.send(event(1, 149))
    assert fired(system) == []
    system.send(event(2, 1))
    assert fired(system) == [("2026-01", "spend", 100)]


def test_two_refreshes_at_once_raise_one_alert(system):
    system.apply(configuration(alerts=ALERTS))
    system.post("/v1/apply", configuration(customer={"name": "Renamed"}))
    (rival,) = system.runtime.take(RATE)
    racing = Once("rate", "TransactWriteItems", lambda _, go: (system.runtime.invoke("rate", rival), go())[1])
    with system.runtime.intercept(racing):
        system.send(event(1, 100))
    assert (racing.fired, len(system.notifications("alert.triggered"))) == (True, 1)


@pytest.mark.api
def test_an_alert_survives_a_death_at_any_point(start):
    system, names = start(), []
    system.apply({"meters": [METER]})
    for death in chain(deaths("rate"), deaths("notify")):
        names.append(name := f"c{len(names)}")
        system.post("/v1/apply", {"customers": [{"id": name}], "alerts": [ALERTS[0] | {"id": name, "customer": name}]})
        system.runtime.take(RATE)
        with system.runtime.intercept(death):
            system.send(event(1, 100, customer=name))
    system.advance("2026-01-20T00:45:00Z")
    assert fired(system) == [("2026-01", name, 50) for name in sorted(names)]
