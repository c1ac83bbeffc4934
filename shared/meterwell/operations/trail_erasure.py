"""Takes one customer's contact details out of a record of the audit trail, and leaves who did what and when."""

import json
from collections.abc import Iterator
from typing import Any
from urllib.parse import parse_qsl

from pydantic_core import from_json

from meterwell.base.decimals import parse_json
from meterwell.base.path_parts import decoded_part
from meterwell.catalog.customers import Customer
from meterwell.catalog.fields import as_text
from meterwell.catalog.profiles import Profile
from meterwell.catalog.subscriptions import Agreement
from meterwell.operations.api_keys import AdminChange
from meterwell.operations.erasure import PERSONAL_KEYS

ERASED = "[erased]"

_SECTIONS = ("customers", "subscriptions")
_KEPT = {*Customer.model_fields, *Agreement.model_fields, "channel"} - PERSONAL_KEYS
"""Any other key goes, since a refused request may hold details under a misspelt one."""


class TrailEraser:
    def __init__(self, profile: Profile) -> None:
        self._ids = {
            "customers": {name for section, name in profile.owned if section == "customers"},
            "subscriptions": {each.id for each in profile.subscriptions},
        }

    def erased(self, change: AdminChange) -> AdminChange:
        """The same record, if it holds nothing of the customer's."""
        route, _, query = change.action.partition(" ")[2].partition("?")
        match [decoded_part(each) for each in route.split("/")[2:]]:
            case ["actions", "edit-customer", _]:  # of the console
                own = dict(parse_qsl(query)).get("customer") in self._ids["customers"]
                body = _own_body(change.body) if own else change.body
            case [("customers" | "subscriptions") as section, id] | [("customers") as section, id, "addresses"]:
                body = _own_body(change.body) if id in self._ids[section] else change.body
            case ["customers" | "subscriptions" | "apply" | "backtest" as route]:
                body = self._shared_body(route, change.body)
            case _:
                body = change.body
        return change if body == change.body else change.but(body=body, body_sha256="")

    def _shared_body(self, route: str, body: str) -> str:
        try:
            document = parse_json(body)
        except ValueError:
            return ERASED if self._may_concern(route, body) else body
        own = [row for section, row in _rows(route, document) if self._owns(section, row)]
        return _rewritten(body, document, own)

    def _owns(self, section: str, row: dict[str, Any]) -> bool:
        named = (("customers", row.get("customer")), (section, row.get("id")))
        return any(isinstance(id := as_text(given), str) and id in self._ids[kind] for kind, given in named)

    def _may_concern(self, route: str, body: str) -> bool:
        """For a body that was cut short, or never was JSON. A row that was cut before its id could be anyone's."""
        try:
            rows = list(_rows(route, from_json(body, allow_partial=True)))
        except ValueError:
            return any(id in body or json.dumps(id) in body for ids in self._ids.values() for id in ids)
        return any(_details(row) and (self._owns(section, row) or "id" not in row) for section, row in rows)


def _rows(route: str, document: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    """A list where one row belongs, or the reverse, was refused but is on record."""
    sections = {route: document} if route in _SECTIONS else document if isinstance(document, dict) else {}
    for section in _SECTIONS:
        given = sections.get(section)
        yield from ((section, row) for row in (given if isinstance(given, list) else [given]) if isinstance(row, dict))


def _details(row: dict[str, Any]) -> list[str]:
    return [key for key, value in row.items() if key not in _KEPT and value not in (None, ERASED)]


def _own_body(body: str) -> str:
    try:
        document = parse_json(body)
    except ValueError:
        document = None
    return _rewritten(body, document, [document]) if isinstance(document, dict) else body and ERASED


def _rewritten(body: str, document: Any, rows: list[dict[str, Any]]) -> str:
    """`rows` are parts of `document`, and are changed in place."""
    places = [(row, key) for row in rows for key in _details(row)]
    for row, key in places:
        row[key] = ERASED
    return json.dumps(document, default=as_text) if places else body
