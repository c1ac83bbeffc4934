"""Turns the topology's durations into the terms that SQS and EventBridge Scheduler use."""

from collections.abc import Iterable
from datetime import timedelta

from meterwell_infra.specs import Function, Queue, QueueSource, Schedule


def window_seconds(source: QueueSource) -> int:
    """Lambda takes more than ten messages at once only with a batching window."""
    return 1 if source.batch_size > 10 else 0


def visibility_seconds(queue: Queue, functions: Iterable[Function]) -> int:
    """Six of the reader's timeouts plus its window, as AWS advises, which leaves room to retry a throttled batch."""
    return max(
        (
            6 * int(function.timeout.total_seconds()) + window_seconds(trigger)
            for function in functions
            for trigger in function.triggers
            if isinstance(trigger, QueueSource) and trigger.queue == queue
        ),
        default=30,
    )


def cron(schedule: Schedule) -> str:
    """Fire on UTC multiples of the interval. A `rate(...)` would count from the moment of deployment instead."""
    minutes, remainder = divmod(schedule.every, timedelta(minutes=1))
    if minutes > 0 and not remainder:
        if minutes == 24 * 60:
            return "cron(0 0 * * ? *)"
        if minutes % 60 == 0 and 24 * 60 % minutes == 0:
            return f"cron(0 0/{minutes // 60} * * ? *)"
        if 60 % minutes == 0:
            return f"cron(0/{minutes} * * * ? *)"
    raise ValueError(f"Schedule {schedule.name}: use whole minutes that divide an hour, or hours that divide a day")
