"""A parsed document's values, each with the line that it was written on."""

from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property

from meterwell.base.decimals import quoted

MAX_DEPTH = 50


class Unreadable(Exception):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(cause)
        self.line = line


@dataclass(frozen=True)
class Node:
    line: int
    content: "dict[str, Node] | list[Node] | str | Decimal | int | bool | None"

    def __post_init__(self) -> None:
        check_depth(self.depth, self.line)
        if isinstance(self.content, str) and not self.content.isascii():
            try:
                self.content.encode()
            except UnicodeEncodeError:
                raise Unreadable(self.line, "half of a surrogate pair is not text") from None

    @property
    def children(self) -> "list[Node]":
        if isinstance(self.content, dict):
            return list(self.content.values())
        return self.content if isinstance(self.content, list) else []

    @cached_property
    def depth(self) -> int:
        return 1 + max((child.depth for child in self.children), default=0)

    @cached_property
    def count(self) -> int:
        """Itself and the values within it."""
        return 1 + sum(child.count for child in self.children)

    @cached_property
    def size(self) -> int:
        """Roughly its length as JSON, with every alias spelt out."""
        if isinstance(self.content, dict):
            return 2 + sum(len(key) + 4 + child.size for key, child in self.content.items())
        if isinstance(self.content, list):
            return 2 + sum(child.size + 1 for child in self.content)
        return 2 + len(str(self.content))

    def value(self) -> object:
        if isinstance(self.content, dict):
            return {key: child.value() for key, child in self.content.items()}
        if isinstance(self.content, list):
            return [child.value() for child in self.content]
        return self.content

    def line_of(self, place: str) -> int:
        """The line of a place such as `plans[pro].fees[0].amount`, or of as much of it as exists."""
        place = place if place.startswith((".", "[")) else f".{place}"
        for end in range(len(place), 0, -1):
            if place[end : end + 1] in ("", ".", "[") and (child := self._steps.get(place[:end])):
                return child.line_of(place[end:])
        return self.line

    @cached_property
    def _steps(self) -> "dict[str, Node]":
        """An id wins over a position, and the first row with an id over the rest."""
        if isinstance(self.content, dict):
            return {f".{key}": child for key, child in self.content.items()}
        by_id = {
            f"[{row.content['id'].content}]": row
            for row in reversed(self.children)
            if isinstance(row.content, dict) and "id" in row.content
        }
        return {f"[{index}]": row for index, row in enumerate(self.children)} | by_id


def check_depth(depth: int, line: int) -> None:
    if depth > MAX_DEPTH:
        raise Unreadable(line, f"values are nested more than {MAX_DEPTH} deep")


def add_member(members: dict[str, Node], key: str, line: int, value: Node) -> None:
    """A member takes its key's line. A repeated key is refused, since either value may be the one meant."""
    if key in members:
        raise Unreadable(line, f"the key {quoted(key)} is repeated; it is also on line {members[key].line}")
    members[key] = replace(value, line=line)
