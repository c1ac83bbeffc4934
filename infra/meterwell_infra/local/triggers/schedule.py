"""An EventBridge schedule."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta

from meterwell.base.clock import Clock
from meterwell_infra.local.data.folder import DataFolder
from meterwell_infra.local.data.rows import Rows
from meterwell_infra.local.function import InvocationFailed, LocalFunction
from meterwell_infra.specs import Schedule

ASYNCHRONOUS_TRIES = 3
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Timer:
    def __init__(
        self, schedule: Schedule, function: LocalFunction, clock: Clock, folder: DataFolder | None = None
    ) -> None:
        self.schedule = schedule
        self._function = function
        self._clock = clock
        self._rows = Rows(folder, "schedule", datetime)
        self._fired_at = self._rows.setdefault(schedule.name, clock.now)

    def tick_from(self, instant: datetime) -> datetime:
        """The first tick at or after the instant."""
        return instant + (_EPOCH - instant) % self.schedule.every

    @property
    def next_tick(self) -> datetime:
        """The first tick since it last fired."""
        return self.tick_from(self._fired_at + timedelta.resolution)

    def fire(self) -> None:
        """Invoke the function asynchronously, which to Lambda means two more tries after a failure."""
        self._fired_at = self._clock.now()
        for _ in range(ASYNCHRONOUS_TRIES):
            with suppress(InvocationFailed):
                self._function.invoke({"job": self.schedule.name})
                break
        self._rows.save(self.schedule.name, self._fired_at)

    def fire_if_passed(self) -> bool:
        """Fire once, however many ticks have passed."""
        passed = self.next_tick <= self._clock.now()
        if passed:
            self.fire()
        return passed
