"""The shapes in which other systems export usage, and the options that read them."""

import gzip
import io
import json
from zipfile import ZIP_BZIP2, ZIP_DEFLATED, ZipFile

import pytest

from meterwell.base.errors import BadInput
from meterwell.files import source
from meterwell.metering.cloudevents import event_id
from tests.files.test_formats import CSV, EVENTS
from tests.files.test_workbooks import texts, workbook

ACME = {"customer": "acme", "type": "call"}
ROW = ACME | {"time": "2026-01-05"}


def table(*rows):
    return "\n".join(",".join(map(str, cells)) for cells in (rows[0], *(row.values() for row in rows)))


def lines(*rows):
    return "\n".join(map(json.dumps, rows))


def zipped(files, method=ZIP_DEFLATED):
    data = io.BytesIO()
    with ZipFile(data, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


either_form = pytest.mark.parametrize("form", [table, lines])


@either_form
def test_a_later_row_with_the_same_id_and_other_content_is_bad(read, form):
    first = ROW | {"id": "a", "quantity": "10", "region": "eu"}
    others = [{"quantity": "20"}, {"region": "us"}, {"time": "2026-01-06"}, {"type": "sms"}]
    rows = read(form(first, first | {"quantity": "10.0"}, first | {"customer": "zeta"}, *(first | e for e in others)))
    assert [each.quantity for each in rows[:3]] == [10, 10, 10]
    assert [each.cause.partition(";")[0] for each in rows[3:]] == [
        f"id 'a' is also on line {2 if form is table else 1}, with other content"
    ] * 4


@pytest.mark.parametrize("key", [{"id": "a"}, {"id": "é"}, {"id": 7}, {"id": "a", "specversion": "1.0", "source": "s"}])
def test_a_second_pass_finds_a_reused_id_however_it_is_written(read, key):
    row = ROW | {"subject": "acme"} | key
    ids = {read(lines(row))[0].id}
    *events, bad = read(lines(row, ROW | {"id": "other"}, row | {"type": "sms"}), repeated_ids=lambda: ids)
    assert (len(events), bad.line, bad.given_before) == (3, 3, True)


@either_form
def test_an_id_is_made_of_its_columns_whatever_their_order_and_the_rest_of_the_row(read, form):
    def id(columns, **cells):
        return read(form(ROW | {"Line Id": "L1", "n": 7} | cells), id_from=columns)[0].id

    assert id(["line_id"]) == "L1"
    assert id(["Line Id", "time"]) == id(["time", "Line Id"], time="5 Jan 2026", n=8) == "L1|2026-01-05T00:00:00Z"
    assert id(["a", "b"], a="x|", b="y") != id(["a", "b"], a="x", b="|y")
    assert id(["a"], a="x" * 300) != id(["a"], a="x" * 301)
    assert "are all empty" in read(form(ROW | {"a": ""}), id_from=["a"])[0].cause
    assert (
        read(form(ROW | {"a": 1}), id_from=["type", "a", "way"], constants={"properties.way": "in"})[0].id
        == "1|call|in"
    )


def test_an_id_is_never_made_of_a_column_that_is_missing_or_rounded(read):
    with pytest.raises(BadInput, match="f:1: there is no column 'line', which --id-from names"):
        read(table(ROW), id_from=["line"])
    assert "no key 'line'" in read(lines(ROW), id_from=["line"])[0].cause
    assert "rounded by a spreadsheet" in read(table(ROW | {"line": "1.23457E+11"}), id_from=["line"])[0].cause


@either_form
def test_an_ignored_column_is_as_if_it_were_not_there(read, form):
    assert read(form(ROW | {"Invoice Id": "7", "id": "x"}), ignore=["invoice_id", "id"]) == read(form(ROW))
    renamed = {"columns": {"properties.region": "zone"}, "ignore": ["region", "properties.type"]}
    assert read(form(ROW | {"region": "old", "zone": "eu"}), **renamed)[0].properties == {"region": "eu"}


def test_a_header_is_found_below_its_titles_when_set_gives_the_customer_and_the_type(read):
    text = "Usage\nDate;5 January\n\nTIMESTAMP;ContextTokens\n2026-01-05;4808\nTIMESTAMP;ContextTokens\n2026-01-06;3"
    events = read(text, constants=ACME | {"properties.Model Name": "m"}, columns={"time": "timestamp"})
    assert [(each.customer, each.type, each.time.day) for each in events] == [("acme", "call", 5), ("acme", "call", 6)]
    assert events[0].properties == {"contexttokens": "4808", "model_name": "m"}


def test_joined_files_with_other_columns_are_refused_when_set_gives_the_customer_too(rows):
    with pytest.raises(BadInput, match="f:3: a second header"):
        next(rows("time,a\n2026-01-05,1\ntime,quantity,a\n2026-01-05,1,1", constants=ACME))


def test_a_gateways_own_keys_are_properties_and_an_option_may_name_a_nested_one(read):
    row = {"request_id": "r", "type": "chat", "start": 1767607200, "usage": {"in": 5, "all": 7}, "meta": {"team": "a"}}
    columns = {"id": "request_id", "customer": "meta.team", "time": "start", "quantity": "usage.all"}
    (event,) = read(lines(row | {"id": 9, "Model": "m", "error": None}), columns=columns, ignore=["meta.team"])
    assert (event.id, event.customer, event.quantity, event.time.hour) == ("r", "a", 7, 10)
    assert event.properties == {"usage.in": "5", "usage.all": "7", "id": "9", "model": "m"}
    assert "given twice" in read(lines(ROW | {"a": 1, "properties": {"a": 2}}))[0].cause


def test_a_quantity_that_column_names_never_becomes_one_in_silence(read):
    notes, rows = [], (ROW | {"usage": {"total": None}}, ROW | {"usage": {"totl": 5}})
    empty, bad = read(lines(*rows), columns={"quantity": "usage.total"}, note=notes.append)
    assert (empty.quantity, notes[0]) == (1, "an empty quantity counts as 1")
    assert bad.cause == "there is no key 'usage.total', which --column names for quantity"


@pytest.mark.parametrize("null", ["NULL", "null", "\\N"])
def test_a_null_quantity_is_read_and_noted_just_as_an_empty_one(read, null):
    notes, empty_notes = [], []
    events = read(table(ROW | {"quantity": null}), note=notes.append)
    assert (events, notes) == (read(table(ROW | {"quantity": ""}), note=empty_notes.append), empty_notes)
    assert (events[0].quantity, "an empty quantity counts as 1; the first is on line 2" in notes) == (1, True)


def test_a_null_quantity_in_another_systems_json_is_noted(read):
    notes = []
    assert read(lines(ROW | {"quantity": None, "model": "m"}), note=notes.append)[0].quantity == 1
    assert "an empty quantity counts as 1" in notes


def test_a_json_key_that_looks_like_a_missing_field_is_never_imported_as_a_property_unasked(read):
    notes, text = [], lines(ROW | {"qty": 5})
    assert "--column quantity=NAME" in read(text, lasting=True)[0].cause
    assert read(text, lasting=True, properties=["qty"])[0].properties == {"qty": "5"}
    assert read(text, note=notes.append)[0].quantity == 1
    assert "'qty' looks like one" in notes[0]


def test_a_cloudevent_is_the_event_that_it_would_be_over_http(read):
    row = {"specversion": "1.0", "id": "e", "source": "s", "type": "call", "time": "2026-01-05", "tenant": "zeta"}
    good, bad = read(lines(row | {"subject": "acme", "data": {"n": 5}}, row | {"specversion": "0.3"}))
    assert (good.id, good.customer, good.quantity, good.properties) == (event_id("s", "e"), "acme", 1, {"n": "5"})
    assert "specversion must be 1.0" in bad.cause
    (event,) = read(lines(row | {"data": {"n": 5}}), columns={"customer": "tenant", "quantity": "data.n"})
    assert (event.customer, event.quantity) == ("zeta", 5)


def test_null_is_an_empty_cell(read):
    row = ROW | {"quantity": "NULL", "region": "NULL", "Tags": "NULL"}
    event, bad = read(
        table(row, dict.fromkeys(row, "NULL"), row | {"customer": "NULL"}), columns={"properties": "Tags"}
    )
    assert (event.quantity, event.properties, bad.cause) == (1, {}, "customer is required")


@pytest.mark.parametrize("separator", ",;\t|")
def test_a_table_with_no_header_loses_no_row(read, separator):
    header = ["customer", "", "time", "quantity"]
    text = 'acme,"a, b",2026-01-05,60\nzeta,x,2026-01-06,30\nzeta,x,2026-01-06,30,1'.replace(",", separator)
    *events, bad = read(text, header=header, constants={"type": "call"})
    assert [(each.customer, each.quantity, each.properties) for each in events] == [("acme", 60, {}), ("zeta", 30, {})]
    assert (bad.line, "column 5" in bad.cause) == (3, True)


def test_a_header_may_be_given_for_a_sheet_but_not_for_json(read):
    assert read(workbook({"S": f"<row>{texts(*ROW.values())}</row>"}), header=list(ROW)) == read(table(ROW))
    with pytest.raises(BadInput, match=r"^--header: f is jsonl"):
        read(lines(ROW), header=list(ROW))
    with pytest.raises(BadInput, match=r"no column 'type'.*--set type=VALUE"):
        read("acme,2026-01-05", header=["customer", "time"])


@either_form
def test_a_wide_row_drops_only_what_no_meter_reads_and_says_so(read, form):
    notes, row = [], ROW | {f"c{n}": n for n in range(68)}
    (event,) = read(form(row), properties=["c67"], earlier_properties=lambda: ["c66"], note=notes.append)
    assert set(event.properties) == {f"c{n}" for n in (*range(62), 66, 67)}
    assert notes[-1].endswith("dropped from 1 of the rows: 'c62', 'c63', 'c64', 'c65'")
    assert "meters read 68" in read(form(row), properties=list(row)[3:])[0].cause


def test_rows_that_differ_only_in_a_dropped_column_are_still_told_apart(read):
    row = ROW | {f"c{n}": n for n in range(65)}
    first, second = read(table(row, row | {"c64": "x"}))
    assert [second.id, first.id] == [each.id for each in read(table(row | {"c64": "x"}, row), properties=["c64"])]
    assert "other content" in read(table(row | {"id": "a"}, row | {"id": "a", "c64": "x"}))[1].cause


def test_a_zip_of_one_file_is_that_file(read):
    assert read(zipped({"out/": "", "out/usage.csv": CSV, "__MACOSX/out/._usage.csv": "x"})) == EVENTS
    assert read(zipped({"usage.csv.gz": gzip.compress(CSV.encode())})) == EVENTS
    book = workbook({"S": f"<row>{texts(*ROW)}</row><row>{texts(*ROW.values())}</row>"})
    assert read(zipped({"usage.xlsx": book})) == read(table(ROW))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped({"a.csv": CSV, "b.csv": CSV}), "must hold one file, not 2, 'a.csv', 'b.csv'"),
        (zipped({"a.csv": CSV})[:-30], "is damaged"),
        (zipped({"a.csv": CSV}, 0).replace(b"1234.5", b"9234.5"), "is damaged"),
        (zipped({"a.csv": CSV}, ZIP_BZIP2), "is compressed in a way"),
        (zipped({"a.csv": CSV + "\n" * 200_000}), "inflates to more than 200 times"),
        (zipped({"a.gz": gzip.compress(CSV.encode() + b"\n" * 200_000)}), "inflates to more than 200 times"),
    ],
    ids=range(6),
)
def test_a_zip_that_cannot_be_trusted_is_refused_before_any_row(rows, monkeypatch, content, message):
    monkeypatch.setattr(source, "ANY_RATIO_BYTES", 1000)
    with pytest.raises(BadInput, match=message):
        next(rows(content))


@pytest.mark.parametrize(
    ("form", "change", "bad"),
    [
        (lines, {"time": "2026-01-06"}, 0),
        (lines, {"time": "2026-01-06", "quantity": "2"}, 1),
        (table, {"time": "2026-01-06"}, 1),
    ],
)
def test_a_second_pass_takes_json_that_differs_only_in_time_as_a_resend_and_says_so(read, form, change, bad):
    first, notes = ROW | {"id": "a", "quantity": "1"}, []
    rows = read(form(first, first | change), repeated_ids=lambda: {"a"}, note=notes.append)
    assert (len(rows) - 2, sum("taken as resends" in each for each in notes)) == (bad, 1 - bad)
