"""The examples that `meterwell init` copies: each folder with a price list and its events."""

import json
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path

PRICING, EVENTS = "pricing.yaml", "events.jsonl"


@dataclass(frozen=True)
class Starter:
    folder: Path

    @property
    def summary(self) -> str:
        """The first sentence of its opening comment."""
        return (
            (self.folder / PRICING)
            .read_text("utf-8")
            .partition("\n")[0]
            .removeprefix("# ")
            .partition(". ")[0]
            .rstrip(".")
        )

    @property
    def last_event_at(self) -> datetime:
        lines = (self.folder / EVENTS).read_text("utf-8").splitlines()
        return max(datetime.fromisoformat(json.loads(line)["time"]) for line in lines)

    @property
    def billed_by(self) -> date:
        """A day on which the month of its last event has ended in every time zone."""
        return (self.last_event_at.date().replace(day=1) + timedelta(days=31)).replace(day=2)


def starters() -> dict[str, Starter]:
    package = Path(__file__).parent
    in_wheel = package / "examples"
    examples = in_wheel if in_wheel.is_dir() else package.parents[1] / "examples"
    return {each.parent.name: Starter(each.parent) for each in sorted(examples.glob(f"*/{EVENTS}"))}
