"""Each limit in docs/reference/api.md is accepted, and one more gets the refusal that the page promises."""

import base64
import json
import random
import re
from datetime import timedelta
from pathlib import Path
from zipfile import ZipFile

import pytest

from meterwell.base.errors import BadInput
from meterwell.base.validation import validated
from meterwell.catalog.configuration import Configuration
from meterwell.files.documents import read_document
from meterwell.files.source import ANY_RATIO_BYTES
from meterwell_infra.settings import Settings
from tests.driver import CUSTOMER, METER, PLAN, at
from tests.files.test_workbooks import texts
from tests.functions.console.operating import Operator
from tests.functions.limits.doors import DIALECTS, FORM, JSON, NOW, Outcome, faults_on, post, read, xlsx
from tests.functions.limits.stated import STATED, limit

NATIVE = DIALECTS["native"]
ATTEMPTS = {}
"""For each limit, a function that sends an input of some size."""
CASES = []


def tries(name, *, slow=False, slack=0):
    def register(attempt):
        ATTEMPTS[name] = attempt
        marks = [pytest.mark.api] if slow else []
        CASES.append(pytest.param(name, attempt, slack, id=attempt.__name__.strip("_"), marks=marks))
        return attempt

    return register


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def padded(text, size, filling=" "):
    return text + filling * (size - len(text))


def ones(count):
    return ",".join("1" * count)


@tries("Request body, as sent", slack=65_536)
def _sent(system, size):
    answer = system.http.post("/v1/events", content=padded(NATIVE.event(), size), headers=JSON)
    return Outcome(answer.status_code, answer.text)


@tries("Request body, inflated")
def _inflated(system, size):
    return post(system, "/v1/events", padded(NATIVE.event(), size))


@tries("Values in a JSON body", slow=True)
def _values(system, count):
    """An event is six values, and its list's. The commas in its id are no values."""
    lengths = [4994] * 99 + [count - 1 - 99 * 5000 - 6]
    events = (NATIVE.event(id='"[,\\",{"', properties=f'{{"a":[{ones(length)}]}}') for length in lengths)
    return post(system, "/v1/events", f"[{','.join(events)}]")


@tries("Digits in a whole JSON number")
def _whole_number(system, digits):
    return NATIVE.send(system, properties=f'{{"a":{"9" * digits}}}')


@tries("Events in a request or stream record")
def _batch(system, count, door=NATIVE):
    return door.deliver(system, door.envelope % ",".join([door.event()] * count))


@tries("An event's id, customer or type")
def _name(system, length, door=NATIVE, field="id"):
    return door.send(system, **{field: f'"{"é" * length}"'})


@tries("Properties of an event")
def _properties(system, count, door=NATIVE):
    return door.send(system, properties=json.dumps(dict.fromkeys(range(count), "x")))


@tries("Nesting of properties")
def _nested_objects(system, depth, door=NATIVE):
    return door.send(system, properties='{"a":' * depth + "1" + "}" * depth)


@tries("Nesting of properties")
def _nested_lists(system, depth):
    return NATIVE.send(system, properties='{"a":' + "[" * (depth - 2) + "{}" + "]" * (depth - 2) + "}")


@tries("Text in an event")
def _text(system, size, door=NATIVE):
    left = size - len("1acmecalla") - (len("1:s:") if "source" in door.constant else 0)
    return door.send(system, properties=json.dumps({"a": "é" * (left // 2) + "e" * (left % 2)}))


@tries("Digits before the point")
def _quantity(system, digits, door=NATIVE):
    return door.send(system, quantity="9" * digits)


def _timed(system, door, **offset):
    return door.send(system, time=f"{(at(NOW) + timedelta(**offset)).timestamp():.0f}")


@tries("Age of an event")
def _age(system, days, door=NATIVE):
    return _timed(system, door, days=-days)


@tries("Age of a backfilled event")
def _backfill(system, days):
    return _age(system, days, NATIVE._replace(path="/v1/events?backfill=true"))


@tries("An event's time ahead")
def _lead(system, minutes, door=NATIVE):
    return _timed(system, door, minutes=minutes)


@tries("Stripe meter event form")
def _stripe_form(system, size):
    return DIALECTS["stripe"].deliver(system, padded(DIALECTS["stripe"].event(), size, "&"))


@tries("Event ids in a correction", slow=True)
def _void(system, count):
    body = {"id": "c", "reason": "test", "void": [f"e{n}" for n in range(count)]}
    return post(system, "/v1/customers/acme/corrections?dry_run=true", json.dumps(body))


@tries("Rows in a page")
def _page(system, rows):
    answer = system.http.get("/v1/meters", params={"limit": rows})
    return Outcome(answer.status_code, answer.text)


@tries("Idempotency key")
def _idempotency_key(system, length):
    return post(system, "/v1/keys", '{"name":"a","scopes":["read"]}', JSON | {"idempotency-key": "k" * length})


def _document(text):
    """As every command reads a configuration."""
    Path("pricing.yaml").write_text(text)
    try:
        read_document(Path("pricing.yaml"))
    except BadInput as error:
        return Outcome(2, str(error))
    return Outcome(0, "")


@tries("Configuration file", slow=True)
def _file(system, size):
    return _document(padded("{}", size))


@tries("Values in a configuration file", slow=True)
def _json_values(system, count):
    return _document(f"[{ones(count - 1)}]")


@tries("Values in a configuration file")
def _yaml_values(system, count):
    lists, rest = divmod(count - 1, 200)
    return _document(f"- &a [{ones(199)}]\n" + "- *a\n" * (lists - 1) + "- 1\n" * rest)


@tries("Nesting in a configuration file")
def _json_nesting(system, depth):
    return _document("[" * depth + "]" * depth)


@tries("Nesting in a configuration file")
def _yaml_nesting(system, depth):
    return _document("- " * (depth - 1) + "x")


def _aliases(size):
    """A text's size includes its two quotation marks."""
    long, short = "x" * 9_998, "x" * (size - 499 * 10_000 - 2)
    return f"a: [&a {long}, &b {short}]\nb: [{'*a, ' * 499}*b]"


@tries("What YAML aliases expand to")
def _expansion(system, size):
    return _document(_aliases(size))


def _simulate(system, text):
    operator = Operator(system.runtime)
    form = {"csrf": operator.csrf, "do": "yaml", "plan": "pro", "proposed": "pro", "yaml": text}
    answer = operator.http.post("/console/simulator", data=form)
    return Outcome(answer.status_code, faults_on(answer.text))


@tries("YAML in the console's simulator")
def _simulator(system, length):
    return _simulate(system, padded(json.dumps({"plans": [PLAN]}) + " ", length, "#"))


def _sign_in(system, form):
    answer = system.http.post("/console/sign-in", content=form, headers=FORM)
    return Outcome(0 if answer.status_code == 303 else answer.status_code, answer.text)


@tries("Console or portal form")
def _form(system, size):
    return _sign_in(system, padded(f"key={system.runtime.api_key}&a=", size, "a"))


@tries("Fields in such a form")
def _fields(system, count):
    return _sign_in(system, f"key={system.runtime.api_key}" + "&a=" * (count - 1))


def _apply(system, dry_run=True, **sections):
    return post(system, f"/v1/apply?dry_run={dry_run}", json.dumps(sections))


@tries("Objects in a configuration", slow=True)
def _objects(system, count):
    """Only the request's check of its shape is run for the one that is accepted: applying it would take minutes."""
    customers = [{"id": str(n)} for n in range(count - 1)]
    try:
        validated(Configuration, {"customers": customers})
    except BadInput:
        return _apply(system, customers=customers)
    return Outcome(0, "")


@tries("Id of a meter, plan or subscription")
def _id(system, length):
    return _apply(system, plans=[PLAN | {"id": "p" * length}])


@tries("A customer's id or alias, or a property's name")
def _alias(system, length):
    return _apply(system, customers=[CUSTOMER | {"aliases": ["a" * length]}])


@tries("A name or description")
def _description(system, length):
    return _apply(system, customers=[CUSTOMER | {"name": "n" * length}])


@tries("Digits after the point in a price")
def _places(system, digits):
    return _apply(system, plans=[PLAN | {"fees": [{"id": "base", "amount": "0." + "1" * digits}]}])


@tries("Tiers in a price")
def _tiers(system, count):
    tiers = [{"up_to": up_to, "unit_price": 1} for up_to in (*range(1, count), None)]
    charge = {"id": "use", "meter": "calls", "price": {"model": "graduated", "tiers": tiers}}
    return _apply(system, plans=[PLAN | {"charges": [charge]}])


@tries("Aliases of a customer", slow=True)
def _alias_count(system, count):
    return _apply(system, customers=[CUSTOMER | {"aliases": [f"a{n}" for n in range(count)]}])


@tries("One meter, plan, or customer with all its rows", slack=16_384)
def _stored(system, size):
    """Random bytes in base64 compress to about what they were. This one is really stored."""
    noise = base64.b64encode(random.Random(0).randbytes(size)).decode()
    values = [noise[start : start + 1000] for start in range(0, len(noise), 1000)]
    return _apply(system, False, meters=[METER | {"filter": {f"p{n}": value for n, value in enumerate(values)}}])


@tries("Faults listed in one refusal")
def _faults(system, count):
    refusal = _apply(system, customers=[{}] * count)
    all_listed = len(set(re.findall(r"customers\[\d+\]", refusal.said))) == count and "more faults" not in refusal.said
    return Outcome(0, "") if all_listed else refusal


def _events(content):
    Path("events").write_bytes(content)
    return read(Path("events"))


@tries("Line or JSON value in an event file")
def _line(system, length):
    return _events(f"{NATIVE.event()}\n{padded(NATIVE.event(), length)}\n".encode())


@tries("Line or JSON value in an event file")
def _json_value(system, length):
    return _events(f"[\n{padded(NATIVE.event()[:-1], length - 1)}}}]".encode())


@tries("XML of a workbook's row", slack=65_536)
def _row(system, size):
    return _events(xlsx([padded(f"<row>{texts('acme', 'call')}", size), "</row>"]))


@tries("Inflation of a workbook or a zip", slow=True)
def _ratio(system, ratio):
    """The archive's comment brings its size to the least that gives this ratio."""
    path = Path("events")
    path.write_bytes(xlsx([f"<!--{random.Random(0).randbytes(90_000).hex()}-->", *[" " * 2**19 + "<row/>"] * 65]))
    with ZipFile(path, "a") as archive:
        inflated = sum(each.file_size for each in archive.infolist())
        archive.comment = b" " * (-(-inflated // ratio) - path.stat().st_size)
    assert (inflated > ANY_RATIO_BYTES == 32 * 2**20, round(inflated / path.stat().st_size)) == (True, ratio)
    return read(path)


def test_every_stated_limit_is_tried():
    assert {*ATTEMPTS, "Request rate", "Request burst"} == set(STATED)
    assert (limit("Request rate"), limit("Request burst")) == (Settings().requests_per_second, Settings().request_burst)


@pytest.mark.parametrize(("name", "attempt", "slack"), CASES)
def test_the_limit_is_accepted_and_one_more_is_refused_as_stated(system, name, attempt, slack):
    most, refusal = STATED[name]
    within, past = attempt(system, most - slack), attempt(system, most + slack + 1)
    assert within.accepted, within.said[:500]
    assert past.status == int(re.search(r"\d+", refusal)[0]), past.said[:500]
    assert [words for words in re.findall("`(.+?)`", refusal) if words not in past.said] == [], past.said[:500]


def _in_each_dialect():
    for label, door in DIALECTS.items():
        named = ("customer", "type") if label == "cloudevents" else ("id", "customer", "type")
        rows = [("An event's id, customer or type", _name, {"field": each}, door.word(each)) for each in named]
        rows += [("Properties of an event", _properties, {}, f"{door.word('properties')} may number")]
        rows += [("Text in an event", _text, {}, "the event holds")]
        rows += [("Age of an event", _age, {}, "days ago"), ("An event's time ahead", _lead, {}, "after now")]
        if label != "stripe":
            rows += [("Nesting of properties", _nested_objects, {}, f"{door.word('properties')} may be nested")]
        if door.word("quantity"):
            rows += [("Digits before the point", _quantity, {}, f"{door.word('quantity')} may have")]
        if "[" in door.envelope:
            rows += [("Events in a request or stream record", _batch, {}, "1001")]
        for name, attempt, options, words in rows:
            yield pytest.param(name, attempt, options | {"door": door}, words, id=f"{label}: {words}")


@pytest.mark.api
@pytest.mark.parametrize(("name", "attempt", "options", "words"), list(_in_each_dialect()))
def test_each_way_in_has_the_same_limits_in_its_own_words(system, name, attempt, options, words):
    within, past = attempt(system, limit(name), **options), attempt(system, limit(name) + 1, **options)
    assert within.accepted, within.said[:500]
    assert past.status in (2, 400, 422)
    assert words in past.said


def test_the_simulator_limits_aliases_as_files_do(system):
    most, refusal = limit("What YAML aliases expand to"), "the aliases up to here expand"
    assert [refusal in _simulate(system, _aliases(size)).said for size in (most, most + 1)] == [False, True]


@pytest.mark.api
def test_a_lago_batch_too_large_to_repeat_is_still_answered(system):
    door = DIALECTS["lago batch"]
    events = [door.event(id=f'"{n}"', properties=json.dumps({"a": "x" * 16_000})) for n in range(400)]
    answer = door.deliver(system, door.envelope % ",".join(events))
    assert (answer.status, len(json.loads(answer.said)["events"])) == (200, 400)
