"""Checks that a formula's parts suit each other, and makes one function of them."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any, Literal

from meterwell.base.decimals import plain, quoted
from meterwell.base.formulas import arithmetic, properties
from meterwell.base.formulas.errors import BadFormula, FormulaFailed
from meterwell.base.formulas.parser import Node, parse
from meterwell.base.spelling import suggestion

Kind = Literal["number", "condition", "text"]
Step = Callable[[Any], Any]

_OPERATORS = {
    "+": arithmetic.add,
    "-": arithmetic.subtract,
    "*": arithmetic.multiply,
    "/": arithmetic.divide,
    "//": arithmetic.floor_divide,
    "%": arithmetic.remainder,
}
_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_EQUALITIES = {"==": operator.eq, "!=": operator.ne}
_OF_ONE = {"ceil": arithmetic.ceil, "floor": arithmetic.floor, "abs": arithmetic.absolute}
_OF_MANY = {"min": arithmetic.least, "max": arithmetic.greatest}
_FORMS = {
    **{name: (f"{name}(x)", range(1, 2)) for name in _OF_ONE},
    **{name: (f"{name}(x, y, ...)", range(2, 10_000)) for name in _OF_MANY},
    "round": ("round(x, places)", range(1, 3)),
    "startswith": ("startswith(text, prefix)", range(2, 3)),
    "default": ("default(name, value)", range(2, 3)),
}
_READERS: dict[Kind, Callable[[str], Step]] = {
    "number": properties.as_number,
    "condition": properties.as_truth,
    "text": properties.as_text,
}
_WORDING = {"number": "a number", "condition": "true or false", "text": "text"}
_HINTS = {
    ("number", "condition"): "; write `1 if CONDITION else 0`",
    ("condition", "number"): "; compare it, as in `x > 0`",
}


@dataclass(frozen=True, eq=False)
class Names:
    """The names that a formula may use, each with how to get it from what the compiled formula is called with."""

    numbers: Mapping[str, Callable[[Any], Decimal | Fraction]] = field(default_factory=dict)
    texts: Mapping[str, Callable[[Any], str]] = field(default_factory=dict)
    properties: bool = False
    """Whether any other name is looked up in that argument's `properties`."""


def check(kind: Kind, names: Names) -> Callable[[str], str]:
    """A validator that raises BadFormula, a ValueError with the column and the cause."""

    def checked(formula: str) -> str:
        {"number": compile_number, "condition": compile_condition, "text": compile_text}[kind](formula, names)
        return formula

    return checked


@lru_cache(maxsize=1024)
def compile_number(formula: str, names: Names) -> Callable[[Any], Decimal]:
    """The function rounds half even to 12 places. Like the other two, it raises only FormulaFailed."""
    exact, as_quantity = _Compiler(names).step(parse(formula), "number"), arithmetic.as_quantity
    return lambda scope: as_quantity(exact(scope))


@lru_cache(maxsize=1024)
def compile_condition(formula: str, names: Names) -> Callable[[Any], bool]:
    return _Compiler(names).step(parse(formula), "condition")


@lru_cache(maxsize=1024)
def compile_text(formula: str, names: Names) -> Callable[[Any], str]:
    """Any kind of result, spelt as a property is."""
    return _Compiler(names).spelt(parse(formula))


def numbers_in(formula: str, kind: Kind, names: Names) -> set[str]:
    """The properties that it reads as numbers."""
    compiler = _Compiler(names)
    if kind == "text":
        compiler.spelt(parse(formula))
    else:
        compiler.step(parse(formula), kind)
    return compiler.numbers


class _Compiler:
    def __init__(self, names: Names) -> None:
        self._names = names
        self.numbers: set[str] = set()

    def _kind(self, node: Node) -> Kind | None:
        """None for a property, which is whatever is called for."""
        if node.kind == "name" and node.text in self._names.numbers:
            return "number"
        if node.kind == "text" or (node.kind == "name" and node.text in self._names.texts):
            return "text"
        if node.kind in ("name", "prop"):
            return None
        if _chooses(node):
            return next(filter(None, map(self._kind, node.parts[1:])), None)
        if node.kind == "call":
            return "condition" if node.text == "startswith" else "number"
        return "number" if node.kind in ("number", "sign", *_OPERATORS) else "condition"

    def spelt(self, node: Node) -> Step:
        if _chooses(node):
            return self._choice(node, self.spelt, "text")
        kind = self._kind(node) or "text"
        step = self.step(node, kind)
        if kind == "number":
            return lambda scope: plain(arithmetic.as_quantity(step(scope)))
        return step if kind == "text" else lambda scope: "true" if step(scope) else "false"

    def step(self, node: Node, wanted: Kind) -> Step:
        if _chooses(node):
            return self._choice(node, lambda part: self.step(part, wanted), wanted)
        if node.kind == "call":
            _check_call(node)
        kind = self._kind(node)
        if kind is None:
            self.numbers.update([node.text] if wanted == "number" else [])
            return _READERS[wanted](self._property(node))
        if kind != wanted:
            hint = _HINTS.get((wanted, kind), "")
            raise BadFormula(node.column, f"expected {_WORDING[wanted]}, but this is {_WORDING[kind]}{hint}")
        try:
            if kind == "number":
                return self._number(node)
        except FormulaFailed as error:
            raise BadFormula(node.column, str(error)) from None
        if kind == "condition":
            return self._condition(node)
        text = node.text
        return self._names.texts[text] if node.kind == "name" else lambda _: text

    def _property(self, node: Node) -> str:
        if not self._names.properties:
            known = " and ".join(f"`{name}`" for name in (*self._names.numbers, *self._names.texts))
            raise BadFormula(node.column, f"{quoted(node.text)} is not known here, where a formula has only {known}")
        return node.text

    def _choice(self, node: Node, compiled: Callable[[Node], Step], wanted: Kind) -> Step:
        if node.kind == "if":
            holds, first, second = self.step(node.parts[0], "condition"), *map(compiled, node.parts[1:])
            return lambda scope: first(scope) if holds(scope) else second(scope)
        _check_call(node)
        if node.parts[0].kind not in ("name", "prop") or self._kind(node.parts[0]):
            raise BadFormula(node.parts[0].column, "`default` takes a property's name first, without quotes")
        name, (given, otherwise) = node.parts[0].text, map(compiled, node.parts)
        absent = (None,) if wanted == "text" else (None, "")
        return lambda scope: otherwise(scope) if scope.properties.get(name) in absent else given(scope)

    def _number(self, node: Node) -> Step:
        if node.kind == "number":
            value = arithmetic.read(node.text.replace("_", ""))
            return lambda _: value
        if node.kind == "name":
            get = self._names.numbers[node.text]
            return lambda scope: get(scope).as_integer_ratio()
        parts = [self.step(part, "number") for part in node.parts]
        if node.kind == "sign":
            return parts[0] if node.text == "+" else _applied(arithmetic.negative, *parts)
        if node.text in _OF_ONE:
            return _applied(_OF_ONE[node.text], *parts)
        if len(parts) > 2:
            pick = _OF_MANY[node.text]
            return lambda scope: reduce(pick, [part(scope) for part in parts])
        operation = (_OPERATORS | _OF_MANY).get(node.text, arithmetic.round_half_up)
        if len(parts) == 2 and _is_constant(node.parts[1]):
            first, second = parts[0], parts[1](None)
            operation((0, 1), second)  # a divisor or a count of places that no event could get past
            return lambda scope: operation(first(scope), second)
        return _applied(operation, *parts)

    def _condition(self, node: Node) -> Step:
        if node.kind in ("true", "false"):
            value = node.kind == "true"
            return lambda _: value
        if node.kind == "call":
            return _applied(str.startswith, *(self.step(part, "text") for part in node.parts))
        if node.kind == "in":
            return self._membership(*node.parts)
        if node.kind in _ORDERINGS or node.kind in _EQUALITIES:
            return self._comparison(node.kind, *node.parts)
        parts = [self.step(part, "condition") for part in node.parts]
        if node.kind == "not":
            return _applied(operator.not_, *parts)
        first, second = parts
        if node.kind == "and":
            return lambda scope: first(scope) and second(scope)
        return lambda scope: first(scope) or second(scope)

    def _comparison(self, symbol: str, left: Node, right: Node) -> Step:
        kind = "number" if symbol in _ORDERINGS else self._kind(left) or self._kind(right) or "text"
        compare, first, second = (_ORDERINGS | _EQUALITIES)[symbol], self.step(left, kind), self.step(right, kind)
        if kind != "number":
            return _applied(compare, first, second)

        def compared(scope: Any) -> Any:
            a, b = first(scope), second(scope)
            return compare(a[0] * b[1], b[0] * a[1])

        return compared

    def _membership(self, left: Node, *items: Node) -> Step:
        if all(item.kind == "text" for item in items):
            text, texts = self.step(left, "text"), frozenset(item.text for item in items)
            return lambda scope: text(scope) in texts
        # Texts go first, so that `status in [200, 'ok']` finds "ok" before it calls for a number.
        tests = [self._comparison("==", left, item) for item in sorted(items, key=lambda item: item.kind != "text")]
        return lambda scope: any(test(scope) for test in tests)


def _applied(operation: Callable[..., Any], first: Step, second: Step | None = None) -> Step:
    if second is None:
        return lambda scope: operation(first(scope))
    return lambda scope: operation(first(scope), second(scope))


def _chooses(node: Node) -> bool:
    return node.kind == "if" or (node.kind, node.text) == ("call", "default")


def _is_constant(node: Node) -> bool:
    return node.kind not in ("name", "prop") and all(map(_is_constant, node.parts))


def _check_call(node: Node) -> None:
    if node.text not in _FORMS:
        known = sorted((*_FORMS, "prop"))
        hint = suggestion(node.text, known, 0.6) or f"; there are {', '.join(known)}"
        raise BadFormula(node.column, f"{quoted(node.text)} is not a function{hint}")
    form, counts = _FORMS[node.text]
    if len(node.parts) not in counts:
        raise BadFormula(node.column, f"write it as `{form}`")
