"""Strategies that the fuzz tests share. `FUZZ_EXAMPLES=3000` runs each test for longer."""

import json
import os
from decimal import Decimal

from hypothesis import settings
from hypothesis import strategies as st

fuzzed = settings(max_examples=int(os.environ.get("FUZZ_EXAMPLES", "25")))

TOKENS = [
    *"{}[]\",:\\/.-+eE09 \t\n\r&*!|>%@#=;'<?_TZ\x00\x1a\x85\ufeff\u2028\u00b2\u0663\U0001f600",
    *("null", "true", "NaN", "Infinity", "\\u0000", "\\ud800", "%ff", "%00", "1e999999999", "1e-999999999", "9" * 40),
]
"""What parsers trip over."""

scraps = st.lists(st.sampled_from(TOKENS) | st.text(max_size=2), max_size=8).map("".join)
texts = scraps | st.text(max_size=12)
names = texts.map(str.strip).filter(lambda text: 0 < len(text) <= 200)
numbers = st.integers() | st.builds(
    lambda digits, power: Decimal(f"{digits}e{power}"), st.integers(), st.integers(-40, 40)
)
documents = st.recursive(
    st.none() | st.booleans() | numbers | texts,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(texts, inner, max_size=4),
    max_leaves=10,
)


def as_json(value, ascii=True, gap=""):
    """`json.dumps` cannot write a Decimal as a number."""
    if isinstance(value, dict):
        members = (f"{as_json(key, ascii)}:{gap}{as_json(each, ascii, gap)}" for key, each in value.items())
        return f"{{{gap}{f',{gap}'.join(members)}}}"
    if isinstance(value, list):
        return f"[{gap}{f',{gap}'.join(as_json(each, ascii, gap) for each in value)}]"
    return str(value) if isinstance(value, Decimal) else json.dumps(value, ensure_ascii=ascii)


json_texts = st.builds(as_json, documents, st.booleans(), st.sampled_from(["", " ", "\n"]))


@st.composite
def damaged(draw, originals):
    """Text or bytes with up to three stretches replaced. Random input would seldom get past a parser's first check."""
    value = draw(originals)
    patches = st.sampled_from(["", *TOKENS])
    patches = patches if isinstance(value, str) else patches.map(str.encode) | st.binary(max_size=2)
    for _ in range(draw(st.integers(0, 3))):
        start = draw(st.integers(0, len(value)))
        value = value[:start] + draw(patches) + value[start + draw(st.integers(0, 3)) :]
    return value


def by_the_standard_library(text):
    """In a list, or None if it is not JSON."""

    def refuse(constant):
        raise ValueError(constant)

    try:
        return [json.loads(text, parse_float=Decimal, parse_constant=refuse)]
    except (ValueError, ArithmeticError):
        return None
