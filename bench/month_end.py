"""AWS calls for each customer when a month ends, from the close to the payment's posting, as the customer ages."""

from collections import Counter
from datetime import UTC, datetime, timedelta
from functools import cache

from bench import workloads
from bench.capacity import counting_capacity, send, system
from bench.results import Row

CUSTOMERS = 2
_SHOWN = {"calls": "calls", "reads": "read units", "writes": "write units"}


def month_ends(count, months):
    """The whole deployment's counts at the end of each of these months of the customers' lives."""
    customers, counts = workloads.names(count), {}
    with system(workloads.watched(customers, price=workloads.PRICE | {"unit_price": "1"}), stripe=True) as runtime:
        for month in range(1, max(months) + 1):
            runtime.clock.set(_day(month, 21))
            send(runtime, workloads.events(count, customers, month, runtime.clock.now()))
            runtime.advance(_day(month, 21) + timedelta(hours=22))  # that usage is rated, but not checked or exported
            runtime.clock.set(_day(month + 1, 1))
            with counting_capacity(runtime) as meter:
                runtime.advance()
            assert len(runtime.stripe.charges) == count * month
            counts[month] = meter.total
    return {month: counts[month] for month in months}


def _day(month, day):
    return datetime(workloads.START.year + (month - 1) // 12, (month - 1) % 12 + 1, day, 1, tzinfo=UTC)


@cache
def per_customer():
    """By month, less what a deployment with no customers does in that hour."""
    empty = month_ends(0, [1])[1]
    return {
        month: Counter({name: (total - empty[name]) / CUSTOMERS for name, total in counts.items()})
        for month, counts in month_ends(CUSTOMERS, (2, 13, 36)).items()
    }


def measure():
    young, old = per_customer()[2], per_customer()[36]
    result = "; ".join(f"{young[name]:.1f} and {old[name]:.1f} {unit}" for name, unit in _SHOWN.items())
    met = max(young["calls"], old["calls"]) <= 60 and old["calls"] <= 1.05 * young["calls"]
    yield Row("Month end for a customer, in its 2nd and 36th month", result, "60 calls, and flat within 5%", met)
