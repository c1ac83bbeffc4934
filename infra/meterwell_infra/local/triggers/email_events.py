"""EventBridge's rule for SES's events. Lambda tries a failed one twice more, after one minute and then two."""

from datetime import datetime, timedelta

from meterwell.base.clock import Clock
from meterwell_infra.local.cloud.clients import Document
from meterwell_infra.local.cloud.ses import Ses
from meterwell_infra.local.function import InvocationFailed, LocalFunction

_PAUSES = (timedelta(minutes=1), timedelta(minutes=2))


class EmailEventRule:
    def __init__(self, ses: Ses, function: LocalFunction, clock: Clock) -> None:
        self._ses, self._function, self._clock = ses, function, clock
        self._retries: list[tuple[datetime, int, Document]] = []

    def poll(self) -> bool:
        now = self._clock.now()
        due = [(failures, event) for at, failures, event in self._retries if at <= now]
        self._retries = [each for each in self._retries if each[0] > now]
        due += [(0, self._ses.events.popleft()) for _ in range(len(self._ses.events))]
        for failures, event in due:
            try:
                self._function.invoke(event)
            except InvocationFailed:  # the function has reported it
                if failures < len(_PAUSES):
                    self._retries.append((now + _PAUSES[failures], failures + 1, event))
                    continue
            self._ses.forget_event(event)
        return bool(due)

    def next_retry(self) -> datetime | None:
        return min((at for at, _, _ in self._retries), default=None)
