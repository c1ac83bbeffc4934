"""The events in a JSON document of any size, each as its own text."""
# ijson gives no line numbers, and one NaN ends the whole file instead of spoiling its row.

import json
import re
from collections.abc import Iterator

from meterwell.base.errors import BadInput
from meterwell.files.source import MAX_ROW_LENGTH, Source

_SPACE = re.compile(r"[ \t\n\ufeff]*")
# This only finds where a value ends. A value that cannot be used then spoils its own row and no other.
_SKIPPER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)


def json_rows(source: Source) -> Iterator[tuple[int, str]]:
    """From arrays, `{"events": [...]}` and bare objects, any number of them. Raises BadInput for broken syntax."""
    cursor = _Cursor(source)
    while mark := cursor.peek():
        if mark == "[":
            yield from _array(cursor)
        else:
            yield from _object(cursor)


def _array(cursor: "_Cursor") -> Iterator[tuple[int, str]]:
    for _ in cursor.items("[", "]"):
        yield cursor.line, cursor.value()


def _object(cursor: "_Cursor") -> Iterator[tuple[int, str]]:
    line, members, wraps = cursor.line, "", False
    for _ in cursor.items("{", "}"):
        key = cursor.value()
        cursor.take(":")
        if key.lower() == '"events"' and cursor.peek() == "[":
            wraps = True
            yield from _array(cursor)
        else:
            members += f", {key}: {cursor.value()}"
            if len(members) > MAX_ROW_LENGTH:
                raise cursor.fault('the object is longer than 1 MB, and is not {"events": [...]}')
    if not wraps:
        yield line, f"{{{members[2:]}}}"


class _Cursor:
    def __init__(self, source: Source) -> None:
        self._source, self._pieces = source, source.text()
        self._text, self._at = "", 0
        self.line = 1

    def peek(self) -> str:
        """Moves to the next character that is no space, and gives it. At the end it gives nothing."""
        while True:
            if space := _SPACE.match(self._text, self._at):
                self._move(space.end())
            if self._at < len(self._text) or not self._extend():
                return self._text[self._at : self._at + 1]

    def take(self, mark: str) -> None:
        if (found := self.peek()) != mark:
            raise self.fault(
                f"not valid JSON: expected {mark!r}, not {repr(found) if found else 'the end of the file'}"
            )
        self._at += 1

    def items(self, opening: str, closing: str) -> Iterator[None]:
        """Stops at the start of each item, for the caller to read it."""
        self.take(opening)
        while self.peek() != closing:
            yield
            if self.peek() != closing:
                self.take(",")
        self.take(closing)

    def value(self) -> str:
        self.peek()
        while True:
            try:
                end = _SKIPPER.raw_decode(self._text, self._at)[1]
            except RecursionError:
                raise self.fault("the JSON is nested too deeply") from None
            except json.JSONDecodeError as error:
                long = len(self._text) - self._at > MAX_ROW_LENGTH
                if long or not self._extend():
                    self._move(error.pos)
                    limit = ', or a value outside "events" or one event is longer than 1 MB' if long else ""
                    raise self.fault(f"not valid JSON: {error.msg.removesuffix(' at')}{limit}") from None
                continue
            if end - self._at > MAX_ROW_LENGTH:
                raise self.fault('a value outside "events" or one event is longer than 1 MB')
            # A number that is cut at the end of a piece, as in 1.5e+|3, looks whole.
            if len(self._text) - end > 2 or not self._extend():
                text = self._text[self._at : end]
                self._move(end)
                return text

    def fault(self, cause: str) -> BadInput:
        return self._source.fault(self.line, cause)

    def _move(self, to: int) -> None:
        self.line += self._text.count("\n", self._at, to)
        self._at = to

    def _extend(self) -> bool:
        piece = next(self._pieces, None)
        if piece is not None:
            self._text, self._at = self._text[self._at :] + piece, 0
        return piece is not None
