from decimal import Decimal

import pytest

from meterwell.metering.events import MAX_AGE, BadEvent, check_age, parse_event
from tests.driver import at

NOW = at("2026-01-20T00:00:00Z")


def parsed(**fields):
    return parse_event({"id": "a", "customer": "acme", "type": "call"} | fields, NOW)


def test_quantity_defaults_to_one_and_time_to_arrival():
    assert (parsed().quantity, parsed().time) == (1, NOW)


@pytest.mark.parametrize(
    "time",
    [
        "2026-01-05T10:00:00Z",
        "2026-01-05t10:00:00z",
        "2026-01-05 10:00",
        "2026-01-05T15:30:00+05:30",
        1767607200,
        1767607200000,
        "1767607200",
        Decimal("1767607200.0"),
    ],
)
def test_every_spelling_of_a_time_is_the_same_instant(time):
    assert parsed(time=time).time == at("2026-01-05T10:00:00Z")


@pytest.mark.parametrize(
    ("given", "kept"),
    [("0.0000000000005", "0"), ("0.0000000000015", "0.000000000002"), ("-3", "-3"), (Decimal("1E+3"), "1000")],
)
def test_a_quantity_is_rounded_half_even_to_twelve_places(given, kept):
    assert parsed(quantity=given).quantity == Decimal(kept)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"id": None}, "id is required"),
        ({"customer": " "}, "customer cannot be empty"),
        ({"type": "x" * 257}, "type may have at most 256"),
        ({"id": "\ud800"}, "surrogate"),
        ({"quantity": True}, "quantity must be a decimal"),
        ({"quantity": "NaN"}, "quantity must be a decimal"),
        ({"quantity": "1_000"}, "quantity must be a decimal"),
        ({"quantity": 0.1}, "float"),
        ({"quantity": 10**20}, "20 digits"),
        ({"quantity": "99999999999999999999.9999999999999"}, "20 digits"),
        ({"quantity": "1e999999999"}, "20 digits"),
        ({"time": "04/05/2026"}, "time must be a time"),
        ({"time": "0001-01-01T00:00:00+10:00"}, "time must"),
        ({"timestamp": 1}, "'timestamp' is not a known key"),
        ({"properties": []}, "properties must be an object"),
        ({"properties": {str(n): n for n in range(65)}}, "at most 64"),
        ({"properties": {"note": "é" * 8200}}, "at most 16384"),
    ],
)
def test_a_bad_event_names_the_field_and_the_cause(fields, cause):
    with pytest.raises(BadEvent, match=cause):
        parsed(**fields)


@pytest.mark.parametrize(
    ("inside", "outside"),
    [("2025-12-16T00:00:00Z", "2025-12-15T23:59:59Z"), ("2026-01-20T01:00:00Z", "2026-01-20T01:00:01Z")],
)
def test_a_time_may_be_35_days_back_and_one_hour_ahead(inside, outside):
    check_age(parsed(time=inside), NOW, MAX_AGE)
    with pytest.raises(BadEvent, match="is more than"):
        check_age(parsed(time=outside), NOW, MAX_AGE)


def test_properties_become_flat_text():
    given = {"n": Decimal("1.50"), "ok": True, "none": None, "usage": {"in": 3}, "tags": ["a", 1]}
    assert parsed(properties=given).properties == {"n": "1.5", "ok": "true", "usage.in": "3", "tags": '["a",1]'}
