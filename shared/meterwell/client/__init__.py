"""What an app imports to talk to a running Meterwell. It needs nothing of AWS."""

from typing import TYPE_CHECKING

from meterwell.base.errors import BadInput, MeterwellError, NotAllowed, NotFound, Unavailable
from meterwell.client.checks import Caching
from meterwell.client.errors import Denied, EventsRejected, UnexpectedAnswer, Unreachable
from meterwell.client.failures import Failure
from meterwell.client.outbox import Buffering
from meterwell.client.usage import UsageClient
from meterwell.metering.responses import MeasuredUsage, Receipt
from meterwell.standing.entitlements import Decision

if TYPE_CHECKING:
    from meterwell.client.api import Client
else:

    def __getattr__(name: str) -> object:
        """`Client` loads every billing record, which an app that only tracks and checks can do without."""
        if name != "Client":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from meterwell.client.api import Client

        return Client


__all__ = [
    "BadInput",
    "Buffering",
    "Caching",
    "Client",
    "Decision",
    "Denied",
    "EventsRejected",
    "Failure",
    "MeasuredUsage",
    "MeterwellError",
    "NotAllowed",
    "NotFound",
    "Receipt",
    "Unavailable",
    "UnexpectedAnswer",
    "Unreachable",
    "UsageClient",
]
