"""The topology run in one process, on moto, with a stand-in for Stripe."""

from meterwell_infra.local.clock import ManualClock
from meterwell_infra.local.faults import Call, Death, Hook, Proceed
from meterwell_infra.local.function import InvocationFailed
from meterwell_infra.local.logs import Failure
from meterwell_infra.local.runtime import LocalRuntime
from meterwell_infra.local.scheduler import NeverIdle

__all__ = [
    "Call",
    "Death",
    "Failure",
    "Hook",
    "InvocationFailed",
    "LocalRuntime",
    "ManualClock",
    "NeverIdle",
    "Proceed",
]
