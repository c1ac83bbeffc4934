"""Takes as many of a partition's events as fit one transaction, and adds up what they give each counter."""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from meterwell.base.decimals import EXACT, ZERO, total
from meterwell.base.records import digest
from meterwell.catalog.meters import Meter
from meterwell.metering.aggregators import Aggregator, Group
from meterwell.metering.events import Event
from meterwell.stores.aws.table import MAX_ACTIONS
from meterwell.stores.metering.counters import BufferedCounters, Counter
from meterwell.stores.metering.heads import Head
from meterwell.stores.metering.log import CountedRows, buffered_rows

_MAX_CHARACTERS = 80_000  # at four bytes each, a segment still fits an item
MAX_ROWS = 2000
_MAX_OTHER_WRITES = 4
_MAX_GROUP_CHARACTERS = 1000
# A head lists one group in 64, so 16 of them stand for about 1,000 counters. Past that the meter is left to the log.
_SAMPLE_ONE_IN = 64
_MAX_SAMPLED = 16
_MAX_COUNTERS_PER_TYPE = 32


class CountedMeters:
    """The meters to keep counters for. Any other meter is worked out from the log, so leaving one out is safe."""

    def __init__(self, meters: Sequence[Meter]) -> None:
        self.by_type: dict[str, dict[str, Aggregator]] = defaultdict(dict)
        """Also those that have formulas and no counters, so that a failure is reported at once."""
        self.keys: set[str] = set()
        for meter in sorted(meters, key=lambda each: not each.additive):
            room = all(len(self.by_type[type]) < _MAX_COUNTERS_PER_TYPE for type in meter.events)
            if room and (meter.additive or meter.has_formulas):
                aggregator = Aggregator(meter)
                for type in meter.events:
                    self.by_type[type][meter.key] = aggregator
                self.keys.update([meter.key] if meter.additive else [])


NO_COUNTERS = CountedMeters(())


@dataclass
class Batch:
    """It leaves actions for writing out all that the head holds, whether or not that turns out to be needed."""

    counted: dict[str, int]
    sampled: dict[str, frozenset[str]]
    claiming: bool
    voided_by: str | None
    rows: list[CountedRows]
    """Those that the head held."""
    buffered: BufferedCounters
    """With this batch added."""
    touched: set[int]
    """The hours of `rows` and of this batch."""
    events: int = 0
    hours: dict[int, list[Event]] = field(default_factory=lambda: defaultdict(list))
    values: dict[tuple[str, Group, int], list[Decimal]] = field(default_factory=lambda: defaultdict(list))
    gains: dict[str, Decimal] = field(default_factory=dict)
    lowered: set[str] = field(default_factory=set)
    """The meter keys that it takes from."""
    failed: set[str] = field(default_factory=set)
    """The meter keys with a formula that cannot be worked out for an event."""
    characters: int = 0

    @classmethod
    def of(
        cls,
        head: Head,
        events: Iterable[Event],
        readers: CountedMeters,
        *,
        claiming: bool,
        voided_by: str | None = None,
    ) -> "Batch":
        # A counter is whole only if every commit of the day has added to it.
        counted = {key: head.counted.get(key, 0) for key in readers.keys if not head.seq or key in head.counted}
        rows, buffered = buffered_rows(head), BufferedCounters.of(head)
        batch = cls(counted, dict(head.sampled), claiming, voided_by, rows, buffered, {each.hour for each in rows})
        for event in events:
            if not batch._take(event, readers.by_type.get(event.type, {})):
                break
        batch._add_up()
        return batch

    @property
    def sign(self) -> int:
        return -1 if self.voided_by else 1

    def _take(self, event: Event, readers: Mapping[str, Aggregator]) -> bool:
        hour, counters = event.time.hour, self.buffered.counters
        read = self._read(event, readers)
        new = [(key, group) for key, group, _ in read if (key, group) not in counters]
        if self.claiming:
            others = self.events + 1 + len(self.touched) + (hour not in self.touched)
        else:  # a correction's segments are items of their own
            others = _MAX_OTHER_WRITES + len(self.touched) + len(self.hours) + (hour not in self.hours)
        actions, properties = 1 + others + len(counters) + len(new), event.properties
        self.characters += len("".join((event.id, event.type, event.taken_from, *properties, *properties.values())))
        full = actions > MAX_ACTIONS or self.characters > _MAX_CHARACTERS or self.events >= MAX_ROWS
        # A void never parts an event from its adjustments, which follow it and need no action of their own.
        if self.events and full and not (self.voided_by and event.adjusts):
            return False
        self.events += 1
        self.hours[hour].append(event)
        if self.claiming:
            self.touched.add(hour)
        for key, group, value in read:
            self.values[key, group, hour].append(value)
        for key, group in new:
            counters[key, group] = Counter()
            if group and self._runs_away(key, group):
                del self.counted[key]
        return True

    def _add_up(self) -> None:
        for (key, group, hour), values in self.values.items():
            if key in self.counted:
                gain = EXACT.multiply(total(values), self.sign)
                self.counted[key] += self.sign * len(values)
                self.gains[key] = EXACT.add(self.gains.get(key, ZERO), gain)
                self.buffered.counters[key, group].add(hour, gain, self.sign * len(values))
                if self.voided_by or min(values) < 0:
                    self.lowered.add(key)

    def _read(self, event: Event, readers: Mapping[str, Aggregator]) -> list[tuple[str, Group, Decimal]]:
        values = []
        for key, aggregator in readers.items():
            if key in self.counted and (found := aggregator.read(event)):
                values.append((key, *found))
            elif key not in self.failed and aggregator.failure(event):
                self.failed.add(key)
        return values

    def _runs_away(self, key: str, group: Group) -> bool:
        mark = zlib.crc32(digest(group).encode())
        if mark % _SAMPLE_ONE_IN == 0:
            self.sampled[key] = self.sampled.get(key, frozenset()) | {f"{mark >> 8:x}"}
        too_long = sum(len(value or "") for value in group) > _MAX_GROUP_CHARACTERS
        return too_long or len(self.sampled.get(key, ())) > _MAX_SAMPLED
