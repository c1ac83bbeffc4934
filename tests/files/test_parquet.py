"""Parquet's values come out exact, or their row is refused."""

import gzip
import io
from datetime import date
from decimal import Decimal
from uuid import UUID
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from meterwell.base.errors import BadInput, MeterwellError
from meterwell.base.instants import parse_instant
from meterwell.files import parquet as reader
from tests.files.test_exports import ROW, table, zipped

TEN = 1767607200  # on 5 January 2026


def parquet(options=None, **columns):
    count, data = len(next(iter(columns.values()))), io.BytesIO()
    pq.write_table(pa.table({name: [value] * count for name, value in ROW.items()} | columns), data, **options or {})
    return data.getvalue()


def test_it_gives_the_events_and_ids_of_the_same_csv_however_it_is_packed(read, monkeypatch):
    monkeypatch.setattr(reader, "BATCH_ROWS", 2)
    data = parquet({"row_group_size": 3}, quantity=[1, 2, 2, None, 5], __index_level_0__=[9, 8, 7, 6, 5])
    expected = read(table(*(ROW | {"quantity": each} for each in (1, 2, 2, "", 5))))
    assert read(data) == read(gzip.compress(data)) == read(zipped({"a.parquet": data})) == expected


@pytest.mark.parametrize(
    ("value", "kind", "expected"),
    [
        (Decimal("12345678901234567890.123456789012"), pa.decimal128(38, 12), "12345678901234567890.123456789012"),
        (Decimal("1.234"), pa.decimal256(50, 3), "1.234"),
        (2**64 - 1, pa.uint64(), "18446744073709551615"),
        (0.1, pa.float32(), "0.1"),
        (0.1, pa.float16(), "0.1"),
        (1234567.1234567891, pa.float64(), "1234567.1234567892"),
        (1e-7, pa.float64(), "0.0000001"),
        (1e19, pa.float64(), "10000000000000000000"),
    ],
)
def test_a_number_keeps_its_digits_whatever_the_decimal_mark(read, value, kind, expected):
    column = pa.array([value], kind)
    (event,) = read(parquet(quantity=column, size=column), decimal_mark="comma")
    assert event.quantity == Decimal(event.properties["size"]) == Decimal(expected)


@pytest.mark.parametrize("options", [{}, {"use_deprecated_int96_timestamps": True}])
def test_a_timestamp_with_no_zone_takes_the_option(read, options):
    data = parquet(options, time=pa.array([TEN * 1000 + 50], pa.timestamp("ms")))
    assert read(data)[0].time == parse_instant("2026-01-05T10:00:00.05Z")
    assert read(data, zone=ZoneInfo("Europe/Paris"))[0].time == parse_instant("2026-01-05T09:00:00.05Z")


def test_a_timestamp_with_a_zone_is_its_instant_and_is_never_rounded_up(read):
    column = pa.array([TEN * 10**9 - 1], pa.timestamp("ns", "Asia/Tokyo"))
    (event,) = read(parquet(time=column, ended=column), zone=ZoneInfo("Europe/Paris"))
    assert event.time == parse_instant("2026-01-05T09:59:59.999999Z")
    assert event.properties == {"ended": "2026-01-05T09:59:59.999999999Z"}


def test_nested_and_other_columns_are_properties_as_in_json(read):
    columns = {
        "id": pa.array([UUID(int=1).bytes, UUID(int=2).bytes], pa.uuid()),
        "usage": [{"tokens": 5, "cache": {"hit": True}}, None],
        "tags": pa.array([[("team", "é"), ("none", None)], []], pa.map_(pa.string(), pa.string())),
        "sizes": pa.array([[0.1, None], None], pa.list_(pa.float32())),
        "model": pa.array(["m", None]).dictionary_encode(),
        "took": pa.array([1500, None], pa.duration("ms")),
        "day": [date(2026, 1, 5), None],
    }
    full, empty = read(parquet(**columns), columns={"quantity": "usage.tokens"})
    assert (full.id, full.quantity, empty.properties) == (str(UUID(int=1)), 5, {})
    assert full.properties == {
        **{"usage.cache.hit": "true", "tags.team": "é", "sizes": '["0.1",null]'},
        **{"model": "m", "took": "1.5", "day": "2026-01-05"},
    }
    for name, expected in (("tags", {"team": "é"}), ("usage", {"tokens": "5", "cache.hit": "true"})):
        assert read(parquet(**{name: columns[name]}), columns={"properties": name})[0].properties == expected


@pytest.mark.parametrize(
    ("name", "column", "cause"),
    [
        ("quantity", [1.0, float("nan")], "quantity holds NaN"),
        ("sizes", [[1.0], [float("inf")]], "properties.sizes holds infinity"),
        ("id", [7.0, 2.0**53], "was rounded"),
        ("blob", [b"a", b"\xff"], "properties.blob holds bytes that are not UTF-8"),
        ("time", pa.array([TEN * 1000, 2**62], pa.timestamp("ms")), "time holds a date that is out of range"),
        ("tags", pa.array([[], [("a", 1), ("a", 2)]], pa.map_(pa.string(), pa.int8())), "a repeated"),
    ],
)
def test_a_value_that_cannot_be_exact_spoils_only_its_row(read, name, column, cause):
    good, bad = read(parquet(**{name: column}))
    assert (good.customer, bad.line) == ("acme", 2)
    assert cause in bad.cause


def test_damage_is_found_before_any_row(rows):
    data = parquet({"row_group_size": 300, "compression": None, "write_page_checksum": True}, a=["x"] * 300 + ["last"])
    for damaged in (data[:-9], data.replace(b"last", b"lost")):
        with pytest.raises(BadInput, match="f: is not a Parquet file, or is damaged"):
            next(rows(damaged))


def test_without_the_extra_it_says_what_to_install(read, monkeypatch):
    monkeypatch.setattr(reader, "find_spec", lambda name: None)
    with pytest.raises(MeterwellError, match=r"f is Parquet, .* pip install '\.\[parquet\]'"):
        read(parquet(quantity=[1]))
