"""The short cut for JSON rows gives what the API's own reading gives, or nothing."""

import json
from itertools import product

from meterwell.base.decimals import parse_json
from meterwell.files.usual_rows import usual_row_reader
from meterwell.metering.events import parse_event

ROW = {"id": "1", "customer": "acme", "type": "call", "time": "2026-01-05T10:00:00Z"}
VALUES = [
    *(None, True, 0, 7, -3, 10**20, 1.50, 1e-13, 1e99, "12", "", " ", " a", "a" * 257, "\ud800", "é", [], ["a"], {}),
    *("2026-01-05T10:00:00+02:00", "2026-01-05T10:00:00.5+00:00", "2026-01-05", "1969-01-05T10:00:00Z"),
    *({"a": each} for each in ("b", 1, 1.10, 1e99, False, None, [1], {"b": 1}, "x" * 17_000)),
    {str(n): n for n in range(65)},
]


def test_it_agrees_with_the_api_or_leaves_the_row_alone():
    read, taken = usual_row_reader(), 0
    rows = [json.dumps(ROW | {key: value}) for key, value in product((*ROW, "quantity", "properties", "odd"), VALUES)]
    for text in (*rows, *map(json.dumps, VALUES), "", "{", json.dumps(ROW) + "x", '{"id": 1e99999999999999999999}'):
        if event := read(text):
            assert repr(event) == repr(parse_event(parse_json(text), None)), text
            taken += 1
    assert taken > 15
