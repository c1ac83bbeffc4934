"""A bad configuration reports all its faults at once, and nothing that YAML does changes a price silently."""

from decimal import Decimal

import pytest

from meterwell.base.errors import BadInput
from meterwell.catalog.document_faults import read_configuration
from meterwell.files.documents import read_document
from meterwell.files.yaml_nodes import read_yaml
from tests.billing.scenario import document

BAD = """\
meters:
  - {id: calls, event: call, aggregation: count, group_by: [region]}
  - {id: disk, event: disk, aggregation: time_wieghted}
plans:
  - id: pro
    curency: USD
    charges:
      - {id: use, meter: cals, price: {model: graduated, tiers: [{up_to: 9, flat_fee: 1}, {up_to: 5, flat_fee: 1}, {flat_fee: 1}]}}
  - {id: store, currency: USD, charges: [{id: use, meter: disk, price: {model: per_unit, unit_price: 1}}]}
  - id: team
    currency: USD
    charges:
      - {id: use, meter: calls, price: {model: package, size: 1, price: 1}, multipliers: [{when: {regoin: eu}, factor: 2}]}
customers:
  - {id: acme}
  - {id: globex, timezone: Europe/Pariss}
subscriptions:
  - {id: a, customer: acme, plan: pro, start: 2026-01-01}
  - {id: b, customer: globex, plan: store, start: 2026-01-01}
  - {id: c, customer: Acme, plan: teams, start: 2026-01-01}
"""  # noqa: E501
ITS_FAULTS = {
    "meters[disk].aggregation": "not 'time_wieghted'; did you mean 'time_weighted'?",
    "plans[pro].curency": "is not a known key; did you mean 'currency'?",
    "plans[pro].charges[use].meter": "there is no meter 'cals'; did you mean 'calls'?",
    "plans[pro].charges[use].price.tiers": "`up_to` must rise, but 5 follows 9",
    "plans[team].charges[use].multipliers[0].when.regoin": "did you mean 'region'?",
    "customers[globex].timezone": "did you mean 'Europe/Paris'?",
    "subscriptions[c].customer": "there is no customer 'Acme'; did you mean 'acme'?",
    "subscriptions[c].plan": "there is no plan 'teams'; did you mean 'team'?",
}


def parsed(text):
    return read_yaml(text).value()


def faults(written):
    with pytest.raises(BadInput) as raised:
        read_configuration(written)
    return raised.value.faults


def assert_are(found, expected):
    """Exactly these places, each with a cause that holds its text."""
    assert sorted(place for place, _ in found) == sorted(expected)
    assert [(place, cause) for place, cause in found if expected[place] not in cause] == []


def test_faults_of_shape_and_of_reference_come_together_with_no_false_ones():
    assert_are(faults(parsed(BAD)), ITS_FAULTS)


@pytest.mark.parametrize(
    ("edit", "place"),
    [
        (lambda each: each.update(meter=each.pop("meters")), "meter"),
        (lambda each: each.update(plans=each["plans"][0]), "plans"),
        (lambda each: each.update(customers=["c"]), "customers[0]"),
        (lambda each: each["meters"][0].update(idd=each["meters"][0].pop("id")), "meters[0].idd"),
        (lambda each: each["plans"].append(each["plans"][0]), "plans"),
    ],
)
def test_what_names_a_row_whose_id_cannot_be_read_is_not_blamed(edit, place):
    written = document({"charge": {}})
    edit(written)
    assert [fault.place for fault in faults(written)] == [place]


def test_a_repeated_id_is_reported_beside_a_bad_row():
    written = {"customers": [{"id": "a"}, {"id": "a"}, {"id": "b", "lanes": "x"}]}
    assert_are(faults(written), {"customers": "'a' is used more than once", "customers[b].lanes": "whole number"})


@pytest.mark.parametrize("written", [[], "text", {"plans": [None, 3, [], {"id": {}, "charges": [{"meter": []}]}]}])
def test_a_document_of_any_shape_is_refused_with_faults(written):
    assert faults(written)


@pytest.mark.parametrize(
    ("terms", "place", "cause"),
    [
        ("price: {model: gradated}", ".price.model", "did you mean 'graduated'?"),
        ("price: {modle: per_unit, unit_price: 1}", ".price.modle", "did you mean 'model'?"),
        ("price: {unit_price: 1}", ".price.model", "is required"),
        ("price: {model: per_unit, unitPrice: 1}", ".price.unitPrice", "did you mean 'unit_price'?"),
        ("price: {model: volume, tiers: [{upto: 1, flat_fee: 1}]}", ".price.tiers[0].upto", "did you mean 'up_to'?"),
        ("price: {model: package, size: 1, price: 1, x: 1}", ".price.x", "the keys here are model, size, price"),
        ("price: {model: volume, tiers: []}", ".price.tiers", "at least 1"),
        ("price: {model: volume, tiers: [{up_to: 5}, {unit_price: 1}]}", ".price.tiers[0]", "has no price"),
        ("price: {model: graduated_percentage, tiers: [{up_to: null}]}", ".price.tiers[0]", "`percent: 0`"),
        ("price: {model: volume, tiers: [{up_to: 5, unit_price: 1}]}", ".price.tiers", "`up_to: null`"),
        ("price: {model: volume, tiers: [{flat_fee: 1,000}]}", ".price.tiers[0].000", "without a comma"),
        ("price: {model: per_unit, unit_price: 0,5}", ".price.5", "without a comma"),
        ("price: {model: per_unit, unit_price:1}", ".price.unit_price:1", "a space after the colon"),
        ("price: {model: volume, tiers: [{unit_price: }]}", ".price.tiers[0].unit_price", "decimal"),
        ("{maximum: 5, commitment: {quantity: 1, amount: 6}}", "", "less than the commitment's `amount`"),
        ("multipliers: [{factor: 2}, {factor: 2.0}]", "", "is used more than once"),
        ("multipliers: [{hours: {form: 9:00, to: 17:00}, factor: 2}]", ".multipliers[0].hours.form", "'from'?"),
        ("multipliers: [{hours: {from: 24:00, to: 0:00}, factor: 2}]", ".multipliers[0].hours", "`from: 00:00`"),
        ("multipliers: [{when: {region: EU}, factor: 2}]", ".multipliers[0].when.region", "did you mean 'eu'?"),
        ("included_per: {meter: M, per: 1, units: 1}", ".included_per.meter", "did you mean 'm'?"),
    ],
)
def test_a_charge_that_would_not_price_as_it_reads_has_one_fault(terms, place, cause):
    written = document({"meter": {"group_by": ["region"], "filter": {"region": ["eu"]}}, "charge": parsed(terms)})
    assert_are(faults(written), {f"plans[a].charges[use]{place}": cause})


def test_a_count_outside_its_own_range_is_refused():
    plan = {"interval_count": 0, "fees": [{"id": "x", "amount": 1, "every": 0}]}
    written = document({"plan": plan, "subscription": {"trial_days": 99999, "seats": -1}})
    written["customers"] += [{"id": "none", "lanes": 0}, {"id": "many", "lanes": 65}]
    expected = {
        "plans[a].interval_count": "equal to 1",
        "plans[a].fees[x].every": "equal to 1",
        "subscriptions[s].trial_days": "equal to 3660",
        "subscriptions[s].seats": "from 0",
        "customers[none].lanes": "equal to 1",
        "customers[many].lanes": "equal to 64",
    }
    assert_are(faults(written), expected)


def test_a_term_must_say_its_length_unless_periods_are_months():
    term = {"term_commitment": {"amount": 100}}
    assert_are(faults(document({"plan": {"interval": "year"} | term})), {"plans[a]": "needs `periods`"})
    overridden = document({"plan": {"interval": "quarter"}, "subscription": {"overrides": term}})
    assert_are(faults(overridden), {"subscriptions[s].overrides": "needs `periods`"})


def test_an_override_is_blamed_for_its_own_faults_and_not_its_plans():
    overrides = {"charges": [{"id": "use", "minimum": 9}, {"id": "uses"}]}
    written = document({"charge": {"meter": "x", "maximum": 5}, "subscription": {"overrides": overrides}})
    expected = {
        "plans[a].charges[use].meter": "there is no meter 'x'",
        "subscriptions[s].overrides.charges[use]": "less than `minimum`",
        "subscriptions[s].overrides.charges[uses]": "did you mean 'use'?",
    }
    assert_are(faults(written), expected)


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "f.yaml").write_text(text)
        return read_configuration(read_document(tmp_path / "f.yaml").members())

    return read


FEE = "plans:\n- id: a\n  currency: USD\n  fees:\n  - id: base\n    amount: "


@pytest.mark.parametrize(
    ("text", "amount"),
    [("0.1", "0.1"), ("1234567.123456789012345678", "1234567.123456789012345678"), ("010", "10"), ("1e-7", "1e-7")],
)
def test_a_price_in_yaml_is_the_decimal_that_was_written(read, text, amount):
    assert read(FEE + text).plans[0].fees[0].amount == Decimal(amount)


@pytest.mark.parametrize(
    "text",
    [
        "1,000",
        "1 000",
        "1_000",
        "1:30",
        "0x10",
        "0o10",
        ".inf",
        ".nan",
        "no",
        "true",
        "~",
        "#5",
        "$5",
        "5%",
        "2026-01-01",
        "1\n      000",
        "1\n    amount: 2",
        "1e-19",
        "-1",
    ],
)
def test_any_other_spelling_of_a_price_is_refused(read, text):
    with pytest.raises(BadInput, match="amount"):
        read(FEE + text)


def test_yaml_does_not_change_which_usage_a_price_is_for(read):
    text = """
meters: [{id: m, event: e, aggregation: sum, group_by: [country, version]}]
plans:
  - id: a
    currency: USD
    charges:
      - id: use
        meter: m
        price: {model: per_unit, unit_price: 1}
        multipliers: [{when: {country: NO, version: 1.10}, hours: {from: 22:00, to: 6:30}, factor: 2}]
exchange_rates: [{from: USD, to: NOK, date: 2026-01-02, rate: 10.10}]
"""
    found = read(text)
    assert found.plans[0].charges[0].multipliers[0].scope == "country=NO, version=1.10, 22:00 to 6:30"
    assert (found.exchange_rates[0].id, found.exchange_rates[0].rate) == ("USD-NOK-2026-01-02", Decimal("10.1"))
