"""What a run of many lifetimes found, and which features met in them."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import combinations

from soak.lifetimes.features import NAMES
from soak.lifetimes.play import Lifetime, Outcome
from soak.lifetimes.shrink import promise

_RAREST = 5
_APART = {("rate change", "Stripe Tax")}
"""The stand-in's rates have no dates."""


def failure(outcome: Outcome) -> str:
    statements = [each.statement for each in outcome.lifetimes if each.findings]
    return "\n".join([outcome.history.text(), *statements, *outcome.findings])


def meetings(lifetimes: Sequence[Lifetime], without: Collection[str]) -> dict[tuple[str, str], int]:
    """For each pair of features, how many lifetimes had both."""
    pairs = combinations([name for name in NAMES if name not in without], 2)
    return {pair: sum(each.features.issuperset(pair) for each in lifetimes) for pair in pairs if pair not in _APART}


def summary(outcomes: Sequence[Outcome], without: Collection[str]) -> Iterator[str]:
    lifetimes = [each for outcome in outcomes for each in outcome.lifetimes]
    met = meetings(lifetimes, without)
    times, never = sorted(met.values()), [" + ".join(pair) for pair, count in met.items() if not count]
    rarest = sorted((count, " + ".join(pair)) for pair, count in met.items() if count)[:_RAREST]
    yield f"{len(met)} pairs of features met in {times[0]} to {times[-1]} lifetimes (median {times[len(times) // 2]})"
    yield f"  rarest: {', '.join(f'{name} ({count})' for count, name in rarest)}"
    yield f"  never ({len(never)}): {', '.join(never) or 'none'}"
    judged = [each for each in lifetimes if each.statement]
    yield f"{sum(not each.exceptions for each in judged)} lifetimes were judged exactly, and within a range for:"
    for name, count in Counter(name for each in judged for name in each.exceptions).most_common():
        yield f"{count:8} {name}"
    failed = [each for each in lifetimes if each.findings]
    faults = sum(len(each.faults) for each in outcomes)
    yield f"{len(lifetimes)} lifetimes, {faults} faults injected, {len(failed)} failed"
    for name, count in Counter(name for each in failed for name in set(map(promise, each.findings))).most_common():
        yield f"{count:8} {name}"
