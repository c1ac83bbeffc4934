"""The monthly AWS bill, from counted units and list prices. docs/run/cost.md states what is assumed."""

from bench import loads, month_end, schedules, traffic
from bench.capacity import weighted
from bench.prices import PER_MILLION
from bench.results import Row
from meterwell_infra import specs, topology

HOURS = 730
DAYS = HOURS / 24
MILLION = 1e6
GB = 2**30
EVENTS = 100 * MILLION
GB_SECONDS_PER_EVENT = 0.002
"""CPU: about a millisecond of `aggregate`, which has 1,769 MB."""
MONTHS_KEPT = 13
LOG_BYTES_PER_INVOCATION = 1000
METRICS = 20
ALARMED_METRICS = 63


def _idle():
    each = schedules.empty_deployment()
    return weighted((each["due"], HOURS * 60), (each["hourly"], HOURS), (each["daily"], DAYS))


def _ordinary():
    """The load's own counts include the sweep and the hourly rating."""
    customer_day, checked_event = schedules.daily_jobs()
    return weighted(
        (loads.ordinary().total, EVENTS),
        (checked_event, EVENTS),
        (customer_day, traffic.CUSTOMERS * DAYS),
        (month_end.per_customer()[MONTHS_KEPT], traffic.CUSTOMERS),
    )


def bill(counts, events=0, requests=0):
    def priced(*names):
        return sum(counts[name] * PER_MILLION[name] for name in names) / MILLION

    streamed, invocations = counts["streamed"] / GB, counts["invocations"]
    kept = MONTHS_KEPT / GB if events else 0  # an idle schedule only rewrites its own items
    return {
        "DynamoDB requests": priced("writes", "reads"),
        "DynamoDB storage": counts["stored"] * kept * (0.25 + 0.20),
        "Kinesis": HOURS * 0.04 + streamed * (0.08 + 0.04) + streamed * 6 / 30 * 0.10,
        "Lambda": priced("calls") + invocations * 0.20 / MILLION + events * GB_SECONDS_PER_EVENT * 0.0000133334,
        "API Gateway": requests / MILLION,
        "SQS": priced("sqs") + _idle_polls() * 0.40 / MILLION,
        "S3": priced("s3_writes", "s3_reads") + counts["s3_stored"] * kept * 0.023,
        "CloudWatch": METRICS * 0.30 + ALARMED_METRICS * 0.10 + 3 + invocations * LOG_BYTES_PER_INVOCATION / GB * 0.50,
    }


def _idle_polls():
    """Lambda keeps about two 20-second polls open on each queue."""
    return sum(isinstance(each, specs.Queue) for each in topology.RESOURCES) * 2 * HOURS * 3600 / 20


def _described(parts):
    listed = ", ".join(f"{name} {dollars:,.0f}" for name, dollars in parts.items() if dollars >= 0.5)
    return f"{sum(parts.values()):,.0f} ({listed})"


def measure():
    yield Row("Monthly bill in USD, idle", _described(bill(_idle())))
    parts = bill(_ordinary(), EVENTS, loads.ordinary()["ingest"]["invocations"] * EVENTS)
    yield Row("Monthly bill in USD, 100 million ordinary events", _described(parts), "500", sum(parts.values()) <= 500)
