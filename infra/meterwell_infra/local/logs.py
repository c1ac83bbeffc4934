"""What the functions logged and how they failed, kept off the terminal unless someone asks."""

import logging
import traceback
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TextIO

from aws_lambda_powertools.logging.formatter import LambdaPowertoolsFormatter

from meterwell.base.telemetry import log

MAX_LINES = 10_000

_recording: ContextVar["FunctionLogs | None"] = ContextVar("recording", default=None)


@dataclass(frozen=True)
class Failure:
    """A handler's exception, a call that IAM would refuse, a reported item, or something given up on."""

    function: str
    cause: str
    error: BaseException | None = None

    def __str__(self) -> str:
        trace = "".join(traceback.format_exception(self.error)) if self.error else ""
        return f"{self.function}: {self.cause}\n{trace}".rstrip()


class FunctionLogs:
    def __init__(self) -> None:
        self.failures: list[Failure] = []
        self.lines: deque[str] = deque(maxlen=MAX_LINES)
        self._echo: tuple[TextIO, int] | None = None
        self._formatter = LambdaPowertoolsFormatter(utc=True, service=log.name)

    def fail(self, function: str, cause: str, error: BaseException | None = None) -> None:
        failure = Failure(function, cause, error)
        self.failures.append(failure)
        self._show(logging.ERROR, str(failure))

    def write(self, record: logging.LogRecord) -> None:
        line = self._formatter.format(record)
        self.lines.append(line)
        self._show(record.levelno, line)

    @contextmanager
    def recording(self) -> Iterator[None]:
        """Divert this thread's log records here, away from the logger's own handlers."""
        log.addFilter(_divert)
        if log.level == logging.NOTSET:
            log.setLevel(logging.INFO)  # as Powertools does on Lambda
        token = _recording.set(self)
        try:
            yield
        finally:
            _recording.reset(token)

    @contextmanager
    def echoing(self, stream: TextIO, level: int) -> Iterator[None]:
        """Also write failures, and log lines of that level or above, to the stream."""
        previous, self._echo = self._echo, (stream, level)
        try:
            yield
        finally:
            self._echo = previous

    def _show(self, level: int, text: str) -> None:
        echo = self._echo
        if echo and level >= echo[1]:
            print(text, file=echo[0], flush=True)


def _divert(record: logging.LogRecord) -> bool:
    function_logs = _recording.get()
    if function_logs:
        function_logs.write(record)
    return function_logs is None
