"""A history is plain data: a configuration, and dated steps."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

Document = dict[str, Any]

START = "2026-01-01T00:00:00Z"
FAULTS = ("failing calls", "unreliable delivery", "stale indexes")


@dataclass(frozen=True)
class History:
    configuration: Document
    """Applied at `START`."""
    steps: list[Document]
    """Each has `at`, `customer` and `do`, which names one of the actions."""
    until: str
    """Whatever still runs then is cancelled."""
    faults: list[str] = field(default_factory=list)
    seed: int = 0
    """Draws the faults."""

    @property
    def customers(self) -> list[str]:
        return [row["id"] for row in self.configuration.get("customers", ())]

    def text(self) -> str:
        """JSON, with a line for each row and step."""
        sections = (f'"{name}": {_rows(rows, "    ")}' for name, rows in self.configuration.items())
        parts = {name: json.dumps(value) for name, value in asdict(self).items()}
        parts |= {"configuration": _block("{}", list(sections), "  "), "steps": _rows(self.steps, "  ")}
        return _block("{}", [f'"{name}": {text}' for name, text in parts.items()], "") + "\n"

    def save(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(self.text())


def load(path: Path) -> History:
    return History(**json.loads(path.read_text()))


def _rows(rows: object, indent: str) -> str:
    if isinstance(rows, list) and len(rows) > 1:
        return _block("[]", [json.dumps(row) for row in rows], indent)
    return json.dumps(rows)


def _block(brackets: str, lines: list[str], indent: str) -> str:
    return brackets[0] + ",".join(f"\n{indent}  {line}" for line in lines) + f"\n{indent}{brackets[1]}"
