"""Puts ids and switches into paths and query strings."""

import re
from datetime import datetime
from urllib.parse import quote

from meterwell.base.errors import BadInput
from meterwell.client.connection import Query


def flag(name: str, on: bool) -> Query:
    return {name: "true" if on else None}


def only(customer: str | None) -> Query:
    return {"customer": None if customer is None else named(customer)}


def part(id: str) -> str:
    """A gateway may decode `%2F` before it routes, so such characters get a tilde. A dot could be taken for a step."""
    escaped = re.sub("[/?#%~]", lambda found: f"~{ord(found[0]):02X}", named(id))
    return quote(escaped, safe="").replace(".", "%2E")


def named(id: str) -> str:
    """An empty id would ask for everyone's rows."""
    if not id or not id.isprintable():
        raise BadInput.at("", "an id cannot be empty or hold control characters")
    return id


def between(start: datetime | None, end: datetime | None) -> dict[str, str | None]:
    return {"from": start.isoformat() if start else None, "to": end.isoformat() if end else None}
