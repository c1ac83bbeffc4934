"""A look at the end of a customer's log, which costs the same however busy the customer is."""

import heapq

from meterwell.metering.events import Event
from meterwell.stores.backend import MeteringStores
from meterwell.stores.metering.log import not_voided

_HEADS = 5
_ITEMS_OF_EACH = 6


def recent_events(stores: MeteringStores, customer: str, most: int) -> list[Event]:
    """Newest first, without the voided. Events that came out of order, or in one of many lanes, may be passed over."""
    found = list[Event]()
    for head in stores.heads.latest(customer, _HEADS):
        if len(found) == most and head.partition.day < found[-1].time.date():
            break
        sent = (each for each in not_voided(stores.log.tail(head, _ITEMS_OF_EACH)) if not each.adjusts)
        found = heapq.nlargest(most, [*found, *sent], key=lambda each: (each.time, each.id))
    return found
