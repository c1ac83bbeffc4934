"""The readers of bodies, values, records and tokens give a result or their own error, and agree with an oracle."""

import base64
import gzip
import json
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal
from fractions import Fraction
from types import SimpleNamespace
from typing import get_args
from unittest.mock import patch

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meterwell.base import json_size
from meterwell.base.decimals import parse_decimal, parse_quantity, plain
from meterwell.base.errors import BadInput, UnreadableFormat
from meterwell.base.instants import parse_instant, to_micros
from meterwell.metering.events import BadEvent, Event, parse_event
from meterwell.stores.aws.corruption import CORRUPTION
from meterwell.stores.aws.queues import Job, Kind
from meterwell.stores.aws.table import Table, all_pages, page_of
from meterwell.stores.metering import log
from meterwell.stores.metering.event_rows import to_rows
from meterwell.stores.metering.heads import LogPartition
from meterwell.stores.metering.stream import EventBatch, pack_batch, read_record
from meterwell_functions.pages.signing import BadToken, sign, verify
from meterwell_functions.web.messages import Problem, Request
from tests.driver import at
from tests.functions.limits.doors import NOW
from tests.functions.limits.fuzzing import (
    by_the_standard_library,
    damaged,
    documents,
    fuzzed,
    json_texts,
    names,
    numbers,
    scraps,
    texts,
)

instants = st.datetimes(datetime(1974, 1, 1), datetime(2999, 1, 1), timezones=st.just(UTC))  # noqa: DTZ001
quantities = st.integers(1 - 10**32, 10**32 - 1).map(lambda digits: Decimal(f"{digits}e-12"))
properties = st.dictionaries(texts, texts, max_size=3)
events = st.lists(
    st.builds(Event, names, st.just("acme"), names, instants, quantities, properties, st.just(""), st.just("")),
    min_size=1,
    max_size=3,
)
event_batches = st.builds(EventBatch, st.just("acme"), st.integers(0, 63), instants, events)
jobs = st.builds(
    Job, kind=st.sampled_from(get_args(Kind)), customer=texts, subject=texts, caused_at=st.none() | instants
)


def request(body, **headers):
    event = {"requestContext": {"http": {"method": "POST"}}, "rawPath": "/", "headers": headers}
    return Request(event | {"body": base64.b64encode(body).decode(), "isBase64Encoded": True})


def outcome(read, error, *arguments):
    """In a list, or None if it was refused with this error."""
    try:
        return [read(*arguments)]
    except error:
        return None


@fuzzed
@given(damaged(st.builds(str.encode, json_texts, st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))))
def test_a_body_reads_as_the_standard_library_reads_it(body):
    strictly = outcome(body.decode, UnicodeError, json.detect_encoding(body))
    assert outcome(request(body).json, Problem) == (strictly and by_the_standard_library(body))


@fuzzed
@given(st.lists(st.binary(max_size=30), max_size=3), st.integers(1, 40), st.data())
def test_gzip_inflates_as_the_standard_library_does_wherever_its_pieces_end(members, piece, data):
    def inflate(body):
        with patch("meterwell_functions.web.messages._PIECE_BYTES", piece):
            return request(body, **{"content-encoding": "gzip"}).body

    body = b"".join(gzip.compress(each, mtime=0) for each in members)
    assert inflate(body) == b"".join(members)
    body = data.draw(damaged(st.just(body)))
    for inflated in outcome(inflate, Problem, body) or ():
        assert inflated == gzip.decompress(body)


def count(value):
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return 1 + sum(map(count, inner))


@fuzzed
@given(json_texts)
def test_values_are_counted_as_the_parser_finds_them(text):
    values = count(json.loads(text))
    for most in (values - 1, values):
        with patch.object(json_size, "MAX_VALUES", most):
            assert json_size.has_too_many_values(text) == (values > most)


@fuzzed
@given(damaged(instants.map(datetime.isoformat) | numbers.map(str)) | documents)
def test_anything_is_an_instant_in_range_or_is_refused(value):
    try:
        instant = parse_instant(value)
    except ValueError as error:
        assert str(error).startswith("must ")  # noqa: PT017
    else:
        assert (instant.tzinfo, 1970 <= instant.year < 3000) == (UTC, True)


@fuzzed
@given(instants, st.integers(-23 * 60, 23 * 60))
def test_an_instant_survives_each_spelling(instant, minutes):
    micros, local = Decimal(to_micros(instant)), instant.astimezone(timezone(timedelta(minutes=minutes)))
    spellings = [local.isoformat(), local.isoformat(" "), micros.scaleb(-6), micros.scaleb(-3), str(micros.scaleb(-6))]
    assert set(map(parse_instant, spellings)) == {instant}


@fuzzed
@given(damaged(numbers.map(str)) | documents)
def test_anything_is_the_number_that_it_spells_or_is_refused(value):
    try:
        number, quantity = parse_decimal(value), parse_quantity(value)
    except ValueError as error:
        assert str(error).startswith(("must ", "may "))  # noqa: PT017
        return
    assert number == Decimal(value)
    assert Decimal(plain(quantity)) == quantity
    exact = Fraction(number) if number and number.adjusted() > -100 else 0
    assert Fraction(quantity) == Fraction(round(exact * 10**12), 10**12)


@fuzzed
@given(st.dictionaries(st.sampled_from(["id", "type", "time", "quantity", "properties"]), documents, max_size=2))
def test_an_event_that_is_accepted_can_be_read_back_from_the_stream(fields):
    with suppress(BadEvent):
        event = parse_event({"id": "1", "customer": "acme", "type": "call"} | fields, at(NOW))
        event_batch = EventBatch("acme", 0, at(NOW), [event])
        assert [read_record(data) for data in pack_batch(event_batch)] == [event_batch]


@fuzzed
@given(event_batches, st.data())
def test_a_stream_record_survives_or_is_refused(event_batch, data):
    (record,) = pack_batch(event_batch)
    assert read_record(record) == event_batch
    record = data.draw(damaged(st.just(record)))
    for read in outcome(read_record, UnreadableFormat, record) or ():
        assert [event.id for event in read.events] == [row[0] for row in json.loads(record)["rows"]]


@fuzzed
@given(jobs, st.data())
def test_a_queue_message_survives_or_is_refused(job, data):
    body = job.model_dump_json(ensure_ascii=True)
    assert Job.read(body) == job
    body = data.draw(damaged(st.just(body)))
    for read in outcome(Job.read, UnreadableFormat, body) or ():
        assert read.customer == json.loads(body).get("customer", "")


@fuzzed
@given(events, st.sampled_from(["counted", "voided", "adjusted"]), st.data())
def test_a_log_segment_survives_or_shows_as_damaged(events, kind, data):
    events = [each._replace(adjusts="meter" if kind == "adjusted" else "") for each in events]
    store, partition = log.Log(Table(None, "usage", None)), LogPartition("acme", date(2026, 1, 1), 0)
    segment = log.Segment(0, 1, events, "why" if kind == "voided" else None)
    counted = store.append(partition, [log.CountedRows(0, 1, to_rows(events))])
    item = (next(counted) if kind == "counted" else store.append_correction(partition, segment))["Put"]["Item"]
    assert log._stored("acme", item) == [segment]
    (packed,) = (each for each in item.values() if "B" in each)
    packed["B"] = data.draw(damaged(st.just(packed["B"])))
    assert outcome(log._stored, CORRUPTION, "acme", item) in (None, [[segment]])


@fuzzed
@given(st.sets(texts.map("k{}".format), max_size=6), st.integers(1, 3), scraps)
def test_cursors_lead_through_every_row_once_and_a_false_one_is_refused(rows, limit, cursor):
    assert list(all_pages(lambda cursor: page_of(rows, cursor, limit, str))) == sorted(rows)
    for page in outcome(page_of, BadInput, rows, cursor, limit, str) or ():
        assert set(page.data) <= rows


@fuzzed
@given(texts, st.data())
def test_only_the_very_token_that_was_signed_is_believed(subject, data):
    backend = SimpleNamespace(
        clock=SimpleNamespace(now=lambda: at(NOW)), signing_key=SimpleNamespace(read=lambda: b"k")
    )
    token = sign(backend, "portal", subject, timedelta(hours=1))
    given = data.draw(damaged(st.just(token)))
    assert outcome(verify, BadToken, backend, "portal", given) == ([subject] if given == token else None)
    with pytest.raises(BadToken):
        verify(backend, "console", given)
