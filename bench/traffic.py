"""Each load's requests: for every second, a list of events from each sender that has any."""

from datetime import timedelta
from itertools import accumulate
from random import Random

from bench import workloads

CUSTOMERS = 1000
ORDINARY_RATE = 38
TOKENS = ("input_tokens", "output_tokens", "cached_tokens")
TOKEN_METERS = [workloads.METER | {"id": name, "value": name, "group_by": ["model"]} for name in TOKENS]
_MODELS = ("large", "medium", "small", "embedding")


def zipf(count, seed=0):
    """So many draws from all the customers, the nth of whom sends 1/n as much as the first."""
    weights = list(accumulate(1 / rank for rank in range(1, CUSTOMERS + 1)))
    return Random(seed).choices(workloads.names(CUSTOMERS), cum_weights=weights, k=count)


def _flushed(customers, rate, senders):
    seconds = len(customers) // rate
    over = timedelta(seconds=seconds)
    events = list(workloads.events(len(customers), customers, end=workloads.NOW + over, over=over))
    return [[events[n * rate : (n + 1) * rate][sender::senders] for sender in range(senders)] for n in range(seconds)]


def ordinary(seconds):
    return _flushed(zipf(ORDINARY_RATE * seconds), ORDINARY_RATE, senders=4)


def with_tokens(traffic):
    dice = Random(0)
    for event in events_of(traffic):
        event["properties"] = {"model": dice.choice(_MODELS)} | {name: dice.randrange(1, 4000) for name in TOKENS}
    return traffic


def with_resends(traffic, share, seconds_later=15):
    """Too late to be dropped within their own batch."""
    dice = Random(0)
    for earlier, later in zip(traffic, traffic[seconds_later:], strict=False):
        later[0] += [event for event in events_of([earlier]) if dice.random() < share]
    return traffic


def heavy(seconds, share):
    """100 million a day from 20 senders. A share of it keeps each customer's rate and each request's size."""
    rate, customers = round(share * 100e6 / 86_400), workloads.names(round(share * CUSTOMERS))
    return _flushed(Random(0).choices(customers, k=rate * seconds), rate, senders=round(share * 20))


def spaced(requests, events_each, customers, seconds_apart=20):
    traffic = []
    for n in range(requests):
        own = [customers[(n * events_each + each) % len(customers)] for each in range(events_each)]
        end = workloads.NOW + timedelta(seconds=n * seconds_apart)
        traffic += [[list(workloads.events(events_each, own, n, end))], *[[]] * (seconds_apart - 1)]
    return traffic


def events_of(traffic):
    return [event for requests in traffic for events in requests for event in events]
