"""Reads Stripe's form encoding, and checks it against the parameter types that ship in the SDK."""

import re
from collections.abc import Mapping
from decimal import Decimal
from functools import cache
from types import UnionType
from typing import Any, Literal, NotRequired, Union, get_args, get_origin, get_type_hints
from urllib.parse import parse_qsl

from stripe import RequestOptions, StripeContext

from meterwell_infra.local.stripe.messages import Json, Refusal

_NUMBERS = {int: re.compile(r"-?\d+"), Decimal: re.compile(r"-?\d+(\.\d{1,12})?")}


def read_params(form: str, declared: type) -> Json:
    """Turn `lines[0][amount]=5` into typed values, refusing whatever the SDK's TypedDict does not allow."""
    tree: Json = {}
    for name, value in parse_qsl(form, keep_blank_values=True):
        *parents, leaf = name.replace("]", "").split("[")
        node = tree
        for parent in parents:
            node = node.setdefault(parent, {})
            if not isinstance(node, dict):
                raise _invalid(name)
        node[leaf] = value
    return _record(tree, declared, "")


@cache
def _fields(declared: type) -> dict[str, Any]:
    # Each type inherits the request options, whose annotations name things that its own module does not import.
    inherited = {"StripeContext": StripeContext, "Mapping": Mapping}
    hints = get_type_hints(declared, localns=inherited, include_extras=True)
    return {name: hint for name, hint in hints.items() if name not in RequestOptions.__annotations__}


def _record(given: Json, declared: type, place: str) -> Json:
    def within(name: str) -> str:
        return f"{place}[{name}]" if place else name

    fields = _fields(declared)
    for name in given:
        if name not in fields:
            param = within(name)
            raise Refusal(400, f"Received unknown parameter: {param}", code="parameter_unknown", param=param)
    for name, hint in fields.items():
        if name not in given and get_origin(hint) is not NotRequired:
            param = within(name)
            raise Refusal(400, f"Missing required param: {param}.", code="parameter_missing", param=param)
    return {name: _value(value, fields[name], within(name)) for name, value in given.items()}


def _value(given: str | Json, hint: Any, place: str) -> Any:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is NotRequired:
        return _value(given, arguments[0], place)
    if origin in (Union, UnionType):
        return _one_of(given, arguments, place)
    if isinstance(given, str):
        return _scalar(given, hint, place)
    if origin is list and list(given) == [str(index) for index in range(len(given))]:
        return [_value(item, arguments[0], f"{place}[{index}]") for index, item in given.items()]
    if origin is dict:
        return {name: _value(item, arguments[1], f"{place}[{name}]") for name, item in given.items()}
    if hasattr(hint, "__required_keys__"):
        return _record(given, hint, place)
    raise _invalid(place)


def _one_of(given: str | Json, options: tuple[Any, ...], place: str) -> Any:
    # The SDK types an enum as `Literal[...] | str`, to leave room for later values. Stripe takes only the named ones.
    if any(get_origin(option) is Literal and get_args(option) != ("",) for option in options):
        options = tuple(option for option in options if option is not str)
    refusals = []
    for option in options:
        try:
            return _value(given, option, place)
        except Refusal as refusal:
            refusals.append(refusal)
    raise max(refusals, key=lambda refusal: len(str(refusal)))  # the one that got furthest names the deepest place


def _scalar(given: str, hint: Any, place: str) -> Any:
    if hint is str or (get_origin(hint) is Literal and given in get_args(hint)):
        return given
    if hint is bool and given in ("true", "false"):
        return given == "true"
    if hint in _NUMBERS and _NUMBERS[hint].fullmatch(given):
        return hint(given)
    raise _invalid(place)


def _invalid(place: str) -> Refusal:
    return Refusal(400, f"Invalid value for {place}", param=place)
