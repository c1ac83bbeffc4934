"""No error is in pydantic's words. The documents are made from the models, so a new key is covered by itself."""

import re
from decimal import Decimal
from typing import Annotated, get_args, get_origin

import pytest
from pydantic import BaseModel
from pydantic_core.core_schema import ErrorType

from meterwell.base.causes import cause_of
from meterwell.base.errors import BadInput
from meterwell.base.validation import fields_of, models_in, validated
from meterwell.catalog.configuration import Configuration
from meterwell_functions.api import router
from tests.driver import PLAN, configuration

FOREIGN = re.compile(
    r"Input |Unable to|Field required|Value error|should|a valid |after validation|discriminator|instance of"
    r"|function-|constrained-|\[key\]|<class|Decimal\(|\^|\b(str|int|dict|tuple|NoneType)\b"
)
WRONG = [None, True, -1, Decimal("0.5"), 10**30, "", "?", "x" * 2000, [], [None], [[]], {}, {"": {}}, {"a": [{}]}]


def shapes(annotation, seen):
    """For each key at or beneath a type, a function that makes a value with something at that key."""
    yield lambda value: value
    origin, parts = get_origin(annotation), get_args(annotation)
    if isinstance(annotation, type) and issubclass(annotation, BaseModel) and annotation not in seen:
        seen.add(annotation)
        fields = fields_of(annotation)
        tag = {"model": get_args(fields["model"].annotation)[0]} if "model" in fields else {}
        for key, field in fields.items():
            yield from (lambda v, k=key, s=each: tag | {k: s(v)} for each in shapes(field.annotation, seen))
    elif origin in (tuple, list):
        yield from (lambda v, s=each: [s(v)] for each in shapes(parts[0], seen))
    elif origin is dict:
        yield from (lambda v, s=each: {"a": s(v)} for each in shapes(parts[1], seen))
    else:
        for part in parts[:1] if origin is Annotated else parts:
            yield from list(shapes(part, seen))[1:]


def inputs():
    """The configuration, and every route's body and query."""
    named = (route.signature.parameters.get(name) for route in router.routes for name in ("query", "body"))
    kinds = [Configuration, *(each.annotation for each in named if each), *(route.reads for route in router.routes)]
    return list(dict.fromkeys(model for kind in kinds for model in models_in(kind)))


def faults(model, document):
    try:
        validated(model, document)
    except BadInput as error:
        return error.faults
    return ()


def test_no_wrong_value_at_any_key_is_refused_in_pydantics_words():
    seen = set()
    found = {
        fault
        for model in inputs()
        for shape in list(shapes(model, seen))
        for value in WRONG
        for fault in faults(model, shape(value))
    }
    classes = {each.__name__ for each in seen}
    assert len(found) > 2000
    assert sorted(str(each) for each in found if FOREIGN.search(str(each))) == []
    assert [each for each in found if classes & set(re.findall(r"\w+", each.place))] == []
    assert [each for each in found if re.fullmatch(r"cannot be (None|True|-1|'.*|\[.*|\{.*)", each.cause)] == []


@pytest.mark.parametrize("kind", get_args(ErrorType))
def test_pydantics_message_is_never_shown(kind):
    context = dict.fromkeys(("gt", "ge", "lt", "le", "multiple_of", "max_length"), 3) | {
        "expected": "'a'",
        "error": "no",
    }
    assert "theirs" not in cause_of({"type": kind, "loc": (), "msg": "theirs", "input": "x", "ctx": context})


@pytest.mark.parametrize("price", [Decimal("0.07"), "0.07"])
def test_a_bare_price_is_shown_the_right_form(price):
    (fault,) = faults(Configuration, configuration(plan={"charges": [PLAN["charges"][0] | {"price": price}]}))
    assert fault == (
        "plans[pro].charges[use].price",
        'must be an object with a `model`, such as {model: per_unit, unit_price: "0.07"}',
    )
