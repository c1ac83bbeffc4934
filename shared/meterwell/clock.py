"""Where the clock that a client takes was released."""

from meterwell.base.clock import Clock as Clock
from meterwell.base.clock import SystemClock as SystemClock
