"""The reads of an entitlement check, and how soon usage shows in a check and fires an alert."""

from bench import workloads
from bench.capacity import counting_capacity, system
from bench.pacing import pacing
from bench.results import Row

_CHECK = "/v1/customers/acme/entitlements/api"


def _seconds_until(runtime, id, quantity, shows):
    """The event is sent as a batching window opens, which is the worst moment."""
    event = next(workloads.events(1, ["acme"], end=runtime.clock.now())) | {"id": id, "quantity": quantity}
    with pacing(runtime) as pacer:
        for second in range(1, 601):
            pacer.second([[event]] if second == 1 else [])
            if shows():
                return second
    raise AssertionError("the usage never showed")


def measure():
    with system(workloads.watched(["acme"])) as runtime:
        with counting_capacity(runtime, "entitle") as meter:
            runtime.http.get(_CHECK).raise_for_status()
        shown = _seconds_until(runtime, "small", 7, lambda: runtime.http.get(_CHECK).json()["used"] == "7")
        fired = _seconds_until(runtime, "large", 10**9, runtime.notifications)
    calls = meter.total["calls"]
    yield Row("Entitlement check, cold", f"{calls} reads", "At most 3", calls <= 3)
    result = f"{shown} and {fired} seconds"
    yield Row("Usage shows in a check, and fires an alert, after", result, "At most 30", max(shown, fired) <= 30)
