"""Meters with formulas: what they take, what they report, and that the stored path agrees with `simulate`."""

import json
from datetime import timedelta
from decimal import Decimal

import pytest

from bench import loads
from meterwell.base.errors import BadInput
from meterwell.base.records import digest
from meterwell.catalog.document_faults import read_configuration
from meterwell.catalog.meters import Meter
from meterwell.metering.aggregators import Aggregator
from meterwell.metering.events import parse_event
from meterwell.services.standing import failed_events
from tests.driver import FEBRUARY, JANUARY, METER, at_commits, configuration, deaths, event

NOW = "2026-01-20T00:00:00Z"
MINUTES = {
    "event": ["call", "conference"],
    "expression": "ceil(seconds / 60)",
    "where": "default(status, 200) < 500",
    "derive": {"zone": "'far' if startswith(default(to, ''), '+1907') else 'near'"},
    "group_by": ["zone"],
}
PRICE = {"model": "per_unit", "unit_price": "1"}
RATES = [{"when": {"zone": "far"}, "price": PRICE | {"unit_price": "10"}}]
PHONE = configuration(MINUTES, {"charges": [{"id": "use", "meter": "calls", "price": PRICE, "rates": RATES}]})
MISSING = "expression: the property 'seconds' is missing"
CALLS = [
    event(1, seconds=61),
    event(2, seconds=121, to="+19075550103", type="conference"),
    event(3, status=503),
    event(4),
]


def read(meter, **properties):
    aggregator, sent = Aggregator(Meter.model_validate(METER | meter)), parse_event(event(1, 2, **properties), None)
    return aggregator.read(sent) or aggregator.failure(sent)


def unbilled(system):
    return [
        (each["reason"], each["meter"], each["cause"], each["count"]) for each in system.get("/v1/unbilled")["data"]
    ]


@pytest.mark.parametrize(
    ("meter", "expected"),
    [
        ({"aggregation": "max", "expression": "quantity * n"}, ((), 6)),
        ({"aggregation": "count", "where": "n > 2"}, ((), 1)),
        ({"aggregation": "unique_count", "expression": "default(user, 'guest')"}, ((), "guest")),
        (
            {"aggregation": "time_weighted", "expression": "-n", "derive": {"r": "type"}, "resource": "r"},
            ((), ("call", -3)),
        ),
        ({"derive": {"a": "z + 1", "z": "n * 2"}, "value": "a"}, ((), 7)),
        ({"derive": {"n": "n * 2"}, "expression": "n + 1", "where": "n == 6"}, ((), 7)),
        ({"derive": {"long": "n > 2"}, "filter": {"long": True}, "group_by": ["long"]}, (("true",), 2)),
        ({"derive": {"long": "n > 3"}, "filter": {"long": True}}, None),
        ({"derive": {"a": "absent"}, "filter": {"n": 4}, "where": "absent"}, None),
        ({"derive": {"a": "absent"}, "where": "n > 3 and a > 1"}, None),
        ({"derive": {"a": "absent"}, "where": "a > 1"}, "derive.a: the property 'absent' is missing"),
        ({"derive": {"n": "absent"}, "filter": {"n": 4}}, "derive.n: the property 'absent' is missing"),
        (
            {"derive": {"a": "type"}, "value": "a"},
            "derive.a: it is the meter's `value`, and is not a number of at most 20 digits",
        ),
        ({"where": "n"}, "where: the property 'n' is not true or false"),
    ],
)
def test_formulas_serve_every_other_key(meter, expected):
    assert read(meter, n=3) == expected


@pytest.mark.parametrize(
    ("meter", "place", "cause"),
    [
        ({"expression": "n +"}, "expression", "column 4"),
        ({"expression": "n > 1"}, "expression", "expected a number"),
        ({"expression": "n", "value": "n"}, "expression", "only one"),
        ({"expression": "n", "aggregation": "count"}, "expression", "use `sum`"),
        ({"where": "n + 1"}, "where", "expected true or false"),
        ({"derive": {"a": "n n"}}, "derive.a", "column 3"),
        ({"derive": {"a": "b", "b": "a"}}, "derive", "from each other"),
        ({"derive": {"quantity": "2"}}, "derive", "use `expression`"),
        ({"event": ["a", "a"]}, "event", "more than once"),
        ({"event": ["a", " b"]}, "event[1]", "space"),
    ],
)
def test_a_mistake_is_refused_at_its_place(meter, place, cause):
    with pytest.raises(BadInput) as refused:
        read_configuration(configuration(meter))
    assert [(each.place, cause in each.cause) for each in refused.value.faults] == [(f"meters[calls].{place}", True)]


def test_only_a_meter_that_counts_differently_has_another_key():
    def meter(**changes):
        return Meter.model_validate(METER | changes)

    assert meter().key == meter(event=["call"]).key == digest("call", "sum", None, {}, (), length=12)
    assert meter(event=["call"]).model_dump()["event"] == "call"
    assert meter(event=["a", "b"]).key == meter(event=["b", "a"]).key
    others = [{}, {"event": ["call", "b"]}, {"expression": "a"}, {"where": "a"}, {"derive": {"a": "a"}}]
    assert len({meter(**each).key for each in others}) == len(others)


def test_simulate_bills_a_table_by_its_formulas_and_says_what_they_leave_out(command, tmp_path):
    (config := tmp_path / "c.json").write_text(json.dumps(PHONE))
    rows = ["id;customer;type;time;Seconds;To", "1;acme;call;2026-01-10;60,5;+19075550103", "2;acme;call;2026-01-10;;"]
    (events := tmp_path / "e.csv").write_text("\n".join(rows))
    run = command("simulate", "--config", config, "--events", events, "--until", FEBRUARY, "--json")
    assert json.loads(run.out)["invoices"][0]["total"] == "20.00"
    assert f"unbilled: 1 left out of meter 'calls' by its {MISSING}; one is '2'" in run.err


def test_a_quote_tries_the_formulas_on_sample_events(command, tmp_path):
    (config := tmp_path / "c.json").write_text(json.dumps(PHONE))
    samples = [word for each in CALLS for word in ("--event", json.dumps(each))]
    quoted = json.loads(command("quote", "pro", "--config", config, *samples, "--json").out)
    assert (quoted["total"], [each["value"] for each in quoted["samples"]]) == ("32.00", ["2", "3", None, None])
    shown = command("quote", "pro", "--config", config, *samples).out
    assert ("zone=far" in shown, MISSING in shown) == (True, True)
    for bad, cause in (("{", "must be JSON"), ("{}", "type is required"), ('{"type": "cal"}', "did you mean 'call'")):
        assert cause in command("quote", "pro", "--config", config, "--event", bad).err


def test_the_stored_path_counts_reports_voids_and_explains(system):
    system.apply(PHONE)
    system.send(*CALLS)
    (head,) = system.runtime.backend.heads.between("acme")
    assert (system.usage(), list(head.totals.values())) == (5, [5])
    assert unbilled(system) == [("formula_failed", "calls", MISSING, 1)]
    for count in (2, 3):  # within the headroom
        system.send(event(f"now-{count}", time=NOW))
        assert unbilled(system) == [("formula_failed", "calls", MISSING, count)]
    units = {"meter": "calls", "quantity": "1", "at": NOW, "group": {"zone": "far"}}
    for id, what in enumerate(({"void": ["4"]}, {"quantity": units})):
        system.post("/v1/customers/acme/corrections", {"id": str(id), "reason": "test"} | what, 202)
        system.runtime.drain()
    assert unbilled(system) == [("formula_failed", "calls", MISSING, 2)]
    system.advance("2026-02-01T02:00:00Z")
    (invoice,) = system.invoices()
    far = next(n for n, line in enumerate(invoice["lines"]) if line["amount"] == "20.00")
    behind = system.get(f"/v1/invoices/{invoice['id']}/lines/{far}/events")["data"]
    assert invoice["total"] == "22.00"
    assert sorted((Decimal(each["value"]), each["derived"]) for each in behind) == [(-1, {}), (3, {"zone": "far"})]


def test_a_formula_added_later_catches_up_a_few_days_at_a_time(system, monkeypatch):
    monkeypatch.setattr(failed_events, "EVENTS_PER_CATCH_UP", 1)
    system.send(*CALLS, event(5, time="2026-01-11T00:00:00Z"), event(6, time="2026-01-12T00:00:00Z"))
    system.apply(PHONE)
    assert (system.usage(), unbilled(system)) == (5, [("formula_failed", "calls", MISSING, 3)])
    system.apply({"meters": [METER | MINUTES | {"expression": "default(seconds, 0)"}]})
    assert unbilled(system) == [("formula_failed", "calls", MISSING, 3)]  # January is still billed by the first


@pytest.mark.api
def test_a_meter_without_counters_reports_a_failure_at_once_and_another_customers_meter_none(system):
    system.apply(configuration({"aggregation": "max", "expression": "seconds"}))
    system.apply({"meters": [METER | {"id": "other", "expression": "absent"}]})
    system.send(event(1, time=NOW, seconds=5), event(2, time=NOW))
    assert (system.usage(start=JANUARY), unbilled(system)) == (5, [("formula_failed", "calls", MISSING, 1)])


@pytest.mark.api
def test_a_failure_is_counted_once_wherever_the_refresh_dies(system):
    system.apply(PHONE)
    for count, death in enumerate(deaths("rate"), 1):
        with system.runtime.intercept(at_commits(death)):
            system.send(event(count))
        system.runtime.advance(system.runtime.clock.now() + timedelta(minutes=20))
        assert unbilled(system) == [("formula_failed", "calls", MISSING, count)]
    system.runtime.failures.clear()


@pytest.mark.api
def test_a_formula_costs_no_more_units_than_a_plain_meter():
    formula, plain = loads.formula_and_plain()
    assert (formula["writes"] <= plain["writes"], formula["reads"] <= plain["reads"]) == (True, True)
