"""Turns pydantic's complaints into faults that name their place."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from meterwell.base.causes import cause_of, not_one_of
from meterwell.base.decimals import quoted
from meterwell.base.errors import MAX_FAULTS, BadInput, Fault
from meterwell.base.spelling import closest_match, suggestion

M = TypeVar("M", bound=BaseModel)
Steps = Sequence[str | int]

_TAG = "model"
"""The key that tells the members of a union apart."""
_NO_MEMBER = ("union_tag_invalid", "union_tag_not_found", "model_attributes_type")

_MAX_KEY_LENGTH = 256
_MAX_OBJECTS = 100_000
_MAX_LISTABLE_ERRORS = 100_000


def validated(model: type[M], document: object) -> M:
    """Raises BadInput with every fault found."""
    _check_size(document)
    try:
        return model.model_validate(document)
    except ValidationError as error:
        if error.error_count() > _MAX_LISTABLE_ERRORS:  # pydantic gives all of them or none
            raise TooManyFaults.at("", f"there are {error.error_count():,} faults; send a part to see them") from None
        errors = error.errors(include_url=False)
        # Some errors only echo others, and are left out.
        raise BadInput(dict.fromkeys(_faults(model, document, errors[: 10 * MAX_FAULTS]))) from None


class TooManyFaults(BadInput):
    """So much is wrong that looking for more would take too long."""


def _check_size(document: object) -> None:
    """Pydantic may find several errors in each object, and copies a key into every error beneath it."""
    waiting, objects = [document], 0
    while waiting:
        node = waiting.pop()
        if isinstance(node, list):
            waiting += node
        elif isinstance(node, dict):
            if (objects := objects + 1) > _MAX_OBJECTS:
                raise TooManyFaults.at("", f"a document may hold at most {_MAX_OBJECTS:,} objects")
            for key in node:
                if isinstance(key, str) and len(key) > _MAX_KEY_LENGTH:
                    raise TooManyFaults.at(quoted(key), f"a key may have at most {_MAX_KEY_LENGTH} characters")
            waiting += node.values()


def place_of(node: Any, steps: Steps) -> str:
    """A path such as `plans[pro].charges[calls].price.tiers[1]`, with rows named by their ids.

    A step that the document does not have is pydantic's name for a member of a union, and is left out.
    """
    place = ""
    for step in steps:
        if isinstance(step, int):
            node = node[step] if isinstance(node, list | tuple) and step < len(node) else None
            name = node.get("id") if isinstance(node, dict) else None
            place += f"[{name if _can_name(name) else step}]"
        elif isinstance(node, dict) and step in node:
            node = node[step]
            place += f".{step}"
    return place.lstrip(".")


def _can_name(id: object) -> bool:
    return isinstance(id, str) and 0 < len(id) <= _MAX_KEY_LENGTH and id.isprintable()


def _faults(model: type[BaseModel], document: object, errors: Sequence[ErrorDetails]) -> Iterator[Fault]:
    """A key that is misspelt is not also missing, and a list of bad rows is not also empty."""
    unknown = {each["loc"]: _keys(model, each["loc"][:-1]) for each in errors if each["type"] == "extra_forbidden"}
    meant = {(*steps[:-1], closest_match(steps[-1], keys)) for steps, keys in unknown.items()}
    for error in errors:
        steps, kind = error["loc"], error["type"]
        if kind == "extra_forbidden":
            yield Fault(place_of(document, steps), _unknown_key(str(steps[-1]), error["input"], unknown[steps]))
        elif kind in _NO_MEMBER and _TAG in _keys(model, steps):
            yield _tag_fault(place_of(document, steps), error)
        elif kind == "missing" and steps and isinstance(steps[-1], str):
            if steps not in meant:
                yield Fault(f"{place_of(document, steps[:-1])}.{steps[-1]}".lstrip("."), cause_of(error))
        elif not (kind == "too_short" and _emptied(error)):
            cause = cause_of(error, _description(model, steps) if kind == "string_pattern_mismatch" else None)
            yield Fault(place_of(document, steps), f"as a key, {cause}" if steps[-1:] == ("[key]",) else cause)


def _emptied(error: ErrorDetails) -> bool:
    return bool(len(error["input"]) >= error["ctx"]["min_length"])


def _tag_fault(place: str, error: ErrorDetails) -> Fault:
    given = error["input"]
    if error["type"] == "union_tag_invalid":
        return Fault(f"{place}.{_TAG}", not_one_of(error["ctx"]["tag"], error["ctx"]["expected_tags"]))
    if not isinstance(given, dict):
        price = str(given) if re.fullmatch(r"[0-9]{1,20}(\.[0-9]{1,20})?", str(given)) else "0.05"
        return Fault(place, f'must be an object with a `{_TAG}`, such as {{{_TAG}: per_unit, unit_price: "{price}"}}')
    if misspelt := closest_match(_TAG, map(str, given)):
        return Fault(f"{place}.{misspelt}", _unknown_key(misspelt, given[misspelt], [_TAG]))
    return Fault(f"{place}.{_TAG}", "is required")


def _unknown_key(key: str, value: object, known: Sequence[str]) -> str:
    """Between braces, YAML reads `a: 1,000` as two keys and `a:1` as one."""
    if value is None and key[:1].isdigit():
        return "is not a known key; if it is the end of a number, write it without a comma, as in 1000 or 0.5"
    if value is None and ":" in key:
        return "is not a known key; put a space after the colon"
    listing = f"; the keys here are {', '.join(known)}" if known else ""
    return "is not a known key" + (suggestion(key, known) or listing)


def _keys(model: type[BaseModel], steps: Steps) -> list[str]:
    """The keys that the object at a place may have."""
    return [key for each in _models(model, steps) for key in fields_of(each)]


def _description(model: type[BaseModel], steps: Steps) -> str | None:
    """That of the last key on the way to a place."""
    fields = (
        fields_of(each).get(step)
        for n, step in reversed(list(enumerate(steps)))
        if isinstance(step, str)
        for each in _models(model, steps[:n])
    )
    return next((each.description for each in fields if each), None)


def _models(model: type[BaseModel], steps: Steps) -> list[type[BaseModel]]:
    models = [model]
    for step in steps:
        tagged = [
            each for each in models if _TAG in fields_of(each) and step in get_args(fields_of(each)[_TAG].annotation)
        ]
        fields = [fields_of(each)[step] for each in models if isinstance(step, str) and step in fields_of(each)]
        models = tagged or [inner for field in fields for inner in models_in(field.annotation)] or models
    return models


def fields_of(model: type[BaseModel]) -> dict[str, FieldInfo]:
    return {field.alias or name: field for name, field in model.model_fields.items()}


def models_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for part in get_args(annotation) for model in models_in(part)]
