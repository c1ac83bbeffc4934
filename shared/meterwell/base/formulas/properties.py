"""A property is kept as text, and read as whatever its place in a formula calls for."""

from collections.abc import Callable
from typing import Any

from meterwell.base.decimals import quoted
from meterwell.base.formulas.arithmetic import Ratio, read
from meterwell.base.formulas.errors import FormulaFailed

_TRUTHS = {"true": True, "false": False}


def as_number(name: str) -> Callable[[Any], Ratio]:
    def number(scope: Any) -> Ratio:
        text = scope.properties.get(name)
        if text is None or (found := read(text)) is None:
            raise _failure(name, text, "a number")
        return found

    return number


def as_truth(name: str) -> Callable[[Any], bool]:
    def truth(scope: Any) -> bool:
        text = scope.properties.get(name)
        if text is None or (found := _TRUTHS.get(text.strip().lower())) is None:
            raise _failure(name, text, "true or false")
        return found

    return truth


def as_text(name: str) -> Callable[[Any], str]:
    def text(scope: Any) -> str:
        found: str | None = scope.properties.get(name)
        if found is None:
            raise _failure(name, found, "text")
        return found

    return text


def _failure(name: str, text: str | None, wanted: str) -> FormulaFailed:
    """It leaves out the value, which may be personal, so that events with the same fault also share a cause."""
    return FormulaFailed(f"the property {quoted(name)} is {'missing' if text is None else f'not {wanted}'}")
