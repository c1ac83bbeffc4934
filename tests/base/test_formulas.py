"""The formula language: what it means, what it refuses, and that it agrees with Python's own fractions."""

import math
import operator
import os
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from random import Random
from types import SimpleNamespace

import pytest

from meterwell.base.formulas import BadFormula, FormulaFailed, Names, compile_number, compile_text
from meterwell.catalog.meter_formulas import EVENT_NAMES

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", "100")) * 5
PROPERTIES = {
    "n": "7",
    "same": "7.0",
    "status": "ok",
    "fast": "true",
    "loud": "FALSE",
    "empty": "",
    "usage.tokens": "1e3",
    "from": "+1907",
    "Odd name": "2",
    "quantity": "9",
    "huge": "1e150",
    "tiny": "1e-999999999",
    "arabic": "\u0663",
}


def result(formula, properties=PROPERTIES):
    return compile_text(formula, EVENT_NAMES)(SimpleNamespace(quantity=Decimal(3), type="call", properties=properties))


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("0.1 + 0.2 == 0.3", "true"),
        ("1 / 3 * 3", "1"),
        ("2 / 3", "0.666666666667"),
        ("0.0000000000005", "0"),
        ("0.0000000000015", "0.000000000002"),
        ("-n // 2", "-4"),
        ("-n % 2", "1"),
        ("n % -2.5", "-0.5"),
        ("round(2.5)", "3"),
        ("round(-0.125, 2)", "-0.13"),
        ("round(1250, -2)", "1300"),
        ("1 - 2 - 3 + 2 * 3", "2"),
        ("not n > 8 and fast or loud", "true"),
        ("1 if n < 5 else 2 if n < 10 else 3", "2"),
        ("1 < n < 5", "false"),
        ("same == 7", "true"),
        ("same == '7'", "false"),
        ("same == n", "false"),
        ("same >= n", "true"),
        ("same in [6, 7]", "true"),
        ("status in [200, 'ok']", "true"),
        ("status not in ['ok']", "false"),
        ("loud == false and fast == 'true'", "true"),
        ("usage.tokens / 1_000 + prop('Odd name')", "3"),
        ("quantity * prop('quantity')", "27"),
        ("type if startswith(from, '+19') else 'it\\'s'", "call"),
        ("default(absent, default(n, 0)) + default(empty, 1)", "8"),
        ("default(absent, false) or n == 7 or absent", "true"),
        ("absent if loud else huge / huge", "1"),
        (" + ".join(["n"] * 90), "630"),
    ],
)
def test_a_formula_means_what_the_guide_says(formula, expected):
    assert result(formula) == expected


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("absent == 'a'", "'absent' is missing"),
        ("status == 200", "'status' is not a number"),
        ("arabic + 1", "'arabic' is not a number"),
        ("1 if n else 2", "'n' is not true or false"),
        ("1 % (n - 7)", "divides by zero"),
        ("huge + 0", "more than 20 digits"),
        ("99999999999999999999.9999999999999", "more than 20 digits"),
        ("huge * huge * 0", "more than 200 digits"),
        ("tiny + 1", "more than 200 digits"),
        ("round(1, huge)", "whole number of places"),
    ],
)
def test_an_event_without_a_result_has_a_cause(formula, cause):
    with pytest.raises(FormulaFailed, match=cause):
        result(formula)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("", "column 1: expected a value, but the formula ends"),
        ("ceil(n", "column 7: expected `,` or"),
        ("n ** 2", "column 3: there are no powers"),
        ("n = 1", "write `==`"),
        ("n == True", "write `true`"),
        ("n.__class__", "cannot start with `__`"),
        ("n.upper()", "not a function"),
        ("'a'.upper", "expected an operator"),
        ("n[0]", "expected an operator"),
        ("[x for x in n]", "expected a value"),
        ("cel(n)", "did you mean 'ceil'"),
        ("min(n)", "write it as"),
        ("default('n', 1)", "without quotes"),
        ("n + 'a'", "column 5: expected a number, but this is text"),
        ("type == 1", "expected text"),
        ("n * (n > 1)", "1 if CONDITION else 0"),
        ("n / (2 - 2)", "divides by zero"),
        ("round(n, 0.5)", "whole number of places"),
        ("1e999999999", "more than 200 digits"),
        ("n" * 2001, "2,000 characters"),
        ("(" * 33 + "n" + ")" * 33, "32 deep"),
        ("-" * 1000 + "n", "100 deep"),
        ("n+" * 900 + "n", "100 deep"),
        ("(1 if 0 < " * 20 + "n" + " < 2 else 0)" * 20, "4,000 steps"),
    ],
    ids=lambda each: each[:30],
)
def test_a_mistake_is_refused_with_its_column_and_cause(formula, cause):
    with pytest.raises(BadFormula, match=cause):
        compile_text(formula, EVENT_NAMES)


def test_a_formula_may_be_held_to_given_names():
    names = Names(numbers={"value": lambda value: value})
    assert compile_number("value * 3", names)(Fraction(1, 3)) == 1
    with pytest.raises(BadFormula, match="only `value`"):
        compile_number("default(other, 1)", names)


def half_up(value, places):
    return Fraction(math.floor(abs(value) * 10**places + Fraction(1, 2)), 10**places) * (1 if value > 0 else -1)


SYMBOLS = {"+": "add", "-": "sub", "*": "mul", "/": "truediv", "//": "floordiv", "%": "mod"}
ORDERINGS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "!=": "ne", "==": "eq"}


def drawn(dice, values, depth):
    """A formula, and a function that works it out with `Fraction`."""
    if not depth:
        name = dice.choice([*values, "0", "2.5", "60", "0.001"])
        return name, lambda: Fraction(values.get(name, name))
    (a, x), (b, y), (c, z) = (drawn(dice, values, dice.randrange(depth)) for _ in range(3))
    symbol, ordering, places = dice.choice([*SYMBOLS]), dice.choice([*ORDERINGS]), dice.randrange(4)
    holds = getattr(operator, ORDERINGS[ordering])
    return dice.choice(
        [
            *[(f"({a} {symbol} {b})", lambda: Fraction(getattr(operator, SYMBOLS[symbol])(x(), y())))] * 4,
            (f"({a} - {b} * -{c})", lambda: x() + y() * z()),
            (f"(ceil({a}) + floor({b}) - abs({c}))", lambda: math.ceil(x()) + math.floor(y()) - abs(z())),
            (f"min({a}, max({b}, {c}), 60)", lambda: min(x(), max(y(), z()), Fraction(60))),
            (f"round({a}, {places})", lambda: half_up(x(), places)),
            (f"({a} if +{a} {ordering} {b} < {c} else {b})", lambda: x() if holds(x(), y()) and y() < z() else y()),
        ]
    )


def test_random_formulas_agree_with_fractions():
    dice, agreed = Random(14), 0
    for _ in range(EXAMPLES):
        values = {name: str(Decimal(dice.randint(-999, 999)).scaleb(dice.randint(-8, 1))) for name in "abc"}
        formula, reference = drawn(dice, values, 3)
        try:
            expected = round(reference(), 12)
        except ZeroDivisionError:
            expected = None
        try:
            assert Fraction(result(formula, values)) == expected, (formula, values)
            agreed += 1
        except BadFormula as error:  # perhaps in a branch that is never taken
            assert "divides by zero" in str(error), formula  # noqa: PT017
        except FormulaFailed:
            assert expected is None or abs(expected) >= 10**20, (formula, values)
    assert agreed > EXAMPLES * 0.8


def test_random_text_is_refused_or_worked_out_and_never_crashes():
    words = "n status fast huge absent type quantity 0 1.5 1e99 'a' true false ( ( ) ) [ ] , . + - * / // % < == in not"
    calls = ("min(", "round(", "default(", "prop(", "startswith(", "abs(")
    pieces = [*words.split(), *calls, "and", "or", "if", "else", *"'\\\0\ud800é"]
    dice, worked = Random(14), 0
    for _ in range(EXAMPLES * 10):
        with suppress(BadFormula, FormulaFailed):
            worked += isinstance(result(dice.choice(("", " ")).join(dice.choices(pieces, k=dice.randint(1, 7)))), str)
    assert worked > EXAMPLES / 10
