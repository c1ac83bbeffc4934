"""AWS calls for each customer when a month ends, from the close to the payment's posting."""

from datetime import UTC, datetime, timedelta

from bench import workloads
from bench.capacity import counting_capacity, send, system
from bench.results import Row

_FEBRUARY = datetime(2026, 2, 1, tzinfo=UTC)


def per_customer(count):
    customers = workloads.names(count)
    with system(
        workloads.configuration(customers, price=workloads.PRICE | {"unit_price": "1"}), stripe=True
    ) as runtime:
        send(runtime, workloads.events(count, customers))
        runtime.drain()
        runtime.clock.set(_FEBRUARY + timedelta(hours=1))
        with counting_capacity(runtime) as meter:
            runtime.advance()
        assert len(runtime.stripe.charges) == count
    return {name: total / count for name, total in meter.items()}


def measure():
    few, many = (per_customer(count)["calls"] for count in (100, 1000))
    yield Row(
        "Month end, AWS calls per customer at 100 and 1,000", f"{few:.1f} and {many:.1f}", "Flat", many <= 1.1 * few
    )
