"""Reads JSON with every digit kept, and notes the lines that the standard parser forgets."""

import json
import re
from collections.abc import Iterator

from meterwell.base.decimals import parse_json, quoted
from meterwell.base.json_size import STRING, TOO_MANY_VALUES, has_too_many_values
from meterwell.files.nodes import MAX_DEPTH, Node, Unreadable, add_member, check_depth

_TOKEN = re.compile(STRING + r'|[{}\[\]\n]|[^\s,:{}\[\]"]+')

Token = tuple[int, str]


class NotJson(Unreadable):
    pass


def read_json(text: str) -> Node:
    if text.lstrip().startswith(("{", "[")) and has_too_many_values(text):
        raise Unreadable(1, f"a document {TOO_MANY_VALUES}")
    try:
        json.loads(text, parse_float=str, parse_int=str)
    except json.JSONDecodeError as error:
        rest = text[error.pos :].partition("\n")[0]
        cause = f"not valid JSON: {error.msg.removesuffix(' at')} at {quoted(rest) if rest else 'the end of the line'}"
        raise NotJson(error.lineno, cause) from None
    except RecursionError:
        raise Unreadable(1, f"values are nested more than {MAX_DEPTH} deep") from None
    tokens = _tokens(text)
    return _node(next(tokens), tokens, 1)


def _tokens(text: str) -> Iterator[Token]:
    """The syntax is known to be good, so commas and colons are skipped."""
    line = 1
    for match in _TOKEN.finditer(text):
        if match[0] == "\n":
            line += 1
        else:
            yield line, match[0]


def _node(token: Token, rest: Iterator[Token], depth: int) -> Node:
    line, text = token
    check_depth(depth, line)
    if text == "[":
        rows = []
        while (token := next(rest))[1] != "]":
            rows.append(_node(token, rest, depth + 1))
        return Node(line, rows)
    if text == "{":
        members: dict[str, Node] = {}
        while (token := next(rest))[1] != "}":
            add_member(members, parse_json(token[1]), token[0], _node(next(rest), rest, depth + 1))
        return Node(line, members)
    try:
        return Node(line, parse_json(text))
    except ValueError:
        raise Unreadable(line, f"{quoted(text)} is not a number that can be used") from None
