"""What an event costs under each load, over every function, against the recipe."""

from collections import Counter
from datetime import timedelta
from functools import cache
from random import Random

from bench import traffic, workloads
from bench.capacity import ByFunction, counting_capacity, send, system
from bench.pacing import pacing
from bench.prices import RECIPE, dollars_a_million
from bench.results import Row
from meterwell_infra.topology import USAGE

WARM_UP_SECONDS = 10
"""One batching window. The counted stretches are whole windows too."""
COUNTED_SECONDS = 40
HEAVY_COUNTED_SECONDS = 30
EARLIER_COMMITS = 30
"""About twice what fills a head with lone events."""
RESENT_SHARE = 0.01
HEAVY_SHARE = 0.1
BATCH_UNITS = {"writes": 2.21, "reads": 0.126}
"""What an event in a batch took when the targets were set."""


def _customers(seconds):
    """Only those who send are set up. The others make no call until they are rated on schedule."""
    return sorted({event["customer"] for event in traffic.events_of(seconds)})


def steady(seconds, population, meters=(workloads.METER,), share=1, entitlements=()):
    """Each function's counts for one event, with the minute's sweep and the hour's rating in proportion."""
    customers, counted = _customers(seconds), seconds[WARM_UP_SECONDS:]
    configuration = workloads.watched(customers, meters)
    configuration["plans"][0]["entitlements"] += entitlements
    with system(configuration) as runtime:
        earlier = _fill_the_morning(runtime, customers, traffic.events_of(seconds))
        with pacing(runtime) as pacer:
            for requests in seconds[:WARM_UP_SECONDS]:
                pacer.second(requests)
            with counting_capacity(runtime) as stretch:
                for requests in counted:
                    pacer.second(requests)
        _check_counted(runtime, customers, earlier + len(_ids(seconds)))
        minute, hour = _scheduled(runtime, "due"), _an_hour_later(runtime, customers)
    events = len(_ids(seconds) - _ids(seconds[:WARM_UP_SECONDS]))
    seconds_each = len(counted) / events
    return ByFunction.weighted(
        (stretch, 1 / events),
        (minute, seconds_each / 60 * share),
        (hour, seconds_each / 3600 * population / len(customers)),
    )


def _ids(seconds):
    return {event["id"] for event in traffic.events_of(seconds)}


def _fill_the_morning(runtime, customers, samples):
    """Leaves each head as it is at noon: with usage in every hour, and anywhere between empty and full."""
    dice, sent = Random(1), 0
    commits = {name: dice.randrange(EARLIER_COMMITS) for name in customers}
    rounds = [(13, customers, timedelta(hours=12.5))]
    rounds += [
        (1, [each for each in customers if commits[each] > n], timedelta(minutes=1)) for n in range(EARLIER_COMMITS)
    ]
    for seed, (each_sends, senders, over) in enumerate(rounds, 1):
        events = list(workloads.events(each_sends * len(senders), senders, seed, over=over))
        events = [each | {"properties": dict(dice.choice(samples)["properties"])} for each in events]
        for each in (
            events if each_sends > 1 else ()
        ):  # too long to stay in the head, which would have let them go by now
            each["properties"]["note"] = dice.randbytes(60).hex()
        send(runtime, events)
        runtime.drain()
        sent += len(events)
    return sent


def _an_hour_later(runtime, customers):
    """Every changed head is swept and rated, and the hourly job looks at every customer.

    Too rare for a short stretch to meet, so added here: each head's return to the due index, one more segment where
    its rows span two hours, and writing out as many counters as any customer has items for.
    """
    runtime.clock.set(runtime.clock.now() + timedelta(hours=1))
    hour = ByFunction.weighted((_scheduled(runtime, "due"), 1), (_scheduled(runtime, "hourly"), 1))
    assert runtime.backend.work.next_due() > runtime.clock.now()
    pages = runtime.client("dynamodb").get_paginator("scan").paginate(TableName=runtime.address(USAGE))
    counters = Counter(key for page in pages for item in page["Items"] if (key := item["pk"]["S"]).startswith("count#"))
    hour["aggregate"]["writes"] += len(customers) * (1 + 2 + 2 * max(counters.values(), default=0))
    return hour


def _scheduled(runtime, job):
    with counting_capacity(runtime) as meter:
        runtime.invoke("sweep", {"job": job})
        runtime.drain()
    return meter


def to_the_end(seconds, meters=(workloads.METER,)):
    """Each function's counts for one event, from the first request to the last refresh, with no schedule."""
    customers, events = _customers(seconds), len(traffic.events_of(seconds))
    with system(workloads.watched(customers, meters)) as runtime:
        with pacing(runtime) as pacer, counting_capacity(runtime) as meter:
            for requests in seconds:
                pacer.second(requests)
            pacer.settle()
        _check_counted(runtime, customers, events)
    return ByFunction.weighted((meter, 1 / events))


def _check_counted(runtime, customers, sent):
    counted = sum(head.events for each in customers for head in runtime.backend.heads.between(each))
    assert counted == sent, f"{counted} of {sent} events were counted"


@cache
def ordinary():
    return steady(traffic.ordinary(WARM_UP_SECONDS + COUNTED_SECONDS), traffic.CUSTOMERS)


def resent():
    seconds = traffic.with_resends(traffic.ordinary(WARM_UP_SECONDS + COUNTED_SECONDS), RESENT_SHARE)
    return steady(seconds, traffic.CUSTOMERS)


def capped():
    seconds = traffic.ordinary(WARM_UP_SECONDS + COUNTED_SECONDS)
    return steady(seconds, traffic.CUSTOMERS, entitlements=[{"feature": "spend", "spend_cap": 10**6}])


def tokens():
    seconds = traffic.with_tokens(traffic.ordinary(WARM_UP_SECONDS + COUNTED_SECONDS))
    return steady(seconds, traffic.CUSTOMERS, traffic.TOKEN_METERS)


def heavy():
    seconds = traffic.heavy(WARM_UP_SECONDS + HEAVY_COUNTED_SECONDS, HEAVY_SHARE)
    return steady(seconds, traffic.CUSTOMERS * HEAVY_SHARE, share=HEAVY_SHARE)


def lone():
    return to_the_end(traffic.spaced(20, 1, workloads.names(20)))


def batches():
    return to_the_end(traffic.spaced(3, 1000, workloads.names(10)))


def formula_and_plain():
    """The same small load under each meter."""
    seconds = traffic.spaced(6, 20, workloads.names(5))
    return [to_the_end(seconds, [meter]).total for meter in (workloads.FORMULA_METER, workloads.METER)]


def formula_row():
    formula, plain = formula_and_plain()
    result = "; ".join(f"{formula[name]:.3f} against {plain[name]:.3f} {name[:-1]} units" for name in BATCH_UNITS)
    met = all(formula[name] <= plain[name] for name in BATCH_UNITS)
    return Row("An event of a meter with a formula, against a plain one", result, "No more", met)


def _described(counts):
    price = dollars_a_million(counts)
    return (
        f"{counts['writes']:.3f} write units, {counts['reads']:.3f} read units, {counts['calls']:.3f} calls: "
        f"USD {price:.2f} a million, {price / RECIPE:.2f} times the recipe's {RECIPE:.2f}"
    )


def _against_recipe(name, meter, most):
    return Row(
        name, _described(meter.total), f"At most {most:.1f} times", dollars_a_million(meter.total) <= most * RECIPE
    )


def measure():
    yield _against_recipe("An event of ordinary traffic", ordinary(), 1)
    for function, counts in sorted(ordinary().items()):
        yield Row(f"Of that, `{function}`", _described(counts))
    yield Row(f"The same with {RESENT_SHARE:.0%} of events sent again 15 seconds later", _described(resent().total))
    yield _against_recipe("The same with three token meters grouped by model", tokens(), 1.3)
    yield _against_recipe("100 million events a day over 1,000 customers", heavy(), 0.8)
    yield _against_recipe("A lone event of an idle customer", lone(), 2.5)
    yield Row("Ordinary traffic with a spend cap on every customer", _described(capped().total))
    counts = batches().total
    target = "{writes} write and {reads} read units".format(**BATCH_UNITS)
    met = all(round(counts[name], 3) <= most for name, most in BATCH_UNITS.items())
    yield Row("Batches of 1,000 over 10 customers", _described(counts), target, met)
    yield formula_row()
