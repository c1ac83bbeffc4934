"""Cuts a formula into numbers, texts, names and symbols."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from meterwell.base.decimals import quoted
from meterwell.base.formulas.errors import BadFormula

_DIGITS = r"[0-9]++(?:_[0-9]++)*+"
_TOKEN = re.compile(
    rf"""(?P<space>\s++)
    |(?P<number>(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][+-]?[0-9]{{1,9}})?+)
    |(?P<name>[^\W\d]\w*+(?:\.\w++)*+)
    |(?P<text>'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+")
    |(?P<symbol>\*\*|//|[<>=!]=|&&|\|\||.)""",
    re.VERBOSE | re.DOTALL,
)
_WORDS = frozenset(("and", "or", "not", "in", "if", "else", "true", "false"))
_NO_POWERS = "there are no powers; multiply instead"
_NO_NULL = "there is no null; `default(name, value)` stands in for a missing property"
_MISTAKES = {
    "**": _NO_POWERS,
    "^": _NO_POWERS,
    "=": "write `==` to compare",
    "&&": "write `and`",
    "||": "write `or`",
    "!": "write `not`",
    "?": "write a choice as `A if CONDITION else B`",
    "'": "this quote is never closed",
    '"': "this quote is never closed",
    "True": "write `true`",
    "False": "write `false`",
    "None": _NO_NULL,
    "null": _NO_NULL,
}


class Token(NamedTuple):
    kind: str
    """`number`, `text`, `name` or `end`, and otherwise the word or symbol itself."""
    text: str
    column: int


def tokens(formula: str) -> Iterator[Token]:
    for match in _TOKEN.finditer(formula):
        kind, text, column = match.lastgroup or "", match[0], match.start() + 1
        if text in _MISTAKES:
            raise BadFormula(column, _MISTAKES[text])
        if kind == "name" and (text.startswith("__") or ".__" in text):
            raise BadFormula(column, f"a name cannot start with `__`; for such a property, write prop({quoted(text)})")
        if kind == "text":
            yield Token(kind, _unquoted(text, column), column)
        elif kind != "space":
            yield Token(text if kind == "symbol" or text in _WORDS else kind, text, column)
    yield Token("end", "", len(formula) + 1)


def _unquoted(text: str, column: int) -> str:
    def unescaped(match: re.Match[str]) -> str:
        if match[1] not in "\\'\"":
            raise BadFormula(column + 1 + match.start(), "a backslash may only come before a quote or a backslash")
        return match[1]

    if not text.isprintable():
        raise BadFormula(column, "a text cannot hold control characters")
    return re.sub(r"\\(.)", unescaped, text[1:-1])
