"""DynamoDB calls and write units for each event, and the reads of an entitlement check."""

from bench import workloads
from bench.capacity import counting_capacity, send, system
from bench.results import Row


def per_event(count, customers, per_request):
    """Each request is counted before the next is sent. Returns the meters of counting and of the refreshes."""
    events = list(workloads.events(count, workloads.names(customers)))
    with (
        system(workloads.configuration(workloads.names(customers))) as runtime,
        counting_capacity(runtime, "ingest", "aggregate") as counting,
        counting_capacity(runtime, "rate") as refreshing,
    ):
        for start in range(0, count, per_request):
            send(runtime, events[start : start + per_request])
            runtime.drain()
    return counting, refreshing


def measure():
    for name, count, customers, per_request in (
        ("batches of 1,000 over 10 customers", 3000, 10, 1000),
        ("one event a request", 100, 10, 1),
        ("batches of 1,000 over 1,000 customers", 1000, 1000, 1000),
    ):
        meter, _ = per_event(count, customers, per_request)
        calls, units = meter["dynamodb"] / count, meter["writes"] / count
        target = ("0.03 and 2.4", calls <= 0.03 and units <= 2.4) if count == 3000 else ()
        yield Row(f"DynamoDB per event, {name}", f"{calls:.3f} calls, {units:.2f} write units", *target)
    with system(workloads.configuration(["acme"])) as runtime, counting_capacity(runtime, "entitle") as meter:
        runtime.http.get("/v1/customers/acme/entitlements/api").raise_for_status()
    yield Row("Entitlement check, cold", f"{meter['calls']} reads", "At most 2", meter["calls"] <= 2)
