"""What a refresh and a close read, for each aggregation, at 10,000 and at 100,000 events with the same values."""

from collections import defaultdict
from datetime import UTC, datetime, timedelta

from bench import workloads
from bench.capacity import CapacityCounter, refresh, send, system
from bench.results import Row
from meterwell_infra.topology import RATE

METERS = {
    "count": {"aggregation": "count"},
    "sum": {"aggregation": "sum"},
    "max": {"aggregation": "max"},
    "latest": {"aggregation": "latest"},
    "unique_count": {"aggregation": "unique_count", "value": "user"},
    "time_weighted_levels": {"aggregation": "time_weighted", "resource": "user"},
    "time_weighted_deltas": {"aggregation": "time_weighted", "values": "deltas"},
}
_SHARED = "the rest"
_FEBRUARY = datetime(2026, 2, 1, tzinfo=UTC)


class _ByMeter(defaultdict):
    """A hook that books each of a function's calls to the meter whose key it names."""

    def __init__(self, runtime, function):
        super().__init__(lambda: CapacityCounter(runtime, (function,)))
        self._keys = {id: runtime.backend.catalog().latest_meter(id).key for id in METERS}

    def __call__(self, call, proceed):
        named = [id for id, key in self._keys.items() if key in str(call.params)]
        return self[named[0] if len(named) == 1 else _SHARED](call, proceed)


def _counts(events):
    """One customer has every meter. Summaries are hourly, so the users take turns and each hour has them all."""
    meters = [{"id": id, "event": "call"} | each for id, each in METERS.items()]
    history = enumerate(workloads.events(events, ["acme"], over=timedelta(days=19)))
    with system(workloads.configuration(["acme"], meters)) as runtime:
        rating, close = _ByMeter(runtime, "rate"), _ByMeter(runtime, "invoice")
        send(runtime, (each | {"properties": {"user": f"u{n % 20}"}} for n, each in history))
        runtime.drain()
        runtime.clock.set(workloads.NOW + timedelta(seconds=10))
        with runtime.intercept(rating):
            send(runtime, workloads.events(1, ["acme"], seed=1, end=runtime.clock.now(), over=timedelta(seconds=1)))
            refresh(runtime, "acme")
        runtime.advance(_FEBRUARY)  # the daily reconciliation has seen every day
        runtime.take(RATE)
        with runtime.intercept(close):
            runtime.advance(_FEBRUARY + timedelta(hours=1))
        assert len(runtime.http.get("/v1/invoices").json()["data"]) == 1
    return rating, close


def measure():
    for job, few, many in zip(("Refreshing", "Closing"), _counts(10_000), _counts(100_000), strict=True):
        for part in (*METERS, _SHARED):
            calls, units = (f"{few[part][each]:.0f} and {many[part][each]:.0f}" for each in ("calls", "reads"))
            read = part in ("count", "sum") or many[part]["calls"] > 0  # those two come with the heads
            flat = read and all(many[part][each] <= 1.25 * few[part][each] + 1 for each in ("calls", "reads"))
            yield Row(f"{job} at 10,000 and 100,000 events: {part}", f"{calls} calls; {units} read units", "Flat", flat)
