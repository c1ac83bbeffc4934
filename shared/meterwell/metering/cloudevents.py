"""From a CloudEvent to our fields, so that it is the same event whether it is posted or imported."""

import base64
from typing import Any

from meterwell.base.decimals import parse_json, quoted
from meterwell.base.json_size import TOO_MANY_VALUES, has_too_many_values
from meterwell.base.records import digest
from meterwell.metering.events import MAX_NAME_LENGTH, BadEvent

ATTRIBUTES = {"id": "id", "customer": "subject", "type": "type", "time": "time", "properties": "data"}
"""Their name for each of our fields."""


def from_cloudevent(raw: dict[str, Any]) -> dict[str, Any]:
    """Raises BadEvent."""
    if (version := _attribute(raw, "specversion")) != "1.0":
        raise BadEvent(f"specversion must be 1.0, not {quoted(version)}")
    id = event_id(_attribute(raw, "source"), _attribute(raw, "id"))
    return {ours: raw.get(theirs) for ours, theirs in ATTRIBUTES.items()} | {"id": id, "properties": _data(raw)}


def event_id(source: str, id: str) -> str:
    """The source's length says where it ends, so no two pairs share an id. Claims depend on it: it can never change."""
    joined = f"{len(source)}:{source}:{id}"
    return joined if len(joined) <= MAX_NAME_LENGTH else f"long:{digest(source, id, length=52)}"


def _attribute(raw: dict[str, Any], name: str) -> str:
    value = raw.get(name)
    if value is None:
        raise BadEvent(f"{name} is required")
    if not isinstance(value, str) or not value.strip():
        raise BadEvent(f"{name} must be a string that is not empty, not {quoted(value)}")
    return value


def _data(raw: dict[str, Any]) -> object:
    if raw.get("data_base64") is None:
        return raw.get("data")
    if raw.get("data") is not None:
        raise BadEvent("data_base64 cannot be given with data")
    try:
        text = base64.b64decode(raw["data_base64"], validate=True).decode()
        if not has_too_many_values(text):
            return parse_json(text)
    except (TypeError, ValueError):
        raise BadEvent("data_base64 must be a JSON object in base64") from None
    raise BadEvent(f"data_base64 {TOO_MANY_VALUES}")
