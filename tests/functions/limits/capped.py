"""Sends inputs that are far past the limits, in a process that has a function's memory and little CPU time.

`python -m tests.functions.limits.capped` prints a line of JSON for each. It ends by running into both caps on purpose.
"""
# ruff: noqa: UP031  in an f-string, JSON's braces would all be doubled

import base64
import gzip
import json
import os
import resource
import sys
import time
from decimal import Decimal
from itertools import chain, repeat
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_BZIP2

from meterwell.base.errors import BadInput
from meterwell_cli.configuration_file import configuration_in
from meterwell_infra import topology
from meterwell_infra.local import LocalRuntime
from tests.driver import Driver, at, configuration
from tests.files.test_workbooks import texts
from tests.functions.console.operating import Operator
from tests.functions.limits.doors import DIALECTS, FORM, JSON, NOW, Outcome, faults_on, post, put, read, xlsx

MB = 2**20
MEMORY_BYTES = MB * next(each.memory_mb for each in topology.FUNCTIONS if each.name == "ingest")
CPU_SECONDS_EACH = 20
"""Less than the gateway would wait, and several times what the slowest input takes."""

TWO_GB = gzip.compress(b" " * 16 * MB) * 128
ALIASES = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)
)


def many(item, size):
    return (item + ",") * (size // (len(item) + 1)) + item


def nested(depth, opening="[", closing="]"):
    return opening * depth + "1" + closing * depth


def usage(system, door):
    """Each case is a name, a call, and words that the refusal must hold."""
    size = 19 * MB if door.path else MB - 1000
    is_form = door is DIALECTS["stripe"]

    def field(**written):
        return door.send(system, **written)

    def body(text):
        return door.deliver(system, door.envelope % text)

    if door.path:
        yield "2 GB of gzip", lambda: door.deliver(system, TWO_GB, zipped=True), "inflates to more than"
        members = gzip.compress(b"") * 200_000 + b"junk"
        yield "endless gzip members", lambda: door.deliver(system, members, zipped=True), "gzip"
    else:
        yield "gzip", lambda: put(system, TWO_GB[: MB - 1000]), "not JSON"
        ours = '{"v":1,"kind":"events","customer":"a","lane":0,"received":0,"rows":[%s]}'
        yield "a record of ours with empty rows", lambda: put(system, ours % many("[]", size)), "rows"
    digits = 100_000 if is_form else 1_000_000
    for name in filter(door.word, ("time", "quantity")):
        word = door.word(name)
        yield f"{name}: a huge exponent", lambda name=name: field(**{name: "1e999999999"}), word
        yield f"{name}: digits", lambda name=name: field(**{name: "9" * digits}), word if is_form else "digits"
        yield f"{name}: digits and a letter", lambda name=name: field(**{name: f'"{"9" * digits}x"'}), word
    if is_form:
        yield "endless fields", lambda: body("a=1&" * (size // 4)), "a form may"
        yield "endless escapes", lambda: body("a=" + "%41" * (size // 3)), "a form may"
        return
    yield "an exponent that no decimal holds", lambda: field(time="1e" + "9" * 30), "exponent"
    yield "endless opening brackets", lambda: body("[" * 400_000), "nested too deeply"
    too_many = "at most 500,000 values" if door.path else "at most 1000 events"
    yield (
        "a huge batch",
        lambda: body(many("{}", size)) if "[" in door.envelope else field(id=f"[{many('{}', size)}]"),
        too_many,
    )
    if door is DIALECTS["native"]:
        yield "a crowd of lists", lambda: field(id=f"[{many(nested(40), size)}]"), too_many
    wide = ",".join(f'"{n}":1' for n in range(40_000))
    yield "many properties under a long name", lambda: field(properties=f'{{"{"n" * 400_000}":{{{wide}}}}}'), "at most"
    # Somewhere here the parser still has stack, and the code that describes the value has none.
    depths = range(sys.getrecursionlimit() - 80, sys.getrecursionlimit(), 3 if door.path == "/v1/events" else 16)
    yield "a deep id", lambda: worst(field(id=nested(depth)) for depth in depths), ""
    yield "a deep property", lambda: worst(field(properties=f'{{"a":{nested(depth)}}}') for depth in depths), ""


def worst(outcomes):
    return max(outcomes, key=lambda each: (each.accepted, each.status))


def other_requests(system):
    def apply(text, path="/v1/apply"):
        return post(system, path, text)

    binary = JSON | {"ce-specversion": "1.0", "ce-id": "1", "ce-source": "s", "ce-type": "t", "ce-subject": "acme"}
    yield "binary CloudEvent", lambda: post(system, "/api/v1/events", TWO_GB, binary, zipped=True), "inflates"
    cloud = '{"specversion":"1.0","id":"1","source":"s","type":"t","subject":"acme","data_base64":"%s"}'
    inner = base64.b64encode(f"[{many(nested(40), 14 * MB)}]".encode()).decode()
    yield "a crowd in data_base64", lambda: post(system, "/api/v1/events", cloud % inner), "data_base64"
    yield "apply: 2 GB of gzip", lambda: post(system, "/v1/apply", TWO_GB, zipped=True), "inflates"
    rows = '{"subscriptions":[%s]}' % many("{}", 1_490_000)
    yield "apply: empty rows", lambda: apply(rows), "at most 100,000 objects"
    mixed = '{"subscriptions":[%s,%s]}' % (many("{}", 299_000), many("1", 790_000))
    yield "apply: as many faults as can be sent", lambda: apply(mixed), "faults"
    keys = json.dumps({f"customer{n}": 1 for n in range(90_000)})
    yield "apply: unknown keys", lambda: apply(keys), "faults"
    yield "apply: a long key", lambda: apply('{"%s":1}' % ("k" * 19 * MB)), "a key may have at most"
    meter = '{"meters":[{"id":"m","filter":{"%s":[%s]}}]}' % ("k" * MB, many("{}", 30_000))
    yield "apply: a long key over many faults", lambda: apply(meter), "a key may have at most"
    plan = '{"plans":[{"id":"%s","currency":"USD","fees":[%s]}]}' % ("p" * 19_000_000, many("{}", 30_000))
    yield "apply: a long id over many faults", lambda: apply(plan), "faults"
    for name, number in {"huge": "1e999999999", "tiny": "1e-999999999", "long": "1." + "1" * 10 * MB}.items():
        lanes = '{"customers":[{"id":"a","lanes":%s}]}' % number
        yield f"apply: a {name} whole number", lambda lanes=lanes: apply(lanes), "customers[a].lanes"
        note = '{"id":"a","reason":"r","lines":[%s]}' % number
        yield f"a {name} line number", lambda note=note: apply(note, "/v1/invoices/a/credit_notes"), "lines[0]"


def console(system):
    operator = Operator(system.runtime)

    def simulate(text):
        form = f"csrf={operator.csrf}&do=yaml&plan=pro&proposed=pro&yaml={text}"
        answer = operator.http.post("/console/simulator", content=form, headers=FORM)
        return Outcome(answer.status_code, faults_on(answer.text))

    yield "aliases", lambda: simulate(ALIASES.replace("&", "%26")), "up to here"
    yield "nesting", lambda: simulate("[" * 199_000), "nested more than"
    yield "endless lines", lambda: simulate("a" + "\n" * 4_000_000 + "a"), "A form may"
    yield "text that grows when it is shown", lambda: simulate('"' * 1_040_000), "at most 200,000 characters"


def files(folder):
    def configured(content, name="pricing.yaml"):
        (folder / name).write_text(content)
        return checked(folder / name)

    def checked(path):
        try:
            return Outcome(0, str(configuration_in(path, None)))
        except BadInput as error:
            return Outcome(2, str(error))

    def events(content, **options):
        (folder / "events").write_bytes(content)
        return read(folder / "events", **options)

    def endless(start, filling):
        return gzip.compress(start) + gzip.compress(filling * 16 * MB) * 128

    with (folder / "huge.yaml").open("wb") as sparse:
        sparse.truncate(2000 * MB)
    yield "a huge configuration", lambda: checked(folder / "huge.yaml"), "larger than 20 MB"
    yield "YAML aliases", lambda: configured(ALIASES), "up to here"
    yield "YAML nesting", lambda: configured("a: " + "[" * 19 * MB), "nested more than"
    yield "JSON nesting", lambda: configured("[" * 400_000, "pricing.json"), "nested more than"
    yield "a crowd of JSON values", lambda: configured(f"[{many('1', 19 * MB)}]"), "500,000 values"
    yield "a long JSON string", lambda: configured('{"meters":"%s"}' % ("a" * 19 * MB)), "must be a list"
    yield "many faults to locate", lambda: configured('{"customers":[%s]}' % many("{}", 270_000)), "faults"
    yield "an endless CSV line", lambda: events(endless(b"customer,type\nacme,", b"a")), "longer than 1 MB"
    yield "an endless quotation", lambda: events(endless(b'customer,type\nacme,"', b"\n")), "not closed"
    yield "an endless JSON string", lambda: events(endless(b'[{"id":"', b"a")), "longer than 1 MB"
    yield "an endless JSON number", lambda: events(endless(b"[", b"9"), format="json"), "longer than 1 MB"
    yield "endless JSON nesting", lambda: events(endless(b"[", b"[")), "nested too deeply"
    yield "a CSV quantity of digits", lambda: events(b"customer,type,quantity\na,b," + b"9" * 130_000), "quantity"
    deep = "".join(f'{{"customer":"a","type":"b","quantity":{nested(n)}}}\n' for n in range(800, 1000))
    yield "deep rows", lambda: events(deep.encode()), "quantity"
    # Rows that hardly compress keep a workbook within the ratio, so that what follows them is reached.
    noise = [f"<!--{os.urandom(1000).hex()}--><row/>" for _ in range(500)]
    cell = chain(["<row><c><v>"], repeat("9" * MB, 100))
    yield "xlsx: a cell that inflates", lambda: events(xlsx(cell)), "inflates"
    yield "xlsx: endless cells", lambda: events(xlsx([*noise, "<row>", *["<c/>" * MB] * 16])), "longer than"
    yield "xlsx: nesting", lambda: events(xlsx([*noise, *["<a>" * MB] * 16])), "nested"
    yield "xlsx: an endless tag", lambda: events(xlsx([*noise, '<a b="', *["c" * MB] * 64])), "longer than"
    yield "xlsx: bzip2", lambda: events(xlsx([f"<row>{texts('a', 'b')}</row>"], ZIP_BZIP2)), "compressed"
    number = f"<row>{texts('a')}<c s='1'><v>1e-999999999</v></c><c><v>1e999999999</v></c></row>"
    yield "xlsx: a huge exponent", lambda: events(xlsx([number])), "damaged"


def cases(system, folder):
    groups = {name: usage(system, door) for name, door in DIALECTS.items()}
    groups |= {"api": other_requests(system), "console": console(system), "files": files(folder)}
    for group, listed in groups.items():
        for name, call, words in listed:
            yield f"{group}: {name}", call, words


def allow_cpu(seconds):
    """The kernel ends the process when they are used up."""
    resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 1 + seconds, resource.RLIM_INFINITY))


def report(**line):
    print(json.dumps(line), flush=True)


def run(name, call, words):
    report(started=name)
    allow_cpu(CPU_SECONDS_EACH)
    before = time.process_time()
    outcome = call()
    refused = outcome.status == 2 or 400 <= outcome.status < 500
    clear = words in outcome.said and "sys." not in outcome.said and len(outcome.said) < 200_000
    report(
        name=name,
        ok=refused and clear,
        status=outcome.status,
        said=outcome.said[:300],
        cpu=time.process_time() - before,
    )


def main():
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    with LocalRuntime(at(NOW), stripe=False) as runtime, TemporaryDirectory() as folder:
        system = Driver(runtime)
        system.apply(configuration())
        for case in cases(system, Path(folder)):
            run(*case)
        report(failures=[str(each)[:500] for each in runtime.failures])
    report(peak_mb=resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)
    try:
        gzip.decompress(TWO_GB)
    except MemoryError:
        report(bitten="memory")
    report(started="a number with no limit on its exponent")
    allow_cpu(0)
    Decimal("1e-999999999").as_integer_ratio()


if __name__ == "__main__":
    main()
