"""The clock that a runtime starts on."""

from datetime import datetime
from functools import partial

from meterwell.base.clock import SystemClock
from meterwell.base.errors import BadInput
from meterwell_infra.local.clock import ManualClock
from meterwell_infra.local.data.folder import DataFolder
from meterwell_infra.local.data.rows import Rows


def starting_clock(folder: DataFolder | None, asked: datetime | None) -> ManualClock | SystemClock:
    """A stored test clock wins, so that time never runs back over what is stored."""
    rows = Rows(folder, "clock", datetime)
    stored = rows.load()
    start = stored.get("test", asked)
    if start is None:
        rows.save("system", SystemClock().now())
        return SystemClock()
    if stored.keys() == {"system"} and start < SystemClock().now():
        raise BadInput.at("--clock", "this data was made on the real clock; leave --clock out, or give a later time")
    return ManualClock(start, partial(rows.save, "test"))
