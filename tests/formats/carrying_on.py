"""What the tests of each format's dump, and of an upgrade, ask of a system."""

import json
from contextlib import contextmanager

from meterwell_infra import topology
from meterwell_infra.local import LocalRuntime
from tests.driver import Driver, at
from tests.formats import dump
from tests.formats.version_1 import ADMIN_KEY, prepare_stripe
from tests.messaging.webhooks.receiving import Receiver


class Restored(Driver):
    def __init__(self, runtime, path, stored, app):
        super().__init__(runtime)
        self.path, self.stored, self.app = path, stored, app


@contextmanager
def restored(path):
    """A system that holds a dump, and in which nothing may fail."""
    with Receiver() as app:
        stored = json.loads(path.read_text(encoding="utf-8").replace(dump.APP_URL, app.url))
        try:
            with LocalRuntime(at(stored["time"])) as runtime:
                prepare_stripe(runtime.stripe)
                dump.load(runtime, stored)
                runtime.http.headers["authorization"] = f"Bearer {ADMIN_KEY}"
                yield Restored(runtime, path, stored, app)
                assert [str(each) for each in runtime.failures] == []
        finally:
            app.shutdown()


def totals(system, customers):
    found = {name: [(each["status"], each["total"]) for each in system.invoices(name)] for name in customers}
    return {name: each for name, each in found.items() if each}


def findings(system):
    shares = [system.post("/v1/verify", None)]
    while shares[-1]["next"]:
        shares.append(system.post("/v1/verify", None, cursor=shares[-1]["next"]))
    assert {each["customer"] for each in shares} == {each["id"] for each in system.get("/v1/customers")["data"]}
    return [each for share in shares for each in (*share["findings"], *share["unchecked"].items())]


def deliver(system, batches):
    for batch in batches:
        assert system.runtime.invoke("aggregate", batch) == {"batchItemFailures": []}


def count(system, *events):
    """Nothing runs but `ingest` and `aggregate`."""
    system.accept(*events)
    deliver(system, system.runtime.take(topology.EVENTS))
