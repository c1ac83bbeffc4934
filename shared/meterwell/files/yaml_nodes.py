"""Reads YAML without its guesses at types.

Only null, true and false are recognized. Every other scalar stays the text that was written, and the field that
takes it decides what it means. So `0.1` never meets a float, `NO` is Norway and `010` is not eight.
"""

import yaml

from meterwell.base.decimals import quoted
from meterwell.base.json_size import MAX_VALUES, TOO_MANY_VALUES
from meterwell.files.nodes import Node, Unreadable, add_member, check_depth

MAX_ALIASED_BYTES = 5_000_000

_WORDS = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
}
_STANDARD = "tag:yaml.org,2002:"
_TEXT_TAGS = {"!", *(_STANDARD + name for name in ("str", "int", "float", "timestamp"))}
_OTHER_TAGS = {None, *(_STANDARD + name for name in ("null", "bool", "map", "seq"))}


def read_yaml(text: str) -> Node:
    try:
        documents = [each for each in _Composer(text).documents() if each.content is not None]
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise Unreadable(line, f"the character U+{ord(text[error.position]):04X} is not allowed in YAML") from None
    if len(documents) > 1:
        raise Unreadable(documents[1].line, "a second document starts here; a file may hold only one")
    return documents[0] if documents else Node(1, None)


def _syntax_error(error: yaml.MarkedYAMLError, text: str) -> Unreadable:
    mark = error.problem_mark
    line = mark.line + 1 if mark else 1
    written = text.split("\n")[line - 1 : line]
    cause = f"not valid YAML: {error.problem}, in {quoted(''.join(written).strip(' '))}"
    if mark and text[mark.index : mark.index + 1] == "\t":
        cause = "not valid YAML: use spaces here, not a tab"
    elif error.context_mark and error.context_mark.line + 1 != line:
        cause += f" ({error.context} that starts on line {error.context_mark.line + 1})"
    return Unreadable(line, cause)


def _line(event: yaml.Event) -> int:
    return event.start_mark.line + 1 if event.start_mark else 1


class _Composer:
    def __init__(self, text: str) -> None:
        self._events = yaml.parse(text, yaml.SafeLoader)
        self._anchors: dict[str | None, Node] = {}
        self._aliased_bytes = 0
        self._values = 0
        self._line = 1

    def documents(self) -> list[Node]:
        try:
            starts = (event for event in self._events if isinstance(event, yaml.DocumentStartEvent))
            return [self._value(next(self._events), 1) for _ in starts]
        except (ValueError, OverflowError):  # PyYAML lets these out for an escape such as \UFFFFFFFF
            raise Unreadable(self._line, "not valid YAML: an escape here or just below is not a character") from None

    def _value(self, event: yaml.Event, depth: int) -> Node:
        """A node that is not a key."""
        node = self._node(event, depth)
        aliased = isinstance(event, yaml.AliasEvent)
        self._values += node.count if aliased else 1
        if self._values > MAX_VALUES:
            why = "the aliases up to here expand too far: " if aliased else ""
            raise Unreadable(self._line, f"{why}a document {TOO_MANY_VALUES}")
        return node

    def _node(self, event: yaml.Event, depth: int) -> Node:
        line = self._line = _line(event)
        check_depth(depth, line)
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event.anchor, line)
        assert isinstance(event, yaml.ScalarEvent | yaml.CollectionStartEvent)
        if event.tag not in _TEXT_TAGS and event.tag not in _OTHER_TAGS:
            raise Unreadable(line, f"the tag {str(event.tag).replace(_STANDARD, '!!')} is not supported")
        if isinstance(event, yaml.ScalarEvent):
            literal = event.style or event.tag in _TEXT_TAGS
            node = Node(line, event.value if literal else _WORDS.get(event.value, event.value))
        else:
            node = Node(line, self._mapping(depth) if isinstance(event, yaml.MappingStartEvent) else self._list(depth))
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _alias(self, anchor: str | None, line: int) -> Node:
        if anchor not in self._anchors:
            raise Unreadable(line, f"*{anchor} needs a complete &{anchor} above it")
        self._aliased_bytes += self._anchors[anchor].size
        if self._aliased_bytes > MAX_ALIASED_BYTES:
            raise Unreadable(line, f"the aliases up to here expand to more than {MAX_ALIASED_BYTES:,} bytes")
        return self._anchors[anchor]

    def _list(self, depth: int) -> list[Node]:
        rows = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            rows.append(self._value(event, depth + 1))
        return rows

    def _mapping(self, depth: int) -> dict[str, Node]:
        own: dict[str, Node] = {}
        merges: dict[str, Node] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key = self._node(event, depth + 1).content
            name = event.value if isinstance(event, yaml.ScalarEvent) else key
            if not isinstance(name, str):
                raise Unreadable(_line(event), "a key must be text")
            merging = name == "<<" and isinstance(event, yaml.ScalarEvent) and not event.style
            add_member(merges if merging else own, name, _line(event), self._value(next(self._events), depth + 1))
        return _merged(merges["<<"]) | own if merges else own


def _merged(merge: Node) -> dict[str, Node]:
    """Of several mappings, the first to have a key wins."""
    members: dict[str, Node] = {}
    for source in reversed(merge.content) if isinstance(merge.content, list) else [merge]:
        if not isinstance(source.content, dict):
            raise Unreadable(merge.line, "`<<` takes a mapping or a list of mappings")
        members |= source.content
    return members
