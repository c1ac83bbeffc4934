"""Cuts a failing history down to a short one that breaks the same promise."""

import json
from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from datetime import timedelta
from typing import Any, TypeVar

from soak.lifetimes.actions import Refused
from soak.lifetimes.history import Document, History
from soak.lifetimes.model.calendars import instant, stamp
from soak.lifetimes.play import Outcome, play

T = TypeVar("T")
Place = tuple[str | int, ...]

_ROWS = {"coupons", "credits", "top_ups", "subscriptions", "fees", "charges", "tax_rates", "exchange_rates"}
_NEEDED = {("subscriptions", 0), ("exchange_rates", 0)}
_OPTIONAL = {
    *("tax", "dunning", "timezone", "country", "state", "trial_days", "alignment", "invoice_threshold"),
    *("invoice_apart", "proration", "interval", "minimum_spend", "term_commitment", "every", "timing", "per_seat"),
    *("tax_code", "included", "commitment", "minimum", "maximum", "periods", "expires", "priority"),
    *("expires_after_days", "as_of", "when", "prorate", "invoice_now", "refund", "item", "time", "back"),
    *("where", "included_per_seat", "rollover", "per", "usage_credits", "applies_to", "months", "tax_included"),
    *("exchange_rate_date", "since"),
}


def promise(finding: str) -> str:
    return finding.partition(":")[0]


def shrink(outcome: Outcome, play: Callable[[History], Outcome] = play) -> Outcome:
    shrinker = _Shrinker(outcome, play)
    shrinker.run()
    return shrinker.best


class _Shrinker:
    def __init__(self, outcome: Outcome, play: Callable[[History], Outcome]) -> None:
        self.best, self._play, self._tried = outcome, play, set[str]()
        self._promise = promise(next(text for each in outcome.lifetimes for text in each.findings))

    @property
    def _history(self) -> History:
        return self.best.history

    def run(self) -> None:
        for lifetime in self.best.lifetimes:
            if lifetime.findings and self._keeps(_only(self._history, lifetime.customer)):
                break
        self._drop(self._history.faults, lambda faults: replace(self._history, faults=faults))
        self._keeps(_in_dollars(self._history))
        for _ in range(2):
            self._end_sooner()
            self._drop(self._history.steps, lambda steps: replace(self._history, steps=steps))
            self._end_sooner()
            self._keeps(_tidied(self._history))
            for rows in (True, False):
                self._drop_places(rows=rows)
        self._keeps(_tidied(self._history))

    def _keeps(self, history: History) -> bool:
        if (text := history.text()) in self._tried:
            return False
        self._tried.add(text)
        try:
            outcome = self._play(history)
        except Refused:  # the configuration no longer holds together
            return False
        findings = {promise(text) for each in outcome.lifetimes for text in each.findings}
        # A cut that leaves a step or a plan without what it needs makes failures of its own.
        before = {promise(text) for each in self.best.lifetimes for text in each.findings}
        spoilt = any(each.startswith(("refused", "held")) for each in findings - before)
        if kept := self._promise in findings and not spoilt:
            self.best = outcome
        return kept

    def _drop(self, items: Sequence[T], with_only: Callable[[list[T]], History]) -> None:
        """Tries without each half, then each quarter, and so on."""
        kept, size = list(items), len(items)
        while size:
            for start in reversed(range(0, len(kept), size)):
                if self._keeps(with_only(fewer := kept[:start] + kept[start + size :])):
                    kept = fewer
            size = 0 if size == 1 else max(1, min(size, len(kept)) // 2)

    def _drop_places(self, *, rows: bool) -> None:
        history = self._history
        whole = {"configuration": history.configuration, "steps": history.steps}
        places = [each for each in _places(whole) if isinstance(each[-1], int) == rows]
        self._drop(
            places, lambda kept: replace(history, **_without(whole, [each for each in places if each not in kept]))
        )

    def _end_sooner(self) -> None:
        for days in (128, 64, 32, 32, 16):
            until = stamp(instant(self._history.until) - timedelta(days=days))
            if until > "2026-01-02":
                steps = [each for each in self._history.steps if each["at"] < until]
                self._keeps(replace(self._history, until=until, steps=steps))


def _places(node: Any, path: Place = ()) -> Iterator[Place]:
    """The rows and keys that a history can do without."""
    for key, child in enumerate(node) if isinstance(node, list) else node.items() if isinstance(node, dict) else ():
        is_optional_row = isinstance(key, int) and path[-1] in _ROWS and (path[-1], key) not in _NEEDED
        if is_optional_row or (key in _OPTIONAL and not {"tax_rates", "term_commitment", "set"} & set(path)):
            yield (*path, key)
        if key != "overrides":
            yield from _places(child, (*path, key))


def _without(whole: Document, places: Sequence[Place]) -> Document:
    cut: Document = json.loads(json.dumps(whole))  # not deepcopy, which would keep shared rows shared
    for *path, last in reversed(places):
        node: Any = cut
        for key in path:
            node = node[key]
        del node[last]
    return cut


def _only(history: History, customer: str) -> History:
    configuration = deepcopy(history.configuration)
    for name, rows in configuration.items():
        if isinstance(rows, list):
            key = "id" if name == "customers" else "customer"
            configuration[name] = [row for row in rows if row.get(key, customer) == customer]
    steps = [each for each in history.steps if each["customer"] == customer]
    return _tidied(replace(history, configuration=configuration, steps=steps))


def _in_dollars(history: History) -> History:
    return History(**json.loads(history.text().replace('"currency": "EUR"', '"currency": "USD"')))


def _tidied(history: History) -> History:
    """Without the plans, meters and rates that nothing names."""
    configuration = dict(history.configuration)
    for section, key in (("plans", "id"), ("meters", "id"), ("exchange_rates", "to"), ("tax_rates", "country")):
        rows = configuration.pop(section, [])
        rest = json.dumps([configuration, history.steps])
        configuration[section] = [row for row in rows if json.dumps(row[key]) in rest]
    return replace(
        history, configuration={name: rows for name in history.configuration if (rows := configuration[name])}
    )
