"""Tells a sender whether its events were counted, or lost their ids to others."""

from collections.abc import Sequence

from meterwell.base.errors import BadInput
from meterwell.base.instants import FOREVER
from meterwell.metering.events import BadEvent, Event, parse_event
from meterwell.metering.responses import EventComparison
from meterwell.services.metering.ingest import MAX_BATCH
from meterwell.stores.backend import UsageStores

_NO_TIME = FOREVER


def compare_events(stores: UsageStores, batch: Sequence[object]) -> EventComparison:
    """A claim never changes, so only `uncounted` can have another answer later."""
    if len(batch) > MAX_BATCH:
        raise BadInput.at("events", f"a request may hold at most {MAX_BATCH} events, and this holds {len(batch)}")
    events = [_event(index, raw) for index, raw in enumerate(batch)]
    customer_of = stores.profiles.resolve({event.customer for event in events})
    matches = stores.claims.match([each._replace(customer=customer_of[each.customer]) for each in events], _NO_TIME)
    return EventComparison(
        taken=tuple(index for index, match in enumerate(matches) if match is False),
        uncounted=tuple(index for index, match in enumerate(matches) if match is None),
        as_of=stores.clock.now(),
    )


def _event(index: int, raw: object) -> Event:
    try:
        return parse_event(raw, _NO_TIME)
    except BadEvent as error:
        raise BadInput.at(f"events[{index}]", str(error)) from None
