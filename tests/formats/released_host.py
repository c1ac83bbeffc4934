"""Runs an earlier release's handlers for `fleet.py`, in a process that has that release's packages first on its path.

It has no AWS of its own: each call goes back over the connection. While it waits for a reply it may be asked to run
another handler, as when a hook makes two invocations overlap.
"""

import json
import pkgutil
import sys
from datetime import UTC, datetime
from functools import partial
from io import BytesIO
from multiprocessing.connection import Connection

from meterwell_infra.local.journal import Journal

from meterwell.stores.backend import Backend
from meterwell_functions.wiring import using
from meterwell_infra import topology
from meterwell_infra.local import ManualClock
from meterwell_infra.local.cloud import clients
from meterwell_infra.local.function import Context

SPECS = {each.name: each for each in topology.FUNCTIONS}


class Host:
    def __init__(self, connection):
        self._connection, self._clock, self._backends = connection, ManualClock(datetime.now(UTC)), {}

    def wait(self):
        """Runs handlers until something else arrives."""
        while True:
            kind, now, *content = self._connection.recv()
            self._clock.set(now)
            if kind != "invoke":
                return kind, *content
            self._connection.send(self._invoke(*content))

    def _invoke(self, instance, name, environment, event):
        if instance not in self._backends:
            self._backends[instance] = Backend(environment, self._clock, self._connect)
        spec, journal = SPECS[name], Journal()
        context = Context(name, name, spec.memory_mb, lambda: int(spec.timeout.total_seconds() * 1000))
        try:
            with journal.recording(), using(self._backends[instance]):
                result = pkgutil.resolve_name(spec.handler)(event, context)
        except Exception as error:  # noqa: BLE001 (the parent raises it)
            return "raised", repr(error), list(journal.lines)
        return "returned", json.loads(json.dumps(result)), list(journal.lines)

    def _connect(self, service):
        return clients.connect(service, partial(self._call, service))

    def _call(self, service, operation, params):
        self._connection.send(("call", service, operation, params))
        kind, reply = self.wait()
        if kind == "error":
            raise clients.shared_client(service).exceptions.from_code(reply["Error"]["Code"])(reply, operation)
        return reply | {"Body": BytesIO(reply["Body"])} if "Body" in reply else reply


if __name__ == "__main__":
    with Connection(int(sys.argv[1])) as parent:
        parent.send(
            {
                name: [(each.resource.variable, each.actions, str(each.index)) for each in spec.grants]
                for name, spec in SPECS.items()
            }
        )
        Host(parent).wait()
