"""Every way in, with a way to put any text into one field of an otherwise good event."""

import gzip
import io
import json
import re
from typing import NamedTuple
from urllib.parse import quote_plus
from zipfile import ZIP_DEFLATED, ZipFile

from meterwell.base.errors import BadInput
from meterwell.files.events import BadRow, ReadOptions, read_events
from meterwell_infra.topology import EVENTS
from tests.driver import at
from tests.files.test_workbooks import texts, workbook

NOW = "2026-01-20T00:00:00Z"
JSON = {"content-type": "application/json"}
FORM = {"content-type": "application/x-www-form-urlencoded"}


class Outcome(NamedTuple):
    status: int
    """An HTTP status, or an exit status. On the stream, 0 if all was counted and 2 if anything was refused."""
    said: str

    @property
    def accepted(self):
        return self.status == 0 or 200 <= self.status < 300


def post(system, path, body, headers=JSON, *, zipped=False):
    """Sends a large body compressed, as it must be."""
    body = body.encode() if isinstance(body, str) else body
    if len(body) > 4_000_000 and not zipped:
        body, zipped = gzip.compress(body, 1), True
    answer = system.http.post(path, content=body, headers=headers | ({"content-encoding": "gzip"} if zipped else {}))
    return Outcome(answer.status_code, answer.text)


def put(system, record):
    """Straight onto the stream. The shard must move on whatever the record holds."""
    runtime, record = system.runtime, record.encode() if isinstance(record, str) else record
    runtime.take(EVENTS)
    runtime.logs.clear()
    runtime.client("kinesis").put_record(StreamName=runtime.address(EVENTS), PartitionKey="acme", Data=record)
    (batch,) = runtime.take(EVENTS)
    assert runtime.invoke("aggregate", batch) == {"batchItemFailures": []}
    reasons = [line["reason"] for line in map(json.loads, runtime.logs) if "reason" in line]
    return Outcome(2 if reasons else 0, " ".join(reasons))


def read(path, **options):
    try:
        rows = read_events(path, ReadOptions(arrived=at(NOW), **options))
        bad = [f"{path.name}:{row.line}: {row.cause}" for row in rows if isinstance(row, BadRow)]
    except BadInput as error:
        return Outcome(2, str(error))
    return Outcome(2 if bad else 0, " ".join(bad))


class Dialect(NamedTuple):
    path: str | None
    """None for the stream."""
    names: str
    """Its words for id, customer, type, time, quantity and properties. A dash stands for one that it lacks."""
    envelope: str = "[%s]"
    constant: str = ""

    def word(self, field):
        fields = ("id", "customer", "type", "time", "quantity", "properties")
        return dict(zip(fields, self.names.split(), strict=True))[field].replace("-", "")

    def event(self, **written):
        """Each field is given as JSON text."""
        fields = {"id": '"1"', "customer": '"acme"', "type": '"call"'} | written
        return "{" + self.constant + ",".join(f'"{self.word(name)}":{text}' for name, text in fields.items()) + "}"

    def send(self, system, **written):
        return self.deliver(system, self.envelope % self.event(**written))

    def deliver(self, system, body, **options):
        return post(system, self.path, body, **options) if self.path else put(system, body)


class StripeForm(Dialect):
    def event(self, **written):
        fields = {"id": '"1"', "customer": '"acme"', "type": '"call"'} | written
        properties = json.loads(fields.pop("properties", "{}"))
        pairs = [(self.word(name), text.strip('"')) for name, text in fields.items()]
        pairs += [(f"payload[{name}]", str(value)) for name, value in properties.items()]
        return "&".join(f"{name}={quote_plus(value)}" for name, value in pairs)

    def deliver(self, system, body, **options):
        return post(system, self.path, body, FORM, **options)


_OURS = "id customer type time quantity properties"
_LAGO = "transaction_id external_subscription_id code timestamp - properties"
DIALECTS = {
    "native": Dialect("/v1/events", _OURS),
    "stream": Dialect(None, _OURS),
    "plain": Dialect("/v1/meter", "idempotencyKey tenantId featureKey timestamp quantity metadata"),
    "orb": Dialect("/v1/ingest", "idempotency_key customer_id event_name timestamp - properties", '{"events":[%s]}'),
    "lago": Dialect("/api/v1/events", _LAGO, '{"event":%s}'),
    "lago batch": Dialect("/api/v1/events/batch", _LAGO, '{"events":[%s]}'),
    "cloudevents": Dialect(
        "/api/v1/events", "id subject type time - data", "[%s]", '"specversion":"1.0","source":"s",'
    ),
    "stripe": StripeForm(
        "/v1/billing/meter_events",
        "identifier payload[stripe_customer_id] event_name timestamp payload[value] payload",
        "%s",
    ),
}
HEADER = f"<row>{texts('Customer', 'Type', 'Note')}</row>"


def xlsx(pieces, method=ZIP_DEFLATED):
    """A workbook whose one sheet has a header and then these pieces of XML, which are never all in memory."""
    data = io.BytesIO()
    with ZipFile(io.BytesIO(workbook({"Usage": HEADER + "@"}))) as plain, ZipFile(data, "w", method) as archive:
        for name in plain.namelist():
            start, marked, end = plain.read(name).partition(b"@")
            with archive.open(name, "w") as part:
                part.write(start)
                for piece in pieces if marked else ():
                    part.write(piece.encode())
                part.write(end)
    return data.getvalue()


def faults_on(page):
    """What a console page says above its form, which repeats the input."""
    return re.sub(r"<style.*?</style>|<textarea.*?</textarea>|<[^>]*>", " ", page, flags=re.S)
