"""Calls that check a deployment, and replay what it set aside."""

from collections.abc import Iterator
from datetime import datetime

from meterwell.client.connection import Connection
from meterwell.client.paths import flag, part
from meterwell.operations.doctor import Diagnosis, Probe
from meterwell.operations.redrive import Discarded, RedrivePage


class RecoveryCalls(Connection):
    def redrive(self, *, dry_run: bool = False) -> Iterator[RedrivePage]:
        """The work is done as the results are taken, one request for each."""
        cursor = None
        while True:
            share = self.call(RedrivePage, "POST", "/v1/redrive", {**flag("dry_run", dry_run), "cursor": cursor})
            yield share
            if not (cursor := share.next):
                return

    def discard(self, id: str) -> Discarded:
        """Give up on an object that a redrive keeps."""
        return self.call(Discarded, "POST", "/v1/redrive/discard", body={"id": id})

    def diagnosis(self) -> Diagnosis:
        return self.call(Diagnosis, "GET", "/v1/doctor")

    def probe(self, id: str, time: datetime | None = None) -> Probe:
        return self.call(Probe, "GET", f"/v1/doctor/probes/{part(id)}", {"time": time.isoformat() if time else None})
