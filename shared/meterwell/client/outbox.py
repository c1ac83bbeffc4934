"""One process's tracked events, and the thread that delivers them in order."""

import atexit
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from meterwell.base.decimals import parse_json
from meterwell.base.errors import BadInput, NotFound
from meterwell.client import batches
from meterwell.client.batches import Batch
from meterwell.client.connection import wait_seconds
from meterwell.client.errors import Denied, TryLater
from meterwell.client.failures import ErrorHook, Failure, FailureReason, Reporter
from meterwell.client.processes import PerProcess
from meterwell.metering.responses import Receipt


@dataclass(frozen=True)
class Buffering:
    max_events: int = 100_000
    max_bytes: int = 32_000_000
    linger: float = 1
    """The seconds that an event waits for others to share its request."""
    attempts: int = 25
    """For each batch. They are counted and not timed, so a freeze uses up at most one."""
    close_timeout: float = 10
    """The seconds that closing, or the end of the process, waits for delivery."""

    def __post_init__(self) -> None:
        if min(self.max_events, self.max_bytes, self.attempts) < 1 or min(self.linger, self.close_timeout) < 0:
            raise BadInput.at("buffering", "sizes and attempts must be at least 1, and times cannot be negative")


class Outbox:
    """An event stays in the queue, and counts towards its bounds, until its request has an outcome."""

    def __init__(self, post: Callable[[Batch], Receipt], limits: Buffering, hook: ErrorHook | None) -> None:
        self._post, self._limits = post, limits
        self.reporter = Reporter(hook)
        self._changed = threading.Condition()
        self._queue: deque[bytes] = deque()
        self._bytes = 0
        self._added = self._settled = self._wanted = 0
        """Events so far: queued; delivered or reported; and asked for by a flush."""
        self._worker: threading.Thread | None = None
        self._closed = False
        self._last_calls = 0

    def add(self, event: bytes) -> None:
        with self._changed:
            closed = self._closed
            full = len(self._queue) >= self._limits.max_events or self._bytes + len(event) > self._limits.max_bytes
            if not closed and not full:
                self._queue.append(event)
                self._bytes += len(event)
                self._added += 1
                if (
                    len(self._queue) == batches.MAX_EVENTS
                    or self._bytes - len(event) < batches.MAX_BYTES <= self._bytes
                ):
                    self._changed.notify_all()
                if self._worker or self._start():
                    return
                self._worker, self._wanted = threading.current_thread(), self._added
        if closed:
            self.reporter.report(_failure("undeliverable", "the client is closed", [event]))
        elif full:
            self.reporter.report(_failure("overflow", "the buffer is full", [event]))
        else:
            self._work(attempts=1)  # no thread would live to send it

    def flush(self, timeout: float | None) -> bool:
        with self._changed:
            wanted = self._wanted = self._added
            self._changed.notify_all()
            # The hook's own events are not settled until it returns.
            return self._changed.wait_for(lambda: self._settled >= wanted, 0 if self.reporter.in_hook else timeout)

    def close(self) -> None:
        with self._changed:
            self._closed = True
        self.finish("the client was closed first")

    def finish(self, cause: str, *, final: bool = True) -> None:
        """Deliver what time allows, and report the rest. Unless `final`, events that come meanwhile may stay."""
        with self._changed:
            self._last_calls += 1
        flushed = False
        try:
            flushed = self.flush(self._limits.close_timeout)
        finally:
            if final or not flushed:
                self._abandon(cause)

    def _abandon(self, cause: str) -> None:
        with self._changed:
            left = self._take(len(self._queue))
            self._retire()
        self._settle(len(left), [_failure("undeliverable", cause, left)] if left else [])

    def _start(self) -> bool:
        if not _EXIT.get().watch(self):
            return False
        self._worker = threading.Thread(target=self._work, args=[self._limits.attempts], name="meterwell", daemon=True)
        try:
            self._worker.start()
        except RuntimeError:  # the interpreter is ending, or has no more threads
            return False
        return True

    def _retire(self) -> None:
        self._worker = None
        _EXIT.get().busy.discard(self)
        self._changed.notify_all()

    def _dismissed(self) -> bool:
        return self._worker is not threading.current_thread()

    def _work(self, attempts: int) -> None:
        while batch := self._next():
            failures = self._deliver(batch, attempts)
            with self._changed:
                if self._dismissed():
                    return  # `finish` has reported the batch
                self._take(len(batch.events))
            self._settle(len(batch.events), failures)

    def _next(self) -> Batch | None:
        def due() -> bool:
            full = len(self._queue) >= batches.MAX_EVENTS or self._bytes >= batches.MAX_BYTES
            return full or not self._queue or self._wanted > self._settled or self._dismissed()

        with self._changed:
            self._changed.wait_for(due, self._limits.linger)
            if self._dismissed():
                return None
            if not self._queue:
                self._retire()
                return None
            batch = Batch()
            for event in self._queue:
                if not batch.add(event):
                    break
            return batch

    def _deliver(self, batch: Batch, attempts: int) -> list[Failure]:
        attempt = 0
        while True:
            attempt += 1
            try:
                return [
                    _failure("refused", each.error, [batch.events[each.index]]) for each in self._post(batch).rejected
                ]
            except (BadInput, Denied, NotFound) as error:
                return [_failure("refused", str(error), batch.events)]
            except Exception as error:  # noqa: BLE001  it is tried again, and then reported
                if attempt >= attempts or not self._back_off(attempt, error):
                    return [_failure("undeliverable", str(error) or type(error).__name__, batch.events)]

    def _back_off(self, attempt: int, error: Exception) -> bool:
        """False if the batch is no longer this thread's. `finish` cuts the wait short, for one more try."""
        asked = error.retry_after if isinstance(error, TryLater) else ""
        with self._changed:
            calls = self._last_calls
            self._changed.wait_for(lambda: self._dismissed() or self._last_calls > calls, wait_seconds(attempt, asked))
            return not self._dismissed()

    def _take(self, count: int) -> list[bytes]:
        taken = [self._queue.popleft() for _ in range(count)]
        self._bytes -= sum(map(len, taken))
        return taken

    def _settle(self, count: int, failures: Iterable[Failure]) -> None:
        for failure in failures:
            self.reporter.report(failure)
        with self._changed:
            self._settled += count
            self._changed.notify_all()


def _failure(reason: FailureReason, cause: str, events: Iterable[bytes]) -> Failure:
    return Failure(reason, cause, tuple(parse_json(event.decode()) for event in events))


class _Exit:
    """Finishes this process's outboxes as it ends."""

    def __init__(self) -> None:
        self.busy: set[Outbox] = set()
        self._begun = self._hooked = False

    def watch(self, outbox: Outbox) -> bool:
        """False if it is too late."""
        if not self._hooked and (util := sys.modules.get("multiprocessing.util")):
            self._hooked = True
            util.Finalize(None, self.run, exitpriority=100)  # its children end without running atexit
        self.busy.add(outbox)
        return not self._begun

    def run(self) -> None:
        self._begun = True
        for outbox in list(self.busy):
            outbox.finish(f"process {os.getpid()} ended first")


_EXIT = PerProcess(_Exit)
atexit.register(lambda: _EXIT.get().run())
