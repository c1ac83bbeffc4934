"""An action's form: its fields, what was typed in them, and which of them a refusal belongs beside."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal
from zoneinfo import ZoneInfo

from meterwell.base.errors import Fault

Given = dict[str, object]
"""By each field's name, as the API's JSON would have it. A field that was left blank is absent."""

_QUOTED = re.compile(r"`(\w+)`(?: \(--[a-z-]+\))?")


@dataclass(frozen=True)
class Field:
    name: str
    """That of the request's key, so that a fault finds its field."""
    label: str
    kind: Literal["text", "number", "time", "lines", "choice", "switch"] = "text"
    hint: str = ""
    initial: str = ""
    required: bool = False
    choices: Mapping[str, str] = field(default_factory=dict)
    """Their labels, by value."""
    edits: bool = False
    """It shows a stored value, and counts only if that was changed. Blank then clears it."""

    def read(self, text: str, zone: str) -> object:
        match self.kind:
            case "lines":
                return [line.strip() for line in re.split(r"[\r\n]", text) if line.strip()]
            case "time":
                return _in_zone(text, zone)
        return re.sub(r"[\r\n]", "", text).strip()  # as a browser does to the value of an input


REASON = Field("reason", "Reason", required=True)


def first_values(fields: Iterable[Field], query: Mapping[str, str]) -> dict[str, str]:
    """A link may fill a field in. What is stored is kept beside it, so that an edit undoes nobody else's."""
    values = {}
    for each in fields:
        values[each.name] = query.get(each.name, each.initial)
        values |= {f"was_{each.name}": each.initial} if each.edits else {}
    return values


def given_in(fields: Iterable[Field], typed: Mapping[str, str], zone: str) -> Given:
    given: Given = {}
    for each in fields:
        value, was = (each.read(typed.get(name, ""), zone) for name in (each.name, f"was_{each.name}"))
        if value != was if each.edits else value:
            given[each.name] = value or None
    return given


def causes_by_field(fields: Sequence[Field], faults: Iterable[Fault]) -> dict[str, list[str]]:
    """In the form's own words. Those that concern no one field are under the empty name."""
    labels, causes = {each.name: each.label for each in fields}, defaultdict[str, list[str]](list)
    for place, cause in faults:
        steps = re.sub(r"\[[^]]*]", "", place).split(".")
        # A rule about several keys is placed at their parent, and quotes them.
        own = steps[-1] in labels and not cause.startswith("`")
        name = steps[-1] if own else next((each for each in (*_QUOTED.findall(cause), *steps) if each in labels), "")
        text = _QUOTED.sub(lambda found: f"“{labels[found[1]]}”" if found[1] in labels else found[0], cause)
        causes[name].append(text if name or not place else f"{place}: {text}")
    return dict(causes)


def _in_zone(text: str, zone: str) -> str:
    """What is no time is passed on as it is, for the request to refuse."""
    try:
        when = datetime.fromisoformat(text)
    except ValueError:
        return text
    return (when if when.tzinfo else when.replace(tzinfo=ZoneInfo(zone))).isoformat()
