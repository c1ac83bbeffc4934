"""The example as `demo --serve` leaves it: March invoiced, April under way, one card declined and one draft waiting."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from importlib.resources import as_file, files
from random import Random
from typing import Any

from meterwell.base.validation import validated
from meterwell.catalog.configuration import Configuration
from meterwell.client import Client
from meterwell.files.documents import read_document
from meterwell_cli.demo.billing_run import decline_a_card, send
from meterwell_cli.demo.traffic import ApiCall, Month
from meterwell_cli.terminal import complain

NOW = datetime(2026, 4, 23, 18, tzinfo=UTC)
_STOPS = (datetime(2026, 4, 8, tzinfo=UTC), datetime(2026, 4, 16, tzinfo=UTC), NOW)
_APRIL = datetime(2026, 4, 1, 6, tzinfo=UTC)
_FOUR_WEEKS = timedelta(weeks=4)
_GROWTH_PERCENT = 25
_LANGUAGES = ["English"] * 11 + ["Spanish"] * 5 + ["French"] * 3 + ["German"]
_LENGTHS = ["Brief", "Brief", "Standard", "Standard", "Standard", "Detailed"]


@dataclass(frozen=True)
class _Described(ApiCall):
    """A use with the properties that the showcase's meters group by."""

    def event(self) -> dict[str, object]:
        random = Random(self.id)
        if self.minutes is None:
            return super().event() | {"properties": {"tokens": self.tokens, "length": random.choice(_LENGTHS)}}
        return super().event() | {"properties": {"language": random.choice(_LANGUAGES)}}


def set_up(client: Client, march: Month) -> Configuration:
    configuration = showcase_configuration()
    client.apply(configuration)
    decline_a_card(client)
    complain(f"Sending March and April 2026 for {len(march.configuration.customers)} customers.")
    send(client, deliveries(march))
    return configuration


def showcase_configuration() -> Configuration:
    return validated(Configuration, _extended(_read("pricing.yaml"), _read("showcase.yaml")))


def deliveries(march: Month) -> dict[datetime, list[ApiCall]]:
    april: dict[datetime, list[ApiCall]] = {stop: [] for stop in _STOPS}
    for use in _april(march):
        april[next(stop for stop in _STOPS if stop > use.time)].append(use)
    return {stop: [_Described(**vars(use)) for use in uses] for stop, uses in (march.deliveries | april).items()}


def _april(march: Month) -> list[ApiCall]:
    """March again on the same weekdays, and a quarter more of it."""
    random = Random(len(march.uses))
    moved = [replace(use, id=f"{use.id}_april", time=use.time + _FOUR_WEEKS) for use in march.uses]
    more = [replace(use, id=f"{use.id}_more") for use in moved if random.randrange(100) < _GROWTH_PERCENT]
    return [use for use in (*moved, *more) if _APRIL <= use.time < NOW]


def _read(name: str) -> dict[str, Any]:
    with as_file(files(__package__) / name) as path:
        return dict(read_document(path).members())


def _extended(base: dict[str, Any], extra: dict[str, Any]) -> dict[str, Any]:
    merged = base | extra
    for section in base.keys() & extra.keys():
        rows = {row["id"]: row for row in base[section]}
        merged[section] = list((rows | {row["id"]: rows.get(row["id"], {}) | row for row in extra[section]}).values())
    return merged
