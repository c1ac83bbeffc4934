"""Says what is wrong with a value, for each kind of error that pydantic finds. Its own wording is never shown."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic_core import ErrorDetails

from meterwell.base.decimals import quoted
from meterwell.base.spelling import suggestion

_KINDS = {
    "is required": "missing",
    "must be an object": "model_type model_attributes_type dict_type mapping_type dataclass_type",
    "must be a list": "tuple_type list_type set_type frozen_set_type iterable_type",
    "must be true or false": "bool_type bool_parsing",
    "must be a whole number": "int_type int_parsing int_parsing_size int_from_float",
    "must be a number": "float_type float_parsing decimal_type decimal_parsing finite_number",
    "must be text": "string_type string_sub_type bytes_type invalid_key",
    "must be valid Unicode": "string_unicode",
    "must be null": "none_required",
    "must be JSON": "json_invalid json_type invalid-json-value",
    "is nested too deeply": "recursion_loop",
    "must be a date such as 2026-01-05": (
        "date_type date_parsing date_from_datetime_parsing date_from_datetime_inexact"
    ),
    "must be a time such as 2026-01-05T10:00:00Z": (
        "datetime_type datetime_parsing datetime_from_date_parsing datetime_object_invalid timezone_aware"
    ),
    "must be greater than {gt}": "greater_than",
    "must be greater than or equal to {ge}": "greater_than_equal",
    "must be less than {lt}": "less_than",
    "must be less than or equal to {le}": "less_than_equal",
    "must be a multiple of {multiple_of}": "multiple_of",
}
_CAUSES = {kind: cause for cause, kinds in _KINDS.items() for kind in kinds.split()}


def cause_of(error: ErrorDetails, description: str | None = None) -> str:
    """`description` is that of the key, which says what form it takes."""
    kind, given, context = error["type"], error["input"], error.get("ctx", {})
    match kind:
        case "value_error" | "assertion_error":  # one of our own checks
            return str(context["error"])
        case "literal_error" | "enum":
            return not_one_of(given, context["expected"])
        case "too_short" | "too_long":
            return _size(context, "entry", "entries")
        case "string_too_short" | "string_too_long":
            return "cannot be empty" if given == "" else _size(context, "character", "characters")
        case "string_pattern_mismatch":
            return f"{quoted(given)} is not in the right form" + (f". {description}" if description else "")
        case _:
            return _CAUSES[kind].format(**context) if kind in _CAUSES else f"cannot be {quoted(given)}"


def not_one_of(value: object, expected: str) -> str:
    return f"must be {expected}, not {quoted(value)}" + suggestion(value, re.findall(r"'(.*?)'", expected), 0.5)


def _size(context: Mapping[str, Any], one: str, several: str) -> str:
    rule, bound = (
        ("must have at least", context["min_length"])
        if "min_length" in context
        else ("may have at most", context["max_length"])
    )
    return f"{rule} {bound:,} {one if bound == 1 else several}"
