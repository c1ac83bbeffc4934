"""The readers of files give a result or their own error, and agree with `json`, `csv`, PyYAML or a round trip."""

import csv
import gzip
import io
import json
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal
from functools import partial
from unittest.mock import patch
from xml.sax.saxutils import escape
from zipfile import ZipFile
from zoneinfo import ZoneInfo

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from meterwell.base.errors import BadInput
from meterwell.base.instants import parse_instant
from meterwell.files.columns import Names
from meterwell.files.dates import DateFormatDetector, normalize_time
from meterwell.files.delimited import delimited_table
from meterwell.files.documents import read_document
from meterwell.files.events import ReadOptions, read_events
from meterwell.files.json_nodes import read_json
from meterwell.files.json_stream import json_rows
from meterwell.files.numerals import normalize_number
from meterwell.files.source import Source
from meterwell.files.yaml_nodes import read_yaml
from meterwell.metering.events import BadEvent
from tests.driver import at
from tests.files import test_workbooks as workbooks
from tests.functions.limits.doors import NOW, xlsx
from tests.functions.limits.fuzzing import (
    as_json,
    by_the_standard_library,
    damaged,
    documents,
    fuzzed,
    json_texts,
    texts,
)

SPELLINGS = [
    "%d/%m/%Y %H:%M:%S",
    "%d %b %Y, %I:%M:%S %p",
    "%A, %B %d, %Y at %H:%M:%S UTC",
    "%Y%m%d%H%M%S",
    "%d.%m.%y %X",
]
YAML = "a: &x {b: [1, 'c', \"\\u00e9\"], d: !!str 2}\ne:\n  <<: *x\n  f: |\n    text\n? g\n: - *x\n  - ~\n"
EVENT_FILES = [
    'Usage\nid,customer,type,time,quantity,size,properties\n1,acme,call,15/01/2026 10:00,"1,234.5",2,"{""a"":1}"\n',
    "customer;type;time;quantity\r\nacme;call;5 Jan 2026 1:00 PM +01:00;(1.234,5)\r\nacme;call;1767225600;1e3\r\n",
    '{"id":1,"customer":"acme","type":"call","time":"13/01/26","quantity":"1.5","properties.a":[1]}\n{"Customer":"b"}',
    '{"n": 1, "events": [\n{"customer": "acme", "type": "call", "time": 1767225600.5, "properties": {"a": {"b": 2}}}]}',
]
zipped = partial(gzip.compress, mtime=0)
moments = st.datetimes(datetime(2020, 1, 1), datetime(2069, 1, 1)).map(  # noqa: DTZ001
    lambda moment: moment.replace(microsecond=0, tzinfo=UTC)
)
options = st.builds(
    ReadOptions,
    zone=st.sampled_from([UTC, ZoneInfo("America/New_York")]),
    decimal_mark=st.sampled_from([None, "point", "comma"]),
    arrived=st.just(at(NOW)),
)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("fuzz") / "f"

    def save(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def source(path):
    return Source("f", path, None, lambda share: None)


def read_or_refuse(path, options):
    """A refusal names the file."""
    try:
        return list(read_events(path, options))
    except BadInput as error:
        assert error.faults[0].place.startswith(str(path))  # noqa: PT017


@fuzzed
@given(st.lists(documents, max_size=4), st.booleans(), st.sampled_from(["", "\n"]), st.integers(4, 30))
def test_a_json_stream_gives_the_rows_that_json_does_wherever_its_pieces_end(saved, rows, wrapped, gap, piece):
    text = as_json({"n": Decimal("1.5e+3"), "events": rows} if wrapped else rows, True, gap)
    with patch("meterwell.files.source.PIECE_BYTES", piece):
        found = [by_the_standard_library(row) for _, row in json_rows(source(saved(text)))]
    assert found == [[row] for row in rows]


@fuzzed
@given(st.lists(st.lists(texts, min_size=2, max_size=3), max_size=4), st.sampled_from(",;\t|"))
def test_delimited_rows_are_those_that_csv_wrote(saved, rows, separator):
    rows = [[cell.replace("\r", "") for cell in row] for row in rows]  # every line end becomes a line feed
    text = io.StringIO()
    csv.writer(text, delimiter=separator, quoting=csv.QUOTE_ALL).writerows([["customer", "type"], *rows])
    try:
        found = [
            cells for _, cells in delimited_table(source(saved(text.getvalue())), Names(ReadOptions()), ",;\t|").rows()
        ]
    except BadInput:
        assert any("\n" in cell for row in rows for cell in row), "only a cell of several lines can look like rows"
    else:
        assert found == rows


@fuzzed
@given(damaged(st.sampled_from(EVENT_FILES)), st.sampled_from(["utf-8", "utf-16"]), options)
def test_a_damaged_event_file_is_read_or_refused(saved, text, encoding, options):
    read_or_refuse(saved(text.encode(encoding)), options)


@fuzzed
@given(damaged(st.sampled_from([each(text.encode()) for text in EVENT_FILES for each in (bytes, zipped)])), options)
def test_an_event_file_with_damaged_bytes_is_read_or_refused(saved, data, options):
    read_or_refuse(saved(data), options)


@fuzzed
@given(moments, st.sampled_from(SPELLINGS), st.data())
def test_a_date_survives_its_spelling_and_a_damaged_one_is_read_or_refused(saved, moment, spelling, data):
    text = moment.strftime(spelling)
    assert parse_instant(normalize_time(text, UTC, lambda: "dmy")) == moment
    text, survey = data.draw(damaged(st.just(text))), DateFormatDetector(source(saved("")))
    survey.see(1, text)
    with suppress(BadEvent, BadInput):
        normalize_time(text, ZoneInfo("Europe/Paris"), survey.order)


@fuzzed
@given(st.integers(-(10**15), 10**15), st.integers(0, 6), st.sampled_from([",.", ".,", " ,", "'."]), st.data())
def test_a_number_survives_its_spelling_and_a_damaged_one_keeps_its_digits(digits, places, marks, data):
    number, mark = Decimal(digits).scaleb(-places), "point" if marks[1] == "." else "comma"
    text = f"{number:,f}".translate(str.maketrans(",.", marks))
    assert Decimal(normalize_number(text, mark)) == number
    text = data.draw(damaged(st.just(text)))
    if (respelt := normalize_number(text, mark)) is not None:
        assert list(filter(str.isdigit, respelt)) == list(filter(str.isdigit, text))


@fuzzed
@given(st.lists(st.text("ab<&>\"' é_x", min_size=1).filter(lambda text: text == text.strip()), max_size=3))
def test_a_workbook_gives_back_its_text(saved, customers):
    rows = [f"<row>{workbooks.texts(escape(each), 'call')}</row>" for each in customers]
    assert [each.customer for each in read_events(saved(xlsx(rows)), ReadOptions(arrived=at(NOW)))] == customers


@fuzzed
@given(st.data(), options)
def test_a_damaged_workbook_is_read_or_refused(saved, data, options):
    whole, changed = workbooks.workbook({"Usage": workbooks.sheet()}), io.BytesIO()
    with ZipFile(io.BytesIO(whole)) as original, ZipFile(changed, "w") as copy:
        chosen = data.draw(st.sampled_from(original.namelist()[::-1]))
        for name in original.namelist():
            part = original.read(name)
            copy.writestr(name, data.draw(damaged(st.just(part))) if name == chosen else part)
    cell = data.draw(damaged(st.sampled_from(["46027.5", "1.5E+3", "0"])).map(escape))
    kind = data.draw(st.sampled_from(["", 's="1"', 't="s"', 't="d"']))
    odd = workbooks.workbook(
        {"Usage": workbooks.sheet(f"<c {kind}><v>{cell}</v></c>").replace("46027.416666666664", cell)}
    )
    for content in (changed.getvalue(), odd, data.draw(damaged(st.just(whole)))):
        read_or_refuse(saved(content), options)


@fuzzed
@given(json_texts)
def test_a_json_document_reads_as_json_does(text):
    assert [read_json(text).value()] == by_the_standard_library(text)


@fuzzed
@given(documents, st.sampled_from([True, False, None]), st.booleans())
def test_yaml_gives_back_what_pyyaml_wrote_with_numbers_as_text(document, flow, shared):
    document = json.loads(as_json(document), parse_int=str, parse_float=str)
    document = [document, document] if shared else document  # the second is written as an alias
    assert read_yaml(yaml.safe_dump(document, default_flow_style=flow)).value() == document


@fuzzed
@given(damaged(st.just(YAML.encode()) | json_texts.map(str.encode)), texts)
def test_a_damaged_document_is_read_or_refused_at_a_line(saved, content, place):
    path = saved(content)
    try:
        document = read_document(path)
    except BadInput as error:
        assert int(error.faults[0].place.removeprefix(f"{path}:")) >= 1  # noqa: PT017
    else:
        document.root.value()
        assert document.root.line_of(place) >= 1
