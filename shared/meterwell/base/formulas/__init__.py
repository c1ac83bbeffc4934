"""Formulas: exact arithmetic, conditions and text over named values.

A formula is data. It has a parser of its own and becomes a tree of fixed functions, so Python never reads or runs it.
"""

from meterwell.base.formulas.compiler import (
    Kind,
    Names,
    check,
    compile_condition,
    compile_number,
    compile_text,
    numbers_in,
)
from meterwell.base.formulas.errors import BadFormula, FormulaFailed
from meterwell.base.formulas.parser import MAX_LENGTH, properties_in

__all__ = [
    "MAX_LENGTH",
    "BadFormula",
    "FormulaFailed",
    "Kind",
    "Names",
    "check",
    "compile_condition",
    "compile_number",
    "compile_text",
    "numbers_in",
    "properties_in",
]
