"""A JSON Schema's types and defaults, and a route's scope, in words and Markdown."""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

Schema = Mapping[str, Any]

_FORMATS = {"date-time": "instant", "date": "date"}
_TYPES = {"string": "text", "integer": "whole number", "boolean": "boolean", "number": "number"}


def either(choices: Iterable[str]) -> str:
    *rest, last = dict.fromkeys(choices)
    return f"{', '.join(rest)} or {last}" if rest else last


def scope_of(name: str, operation: Schema) -> str:
    if not operation["security"]:
        return "Stripe's signature" if name.endswith("/webhooks/stripe") else "none"
    scopes = [scope for each in operation["security"] for scope in each["key"]]
    return " or ".join([scope for scope in scopes if scope != "admin"] or scopes) or "any"


def name_of(schema: Schema) -> str:
    """A model is the same whether it is read or written."""
    return str(schema["$ref"].rpartition("/")[2].partition("-")[0])


def resolved(document: Schema, schema: Schema) -> Schema:
    return document["components"]["schemas"][schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema


def alternatives(schema: Schema) -> list[Schema]:
    return [each for each in schema.get("anyOf", schema.get("oneOf", [schema])) if each != {"type": "null"}]


def models_in(schema: Schema, suffix: str = "") -> Iterator[tuple[str, Schema]]:
    """The models that a field holds, each with `[]` if it is in a list."""
    for each in alternatives(schema):
        if "$ref" in each:
            yield suffix, each
        elif "items" in each:
            yield from models_in(each["items"], suffix + "[]")


def type_of(schema: Schema, links: Mapping[str, str]) -> str:
    """`links` says how to name the models that are described elsewhere."""
    return either(_one_type(each, links) for each in alternatives(schema))


def grouped(kind: str) -> str:
    return f"({kind})" if " or " in kind else kind


def _one_type(schema: Schema, links: Mapping[str, str]) -> str:
    if "$ref" in schema:
        return links.get(name_of(schema), "object")
    if "enum" in schema or "const" in schema:
        return either(f"`{_bare(each)}`" for each in schema.get("enum") or [schema["const"]])
    kind = schema.get("type")
    if kind == "array":
        most = f"up to {schema['maxItems']:,} " if "maxItems" in schema else ""
        return f"list of {most}{grouped(type_of(schema.get('items', {}), links))}"
    if kind == "object":
        values = schema.get("additionalProperties")
        return f"map to {grouped(type_of(values, links))}" if isinstance(values, dict) else "object"
    if isinstance(kind, list):  # text or a number, so that it need never be a float
        return "decimal"
    return _FORMATS.get(schema.get("format", "")) or _TYPES.get(kind or "", "any") + _bounds(schema)


def _bounds(schema: Schema) -> str:
    least, most = schema.get("minimum", schema.get("ge")), schema.get("maximum", schema.get("le"))
    if "pattern" in schema:
        return f" matching `{schema['pattern']}`"
    if most is not None:
        return f", {least or 0:,} to {most:,}"
    return f", from {least:,}" if least else ""


def default_of(schema: Schema, required: bool) -> str:
    default = schema.get("default")
    return (
        "required" if required else "" if default in (None, []) or isinstance(default, dict) else f"`{_bare(default)}`"
    )


def _bare(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def field_row(name: str, field: Schema, required: bool, links: Mapping[str, str]) -> list[str]:
    meaning = field.get("description", "Chooses this form." if "const" in field and required else "")
    return [f"`{name}`", type_of(field, links), default_of(field, required), meaning]
