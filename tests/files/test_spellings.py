"""Dates and numbers are read as they were meant, or not at all."""

import json
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from meterwell.base.errors import BadInput
from meterwell.base.instants import parse_instant


def times(*cells):
    return "id;customer;type;time\n" + "".join(f"{n};c;t;{cell}\n" for n, cell in enumerate(cells))


def json_times(*cells):
    return "\n".join(json.dumps({"id": n, "customer": "c", "type": "t", "time": cell}) for n, cell in enumerate(cells))


def quantities(*cells, separator=";"):
    rows = "".join(f"{n};c;t;2026-01-05;{cell}\n" for n, cell in enumerate(cells))
    return f"id;customer;type;time;quantity;size\n{rows}".replace(";", separator)


@pytest.mark.parametrize(
    "text",
    [
        "2026-01-15 13:30",
        "2026/1/15 13:30:00.000",
        "2026-01-15 13:30:00 UTC",
        "2026-01-15 19:00:00 +0530",
        "15.01.2026 13.30",
        "1/15/26 1:30\u202fPM",
        "15-Jan-26 13:30",
        "January 15th, 2026 at 1:30 p.m.",
        "Thu, 15 Jan 2026 13:30:00 GMT",
        "20260115133000",
        "20260115T133000Z",
        "1768483800000",
    ],
)
def test_usual_spellings_of_a_time_are_the_same_instant(read, text):
    assert read(times(text))[0].time == parse_instant("2026-01-15T13:30Z")


@pytest.mark.parametrize("text", ["2026-02-30", "13/13/2026", "46027.5", "2026-01-15 10:00 EST", "1/15/2026 13:00 PM"])
def test_what_is_no_time_is_a_bad_row(read, text):
    assert "must be a time" in read(times(text))[0].cause


def test_twelve_in_the_morning_is_midnight(read):
    assert [event.time.hour for event in read(times("1/15/2026 12:05 AM", "1/15/2026 12:05 PM"))] == [0, 12]


@pytest.mark.parametrize("file", [times, json_times])
def test_the_order_of_day_and_month_is_never_guessed(rows, file):
    with pytest.raises(BadInput, match=r"'04/05/2026' may be 2026-05-04 or 2026-04-05.*--date-order dmy"):
        next(rows(file("04/05/2026", "2026-05-13")))
    with pytest.raises(BadInput, match=r"no one order fits.*--date-order"):
        next(rows(file("04/05/2026", "13/05/2026", "05/13/2026")))
    assert next(rows(file("04/05/2026"), date_order="mdy")).time.month == 4
    assert next(rows(file("05/05/2026"))).time.month == 5


@pytest.mark.parametrize("file", [times, json_times])
@pytest.mark.parametrize(("last", "month"), [("13/05/2026", 5), ("05/13/2026", 4)])
def test_the_last_row_settles_the_first(rows, file, last, month):
    assert next(rows(file(*["04/05/2026"] * 2000, last))).time.month == month


def test_a_date_against_the_given_order_is_a_bad_row(read):
    assert "no date in the order mdy" in read(times("13/05/2026"), date_order="mdy")[0].cause


@pytest.mark.parametrize("file", [times, json_times])
def test_the_zone_applies_only_to_times_with_no_offset(read, file):
    cells = ("2026-07-01 12:00", "2026-07-01T12:00:00Z", "2026-10-25 02:30", "2026-03-29 02:30")
    local, marked, repeated, skipped = read(file(*cells), zone=ZoneInfo("Europe/Paris"))
    assert (local.time.hour, marked.time.hour) == (10, 12)
    assert "clocks change" in repeated.cause
    assert "clocks change" in skipped.cause


@pytest.mark.parametrize(
    ("text", "number"),
    [
        *[(each, "1234.5") for each in ("1,234.50", "1.234,5", "1\u00a0234,5", "1'234.5", "1,2345E+03", "+1234.5")],
        *[(each, "-5") for each in ("(5)", "5-", "\u22125")],
        ("12,34,567", "1234567"),
        ("1.234.567", "1234567"),
        ("0,125", "0.125"),
    ],
)
def test_usual_spellings_of_a_number(read, text, number):
    assert read(quantities(text))[0].quantity == Decimal(number)


@pytest.mark.parametrize("text", ["1,23,4", "1 2", "5%", "$5", "10\u00b2", "--5", "-", "NaN", "1_000"])
def test_what_is_no_number_is_a_bad_row(read, text):
    assert "quantity must be" in read(quantities(text))[0].cause


@pytest.mark.parametrize(
    "text",
    [
        quantities("1.234", "7"),
        quantities("1,234"),
        quantities('"1,234"', separator=","),
        quantities("1;1.234"),
        quantities("1.234;192.168.100.200"),
        quantities('1.234;"1,2"', separator=","),
        quantities("1.5", "2,5"),
    ],
    ids=range(7),
)
def test_the_decimal_mark_is_never_guessed(rows, text):
    with pytest.raises(BadInput, match=r"f:\d: .*--decimal-mark point or --decimal-mark comma"):
        next(rows(text))


@pytest.mark.parametrize(
    ("text", "options", "number"),
    [
        (quantities(*["1.234"] * 3000, "0,5"), {}, "1234"),
        (quantities("1.234", "0.5"), {}, "1.234"),
        (quantities("1.234", "7;0,5"), {}, "1234"),
        (quantities("1.234", separator=","), {}, "1.234"),
        (quantities("1.234"), {"decimal_mark": "comma"}, "1234"),
        (quantities("1,234"), {"decimal_mark": "comma"}, "1.234"),
    ],
    ids=range(6),
)
def test_the_file_or_the_option_settles_the_decimal_mark(rows, text, options, number):
    assert next(rows(text, **options)).quantity == Decimal(number)


def test_properties_that_are_not_amounts_stay_as_written(read):
    for cells in (["007", "1.10"], ["red", "blue", "1,2"], ["192.168.100.200", "+33 612 345 678"]):
        assert [event.properties["size"] for event in read(quantities(*(f"1;{cell}" for cell in cells)))] == cells


@pytest.mark.parametrize(
    "text",
    [
        quantities('"1,250"', '"12,000"', '"3,50"', separator=","),
        quantities("1.250;3.5", "12.000;4"),
        quantities('"1,250";"1,2"', separator=","),
    ],
    ids=["a slip", "a version number", "a list"],
)
def test_one_odd_cell_never_moves_a_columns_decimal_mark_from_the_usual_one(rows, text):
    with pytest.raises(BadInput, match="--decimal-mark"):
        next(rows(text))


def test_a_reading_that_other_cells_settled_is_noted(read):
    notes = []
    read(quantities("1.250", "0,5"), note=notes.append)
    assert notes == ["'1.250' on line 2 is read as 1250, since other numbers have a decimal comma"]


def test_a_property_that_a_meter_adds_up_is_a_number_whatever_else_its_column_holds(read):
    notes, cells = [], ("1;1.250.000.000", "1;2.000", "1;-", "1;-", "1;n/a")
    events = read(quantities(*cells), amounts={"size": {"t"}}, note=notes.append)
    assert [each.properties["size"] for each in events[:2]] == ["1250000000", "2000"]
    assert notes[1:] == ["meters pass over a size that is no number, as '-' on line 4"]


def test_a_compact_time_in_json_is_not_taken_for_unix_time(read):
    assert {each.time for each in read(json_times("202601151330", "20260115133000"))} == {
        parse_instant("2026-01-15T13:30Z")
    }
