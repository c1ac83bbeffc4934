"""Any record, as an indented outline."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from meterwell_cli.terminal import escape_controls

if TYPE_CHECKING:
    from pydantic import BaseModel


def outline(record: "BaseModel") -> None:
    for line in _lines(record.model_dump(mode="json")):
        print(escape_controls(line))


def _lines(members: dict[str, object]) -> Iterator[str]:
    for name, value in members.items():
        if value in (None, [], {}):
            continue
        if isinstance(value, dict):
            yield f"{name}:"
            yield from (f"  {line}" for line in _lines(value))
        elif isinstance(value, list) and isinstance(value[0], dict):
            yield f"{name}:"
            for row in value:
                yield from (f"  {' ' if index else '-'} {line}" for index, line in enumerate(_lines(row)))
        else:
            yield f"{name}: {', '.join(map(str, value)) if isinstance(value, list) else value}"
