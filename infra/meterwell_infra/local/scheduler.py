"""The order in which triggers run, and the skipping of time in which none would."""

import threading
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Protocol

from meterwell.base.clock import Clock
from meterwell.base.errors import BadInput
from meterwell_infra.local.clock import ManualClock
from meterwell_infra.local.triggers.backoff import backoff
from meterwell_infra.local.triggers.schedule import Timer
from meterwell_infra.local.triggers.stream import StreamPoller
from meterwell_infra.topology import SWEEP_DUE

MAX_ROUNDS = 1000
MAX_FUTILE_SWEEPS = 3
"""One is not enough: a sweep may move only some of the work that is due at one instant."""


class NeverIdle(RuntimeError):
    """Handlers keep making work for each other while the clock stands still."""


class Poller(Protocol):
    def poll(self) -> bool: ...

    def next_retry(self) -> datetime | None: ...


class Scheduler:
    def __init__(
        self,
        clock: Clock,
        streams: Sequence[StreamPoller],
        others: Sequence[Poller],
        timers: Sequence[Timer],
        next_due: Callable[[], datetime | None],
    ) -> None:
        self._clock = clock
        self._streams = streams
        self._others = others
        self._timers = timers
        self._sweep = next(timer for timer in timers if timer.schedule == SWEEP_DUE)
        self._next_due = next_due
        self.lock = threading.RLock()
        """Held while triggers run, so that whoever gets it finds no other thread in the middle of a batch."""

    def drain(self) -> None:
        with self.lock:
            for stream in self._streams:
                stream.resume()
            for _ in range(MAX_ROUNDS):
                if not self._poll():
                    return
            raise NeverIdle(f"the queues were not empty after {MAX_ROUNDS} rounds")

    def keep_time(self) -> bool:
        """Do one round of what is due by the clock, and say whether there may be more."""
        with self.lock:
            for timer in self._timers:
                timer.fire_if_passed()
            # Not `_poll`: under steady traffic the streams are never empty, and the queues must still be served.
            polled = [poller.poll() for poller in (*self._streams, *self._others)]
            return any(polled)

    def advance(self, to: datetime | None) -> None:
        with self.lock:
            if to is not None:
                self._check(to)
            self.drain()
            if to is not None and isinstance(self._clock, ManualClock):
                self._travel(self._clock, to)
            self._settle()
            fired = [timer.fire_if_passed() for timer in self._timers if timer is not self._sweep]
            if any(fired):
                self.drain()
                if self._overdue():
                    self._settle()

    def _check(self, to: datetime) -> None:
        if not isinstance(self._clock, ManualClock):
            raise BadInput.at("to", "the system clock cannot be moved; start with a clock of your own")
        if to < self._clock.now():
            raise BadInput.at("to", f"the clock is at {self._clock.now().isoformat()} and cannot go back")

    def _poll(self) -> bool:
        polled = False
        for stream in self._streams:
            while stream.poll():
                polled = True
        results = [poller.poll() for poller in self._others]
        return polled or any(results)

    def _travel(self, clock: ManualClock, to: datetime) -> None:
        """Stop at each sweep that has work and at each retry."""
        futile_sweeps, sweep_from, due = 0, clock.now(), self._next_due()
        while True:
            tick = due and self._sweep.tick_from(max(due, sweep_from, self._sweep.next_tick, clock.now()))
            retries = (poller.next_retry() for poller in (*self._streams, *self._others))
            stop = min(filter(None, (tick, *retries)), default=to)
            if stop >= to:
                break
            clock.set(max(stop, clock.now()))
            if stop == tick:
                self._sweep.fire()
            self.drain()
            was_due, due = due, self._next_due()
            if stop == tick:
                # A sweep that cannot move its work must not be tried on every tick of a month.
                futile_sweeps = futile_sweeps + 1 if due == was_due else 0
                sweep_from = stop + backoff(futile_sweeps + 1, SWEEP_DUE.every)
        clock.set(to)

    def _settle(self) -> None:
        """Sweep until nothing is due, or until sweeping no longer changes what is."""
        previous, futile_sweeps = None, 0
        for _ in range(MAX_ROUNDS):
            self._sweep.fire()
            self.drain()
            overdue = self._overdue()
            futile_sweeps = futile_sweeps + 1 if overdue == previous else 0
            if overdue is None or futile_sweeps == MAX_FUTILE_SWEEPS:
                return
            previous = overdue
        raise NeverIdle(f"work was still due after {MAX_ROUNDS} sweeps")

    def _overdue(self) -> datetime | None:
        due = self._next_due()
        return due if due and due <= self._clock.now() else None
