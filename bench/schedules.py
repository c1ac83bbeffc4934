"""What the schedules do for a customer: one that is idle, and one with a day's usage to check and export."""

from collections import Counter
from datetime import timedelta
from functools import cache

from bench import workloads
from bench.capacity import counting_capacity, refresh, send, system
from bench.results import Row
from meterwell_infra.topology import EVENTS, RATE

_MIDNIGHT = workloads.NOW.replace(hour=0, minute=0) + timedelta(days=1)
_HOUR, _DAY = timedelta(hours=1), timedelta(days=1)


def _slope(few, many, more):
    return Counter({name: (many[name] - few[name]) / more for name in many})


def _idle_day(count):
    customers = workloads.names(count)
    with system(workloads.watched(customers), stripe=True) as runtime:
        send(runtime, workloads.events(count, customers))
        runtime.advance(_MIDNIGHT)  # that usage is checked and exported
        with counting_capacity(runtime) as meter:
            for hour in range(1, 25):
                runtime.advance(_MIDNIGHT + hour * _HOUR)
    return meter.total


def idle_customer():
    """What ten more customers add, so the deployment's own sweeps are left out."""
    return _slope(_idle_day(1), _idle_day(11), 10)


@cache
def empty_deployment():
    """The counts of one firing of each schedule."""
    counts = {}
    with system({}) as runtime:
        for job in ("due", "hourly", "daily"):
            with counting_capacity(runtime) as meter:
                runtime.invoke("sweep", {"job": job})
                runtime.drain()
            counts[job] = meter.total
    return counts


def _daily_jobs(runtime, midnight, events):
    runtime.clock.set(midnight)
    for event in workloads.events(events, ["acme"], events, midnight, _DAY):
        send(runtime, [event])
        for batch in runtime.take(EVENTS):
            runtime.invoke("aggregate", batch)
    runtime.take(RATE)
    with counting_capacity(runtime, "reconcile") as meter:
        runtime.invoke("sweep", {"job": "daily"})
        runtime.drain()
    return meter.total


@cache
def daily_jobs():
    """For a customer and for an event, from days of 250 and 750 lone events. An exported object holds 500."""
    with system(workloads.watched(["acme"]), stripe=True) as runtime:
        _, few, many = (_daily_jobs(runtime, _MIDNIGHT + n * _DAY, events) for n, events in enumerate((1, 250, 750)))
    event = _slope(few, many, 500)
    return Counter({name: few[name] - 250 * event[name] for name in few}), event


def _refresh_reads(days):
    with system(workloads.watched(["acme"])) as runtime:
        send(runtime, workloads.events(1 + 24 * days, ["acme"], over=days * _DAY + _HOUR))
        runtime.drain()
        runtime.clock.set(workloads.NOW + timedelta(seconds=10))
        send(runtime, workloads.events(1, ["acme"], seed=1))
        with counting_capacity(runtime, "rate") as meter:
            refresh(runtime, "acme")
    return meter.total["reads"]


def measure():
    calls = idle_customer()["calls"]
    yield Row("A customer with no usage for a day", f"{calls:.0f} calls", "At most 10", calls <= 10)
    result = f"{_refresh_reads(0):.0f} and {_refresh_reads(19):.0f} read units"
    yield Row("A refresh with no earlier usage, and after 19 days with usage in every hour", result)
