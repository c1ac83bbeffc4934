from tests.billing.contracts import APRIL, CATALOG, MAY, amounts, ask, calls, subscribers, totals
from tests.driver import at, deaths

NOW = "2026-04-16T15:00:00Z"
EUROS = {"currency": "EUR"}


def rates(*rows):
    return {"exchange_rates": [{"from": "USD", "to": "EUR", "date": date, "rate": rate} for date, rate in rows]}


def test_a_missing_rate_holds_the_invoice_until_it_is_added(start):
    system = start(NOW)
    system.apply(CATALOG | subscribers(a=EUROS, b={"currency": "JPY"}, c={}) | rates(("2026-04-02", "0.5")))
    system.advance("2026-04-16T17:00:00Z")
    held = system.get("/v1/holds")["data"]
    assert [(each["customer"], each["closing"]) for each in held] == [("a", APRIL), ("b", APRIL)]
    assert "from USD to EUR dated 2026-04-01 or earlier" in held[0]["reason"]
    assert system.get("/v1/holds", customer="a")["data"] == held[:1]
    assert (system.invoices("a"), system.get("/v1/customers/a/standing")["cost"]) == ([], None)
    assert ask(system, "a", "cancel", dry_run=True)["preview"]["with_change"]["reason"] == held[0]["reason"]
    system.apply(rates(("2026-03-31", "0.9")))
    assert (totals(system, "a"), system.get("/v1/holds")["data"]) == ([("04-01", "27.00")], held[1:])
    assert sorted(each["customer"] for each in system.notifications("invoice.held")) == ["a", "b"]
    assert [each["date"] for each in system.get("/v1/exchange_rates")["data"]] == ["2026-03-31", "2026-04-02"]
    assert system.runtime.failures == []


def test_a_hold_is_released_within_six_hours_even_if_the_apply_died_after_storing_the_rate(start):
    system = start(NOW)
    system.apply(CATALOG | subscribers(a=EUROS))
    for death in deaths("api"):
        with system.runtime.intercept(death):
            system.http.post("/v1/apply", json=rates(("2026-04-01", "0.9")))
        if system.get("/v1/exchange_rates")["data"]:
            break
    system.advance()
    assert system.invoices("a") == []
    system.advance("2026-04-16T21:00:00Z")
    assert totals(system, "a") == [("04-01", "27.00")]


def test_a_hold_goes_when_its_closing_does(start):
    system = start(NOW)
    system.apply(CATALOG | subscribers(a=EUROS))
    assert len(system.get("/v1/holds")["data"]) == 1
    system.apply(subscribers(a=EUROS | {"start": MAY}))
    assert system.get("/v1/holds")["data"] == system.get("/v1/holds", customer="a")["data"] == []


def test_a_locked_rate_survives_an_edit_of_the_table_in_usage_credits_and_true_ups(start):
    system = start(NOW)
    system.apply(CATALOG | subscribers(a=EUROS, deal=EUROS | {"exchange_rate": "2"}) | rates(("2026-04-01", "0.9")))
    system.send(calls("a", 10, APRIL), calls("deal", 10, APRIL))
    system.apply(rates(("2026-04-01", "5"), ("2026-05-01", "0.8")))
    ask(system, "a", "change", plan="large")
    system.runtime.clock.set(at(MAY))
    system.advance("2026-05-01T01:00:00Z")
    assert amounts(system.invoices("a")[1]) == ["-13.50", "9.00", "40.50", "0.00", "72.00"]
    assert totals(system, "deal") == [("04-01", "60.00"), ("05-01", "80.00")]
    system.apply(rates(("2026-04-01", "7"), ("2026-05-01", "7")))
    system.send(calls("a", 100, "2026-04-02T00:00:00Z"))
    ask(system, "a", "cancel", prorate=False)
    system.advance("2026-05-01T02:00:00Z")
    last = system.invoices("a")[2]["lines"]
    assert [(each["kind"], each["amount"], each["working"]["exchange_rate"]) for each in last] == [
        ("true_up", "90.00", "0.9"),
        ("usage", "0.00", "0.8"),
    ]
