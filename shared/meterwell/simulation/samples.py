"""Sample events for a quote, and what each meter makes of them."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal

from meterwell.base.decimals import parse_json
from meterwell.base.errors import BadInput
from meterwell.base.records import Figure, Record
from meterwell.base.spelling import suggestion
from meterwell.catalog.meters import Meter
from meterwell.metering.aggregators import Aggregator
from meterwell.metering.events import Event, parse_event


class SampleReading(Record):
    event: int
    """Counting from 1."""
    meter: str
    value: Figure | None = None
    derived: dict[str, str] = {}
    left_out: str | None = None
    """Why the meter does not take it."""


def sample_events(texts: Sequence[str], meters: Iterable[Meter], start: datetime, end: datetime) -> Iterator[Event]:
    """Each needs no id, customer or time, and no type if the meters read only one. Raises BadInput."""
    types = sorted({type for meter in meters for type in meter.events})
    for number, text in enumerate(texts, 1):
        place, assumed = f"event {number}", {"id": f"{number:06d}", "customer": "quote"}
        try:
            raw = parse_json(text)
        except ValueError as error:
            raise BadInput.at(place, f'must be JSON such as {{"properties": {{"seconds": 61}}}}: {error}') from None
        if isinstance(raw, dict):
            raw = assumed | ({"type": types[0]} if len(types) == 1 else {}) | raw
        try:
            event = parse_event(raw, start)
        except ValueError as error:
            raise BadInput.at(place, str(error)) from None
        if event.type not in types:
            raise BadInput.at(place, f"no meter of the plan reads {event.type!r}{suggestion(event.type, types)}")
        yield event if start <= event.time < end else event._replace(time=start)


def readings(events: Sequence[Event], meters: Sequence[Meter]) -> Iterator[SampleReading]:
    for number, event in enumerate(events, 1):
        for meter in (each for each in meters if event.type in each.events):
            aggregator, reading = Aggregator(meter), SampleReading(event=number, meter=meter.id)
            if found := aggregator.read(event):
                value = found[1][1] if aggregator.carries else found[1]
                yield reading.but(
                    value=value if isinstance(value, Decimal) else None, derived=aggregator.derived(event)
                )
            else:
                yield reading.but(left_out=aggregator.failure(event) or "it is filtered out, or has no value to read")
