"""Every format, however it was saved, gives the same events."""

import gzip
import io
import json
import tracemalloc
from decimal import Decimal
from pathlib import Path

import pytest

from meterwell.base.errors import BadInput
from meterwell.base.instants import parse_instant
from meterwell.files import source
from meterwell.files.events import BadRow, ReadOptions, read_events
from meterwell.metering.events import Event

EVENTS = [
    Event("a", "café", "call", parse_instant("2026-01-05T10:00Z"), Decimal("1234.5"), {"gb_used": "0.5"}),
    Event("b", "acme", "call", parse_instant("2026-01-25T00:00Z"), Decimal("12345678901234567890.1"), {}),
]
HEADER = "id,customer,type,time,quantity,gb_used\n"
CSV = HEADER + "a,café,call,2026-01-05T10:00:00Z,1234.5,0.5\nb,acme,call,2026-01-25,12345678901234567890.1,\n"
A = '{"id":"a","customer":"café","type":"call","time":1767607200,"quantity":1234.5,"properties":{"gb_used":0.5}}'
B = '{"id":"b","customer":"acme","type":"call","time":"2026-01-25","quantity":12345678901234567890.1}'
TEXTS = {
    "csv": CSV,
    "tsv": CSV.replace(",", "\t"),
    "titled": 'Usage, "January\n\nsep=,\n' + CSV.replace("\nb", "\n\n,,,,,\n" + HEADER + "b"),
    "padded": CSV.replace(",", " , ").replace("café", '"café"'),
    "indexed": "".join(f"{n or ''},{line},\n" for n, line in enumerate(CSV.splitlines())),
    "german": "ID;Customer; TYPE ;Time;Quantity;GB Used\na;café;call;05.01.2026 10:00;1.234,5;0,5\n"
    "b;acme;call;25.01.2026;12345678901234567890,1",
    "lines": f"{A}\n\n{B}\n",
    "lines with other keys": f"{A}\n{B}".replace('"customer"', '"Customer"').replace("2026-01-25", "1/25/2026"),
    "array": f"[{A},{B}]",
    "wrapper": f'{{"meta": {{"events": [1]}}, "count": 2.5e+0, "events": [{A},\n{B}], "next": null}}',
    "indented wrapper": f'{{\n  "events": [\n    {A},\n    {B}\n  ]\n}}\n',
    "indented objects": f"{A}\n{B}".replace("{", "{\n "),
}


@pytest.mark.parametrize("name", TEXTS)
def test_encoding_line_ends_and_gzip_change_nothing(read, name):
    text = TEXTS[name]
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"):
        for end in ("\n", "\r\n", "\r"):
            assert read(text.replace("\n", end).encode(encoding)) == EVENTS
    assert read(gzip.compress(text.encode())) == EVENTS
    assert read(text.encode("cp1252") + b"\x1a", encoding="cp1252") == EVENTS


@pytest.mark.parametrize("name", TEXTS)
def test_a_file_may_be_cut_into_pieces_anywhere(read, monkeypatch, name):
    for size in (4, 5, 7):
        monkeypatch.setattr(source, "PIECE_BYTES", size)
        assert read(TEXTS[name].replace("\n", "\r\n")) == EVENTS


def test_standard_input_is_read_like_a_file(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(TEXTS["german"].encode("utf-16")))))
    assert list(read_events(Path("-"), ReadOptions())) == EVENTS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"{B}\r\n".encode() * 999 + A.encode("cp1252"), "f:1000: byte 0xE9 is not UTF-8.*--encoding cp1252"),
        (gzip.compress(f"{B}\n".encode() * 5000)[:-9], "cut short"),
        (f"[{A},\n{B}", "f:2: not valid JSON.*the end of the file"),
        (f"[{A},\n\n{B[:20]}", "f:3: not valid JSON"),
        ("// usage\n" + TEXTS["indented wrapper"], "f:1: not valid JSON"),
        (CSV + 'c,"acme,call,2026-01-05,1,\nd,acme,call,2026-01-05,1,\n', "f:4: a quotation mark"),
        (CSV.replace("customer", "account"), "f:1: there is no column 'customer' among 'id', 'account'.*--column"),
        (CSV.replace("gb_used", "Quantity"), "'quantity' and 'Quantity' are both quantity"),
        (b"\xd0\xcf\x11\xe0\xa1", "xls workbook"),
        (b"PK\x03\x04 and no more", "not an xlsx workbook"),
    ],
    ids=range(10),
)
def test_a_fault_of_the_whole_file_comes_before_any_row(rows, content, message):
    with pytest.raises(BadInput, match=message):
        next(rows(content))


def test_a_missing_file_is_bad_input(tmp_path):
    with pytest.raises(BadInput, match="No such file"):
        next(read_events(tmp_path / "absent", ReadOptions()))


def test_an_empty_file_has_no_events_and_says_so(read):
    notes = []
    assert read("\n", note=notes.append) == read("[]") == read(HEADER) == []
    assert notes == ["the file is empty"]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("c,acme,call,,1,", "time is required"),
        ("c,acme,call,2026-01-05,lots,", "quantity must be a number"),
        ("c,acme,call,2026-01-05", "has 4 cells"),
        ("c,acme,call,2026-01-05,1,5,0.5", "column 7, which has no name"),
        ("1.23457E+11,acme,call,2026-01-05,1,", "rounded by a spreadsheet"),
        ("Total,,,,7,", "customer is required"),
    ],
)
def test_a_bad_row_names_its_line_and_spoils_no_other(read, row, cause):
    first, bad, *rest = read(f'{HEADER}z,acme,"two\nlines",2026-01-05,1,\n{row}\n{CSV}')
    assert (first.type, bad.line, bad.raw, rest) == ("two\nlines", 4, row.split(","), EVENTS)
    assert cause in bad.cause


@pytest.mark.parametrize("layout", ["{}\n{}\n{}", "[{},\n{},\n{}]"])
@pytest.mark.parametrize("row", ["7", B.replace("12345678901234567890.1", "NaN"), B.replace("customer", "buyer")])
def test_a_bad_json_row_is_kept_as_it_was_written(read, layout, row):
    first, bad, last = read(layout.format(A, row, B))
    assert ([first, last], bad.line, bad.raw) == (EVENTS, 2, row)


def test_json_lines_may_start_with_a_broken_line(read):
    bad, *rest = read(f"{A[:30]}\n{A}\n{B}")
    assert isinstance(bad, BadRow)
    assert rest == EVENTS


def test_a_property_named_events_is_no_wrapper(read):
    good, bad = read(A.replace('"gb_used":0.5', '"events":[1]') + "\n{")
    assert (good.properties, bad.line) == ({"events": "[1]"}, 2)


def test_a_quantity_that_is_missing_counts_as_one_with_a_note(read):
    notes = []
    for text in (CSV.replace("1234.5", ""), CSV.replace("quantity", "qty")):
        assert read(text, note=notes.append)[0].quantity == 1
    assert "the first is on line 2" in notes[0]
    assert "--column quantity=NAME" in notes[1]


def test_options_name_the_columns(read):
    columns = {"customer": "Account No", "properties.gb_used": "size"}
    assert read(CSV.replace("customer", "account_no").replace("gb_used", "Size"), columns=columns) == EVENTS
    assert read(f"{A}\n{B}".replace("customer", "accountNo"), columns=columns) == EVENTS
    with pytest.raises(BadInput, match="no column 'qty', which --column names"):
        read(CSV, columns={"quantity": "qty"})


def test_a_column_takes_the_spelling_that_a_meter_uses(read):
    text = 'customer,type,time,REGION,inputTokens,MODEL ID,properties\nc,t,2026-01-05,eu,5,TRUE,"{""a"":{""b"":1}}"'
    (event,) = read(text, properties={"modelId"})
    assert event.properties == {"region": "eu", "inputTokens": "5", "modelId": "true", "a.b": "1"}


@pytest.mark.parametrize("form", ["csv", "lines", "array"])
def test_memory_does_not_grow_with_the_file(rows, form):
    row = {"customer": "c", "type": "t", "time": "2026-01-05", "properties": {"note": "x" * 8000}}
    texts = {
        "csv": "customer,type,time,note\n" + f"c,t,2026-01-05,{'x' * 8000}\n" * 500,
        "lines": f"{json.dumps(row)}\n" * 500,
        "array": json.dumps([row] * 500),
    }
    reading = rows(texts[form])
    tracemalloc.start()
    try:
        assert sum(isinstance(each, Event) for each in reading) == 500
        assert tracemalloc.get_traced_memory()[1] < len(texts[form]) / 3
    finally:
        tracemalloc.stop()
