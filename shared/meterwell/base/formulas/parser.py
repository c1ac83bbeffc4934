"""Reads a formula into a tree of bounded size, with Python's order of operations."""

from functools import lru_cache
from typing import NamedTuple

from meterwell.base.decimals import quoted
from meterwell.base.formulas.errors import BadFormula
from meterwell.base.formulas.tokens import Token, tokens

MAX_LENGTH = 2000
MAX_BRACKETS = 32
MAX_DEPTH = 100
MAX_STEPS = 4000

_CHOICE, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN = range(8)
_COMPARISONS = ("==", "!=", "<", "<=", ">", ">=", "in", "not")
_RANKS = (
    {"if": _CHOICE, "or": _OR, "and": _AND, "+": _SUM, "-": _SUM}
    | dict.fromkeys(_COMPARISONS, _COMPARISON)
    | dict.fromkeys(("*", "/", "//", "%"), _PRODUCT)
)
_TOO_DEEP = f"operations may be nested at most {MAX_DEPTH} deep"


class Node(NamedTuple):
    kind: str
    """A token's kind, or `call`, `prop` or `sign`."""
    text: str
    column: int
    parts: tuple["Node", ...] = ()
    depth: int = 1
    steps: int = 1
    """The most that working it out can take. A part that is compared twice counts twice."""


@lru_cache(maxsize=256)
def parse(formula: str) -> Node:
    if len(formula) > MAX_LENGTH:
        raise BadFormula(MAX_LENGTH + 1, f"a formula may have at most {MAX_LENGTH:,} characters")
    parser = _Parser(formula)
    tree = parser.expression(_CHOICE)
    parser.expect("end", "an operator")
    return tree


def properties_in(formula: str, besides: tuple[str, ...] = ()) -> frozenset[str]:
    """What it reads, other than the bare names in `besides`."""
    found, waiting = set(), [parse(formula)]
    while waiting:
        node = waiting.pop()
        waiting += node.parts
        if node.kind == "prop" or (node.kind == "name" and node.text not in besides):
            found.add(node.text)
    return frozenset(found)


def _node(kind: str, at: Token, *parts: Node) -> Node:
    depth, steps = 1 + max((part.depth for part in parts), default=0), 1 + sum(part.steps for part in parts)
    if kind == "in":
        steps += parts[0].steps * (len(parts) - 2)
    if depth > MAX_DEPTH:
        raise BadFormula(at.column, _TOO_DEEP)
    if steps > MAX_STEPS:
        raise BadFormula(at.column, f"a formula may take at most {MAX_STEPS:,} steps to work out")
    return Node(kind, at.text, at.column, parts, depth, steps)


class _Parser:
    def __init__(self, formula: str) -> None:
        self._tokens = tokens(formula)
        self._next = next(self._tokens)
        self._depth = self._brackets = 0

    def _take(self) -> Token:
        taken, self._next = self._next, next(self._tokens, self._next)
        self._brackets += (taken.kind in ("(", "[")) - (taken.kind in (")", "]"))
        if self._brackets > MAX_BRACKETS:
            raise BadFormula(taken.column, f"brackets may be nested at most {MAX_BRACKETS} deep")
        return taken

    def expect(self, kind: str, wanted: str) -> Token:
        if self._next.kind != kind:
            raise self._unexpected(wanted)
        return self._take()

    def _unexpected(self, wanted: str) -> BadFormula:
        found = "the formula ends" if self._next.kind == "end" else f"found {quoted(self._next.text)}"
        return BadFormula(self._next.column, f"expected {wanted}, but {found}")

    def expression(self, rank: int) -> Node:
        """As much as operators of this rank or a tighter one hold together."""
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise BadFormula(self._next.column, _TOO_DEEP)
        left = self._operand(rank)
        while (found := _RANKS.get(self._next.kind, -1)) >= rank:
            if found == _COMPARISON:
                left = self._comparisons(left)
            elif found == _CHOICE:
                at, condition = self._take(), self.expression(_OR)
                self.expect("else", "`else`")
                left = _node("if", at, condition, left, self.expression(_CHOICE))
            else:
                at = self._take()
                left = _node(at.kind, at, left, self.expression(found + 1))
        self._depth -= 1
        return left

    def _comparisons(self, left: Node) -> Node:
        """`a < b < c` is `a < b and b < c`."""
        chain = None
        while self._next.kind in _COMPARISONS:
            at = self._take()
            if at.kind in ("in", "not"):
                link = self._membership(at, left)
            else:
                link = _node(at.kind, at, left, left := self.expression(_SUM))
            chain = link if chain is None else _node("and", at, chain, link)
        return chain or left

    def _membership(self, at: Token, left: Node) -> Node:
        if at.kind == "not":
            self.expect("in", "`in` after `not`")
        self.expect("[", "a list such as ['a', 'b']")
        if self._next.kind == "]":
            raise self._unexpected("a value")
        found = _node("in", at, left, *self._items("]"))
        if _RANKS.get(self._next.kind, -1) >= _COMPARISON:
            raise self._unexpected("`and` or `or` after a list")
        return _node("not", at, found) if at.kind == "not" else found

    def _operand(self, rank: int) -> Node:
        kind = self._next.kind
        if kind == "not" and rank <= _NOT:
            return _node("not", self._take(), self.expression(_NOT))
        if kind in ("+", "-"):
            return _node("sign", self._take(), self.expression(_SIGN))
        if kind not in ("(", "name", "number", "text", "true", "false"):
            raise self._unexpected("a value")
        at = self._take()
        if kind == "(":
            inner = self.expression(_CHOICE)
            self.expect(")", "`)`")
            return inner
        if kind != "name" or self._next.kind != "(":
            return _node(kind, at)
        self._take()
        if at.text != "prop":
            return _node("call", at, *self._items(")"))
        name = self.expect("text", "a property's name in quotes")
        self.expect(")", "`)`")
        return Node("prop", name.text, at.column)

    def _items(self, closing: str) -> list[Node]:
        items = []
        while self._next.kind != closing:
            items.append(self.expression(_CHOICE))
            if self._next.kind != closing:
                self.expect(",", f"`,` or `{closing}`")
        self._take()
        return items
