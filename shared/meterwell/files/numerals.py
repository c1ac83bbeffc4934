"""Numbers as people spell them, and what a column of them shows about its decimal mark."""
# Babel must be told the locale, which a file does not say: as en_US it reads 1,5 as 15.

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, field

from meterwell.base.decimals import quoted
from meterwell.files.options import DecimalMark
from meterwell.files.source import Source
from meterwell.metering.events import BadEvent


def _spelling(mark: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{group} '\u2019])\d{{3}}(?:(?P=gap)\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}" if group == "," else "(?!)"
    return re.compile(rf"(?=[{mark}]?\d)(?P<whole>\d*|{grouped}|{lakhs})(?P<rest>([{mark}]\d*)?([eE][+-]?\d+)?)", re.A)


Cell = tuple[int, str]
"""Its line and its text."""

_SPELLINGS: dict[DecimalMark, re.Pattern[str]] = {"point": _spelling(".", ","), "comma": _spelling(",", ".")}
_NEGATIVE = re.compile(r"[-\u2212](.+)|\((.+)\)|(.+)-")
_NOT_DIGITS = re.compile(r"\D")


def normalize_number(text: str, mark: DecimalMark) -> str | None:
    """The same digits with a point and no grouping, or None if the text is no number with this mark."""
    if not text.isascii():
        text = "".join(unicodedata.normalize("NFKC", each) if _is_variant(each) else each for each in text)
    negative = _NEGATIVE.fullmatch(text)
    found = _SPELLINGS[mark].fullmatch("".join(negative.groups("")) if negative else text.removeprefix("+"))
    if not found:
        return None
    return ("-" if negative else "") + _NOT_DIGITS.sub("", found["whole"]) + found["rest"].replace(",", ".")


def normalize_quantity(text: str, mark: DecimalMark) -> str:
    """Raises BadEvent."""
    number = text if text.isdigit() and text.isascii() else normalize_number(text, mark)
    if number is None:
        raise BadEvent(f"quantity must be a number such as {'12.5' if mark == 'point' else '12,5'}, not {quoted(text)}")
    return number


def _is_variant(character: str) -> bool:
    """Spaces and full-width forms, but not powers or fractions, whose digits would run into the others."""
    return character.isspace() or "\uff01" <= character <= "\uff5e"


@dataclass
class DecimalMarkDetector:
    """What one column holds. Each example is the first of its kind."""

    numbers: int = 0
    others: int = 0
    lead: int = 0
    """How many more numbers show their mark than leave it in doubt."""
    shown: dict[DecimalMark, Cell] = field(default_factory=dict)
    doubtful: dict[DecimalMark, Cell] = field(default_factory=dict)
    """Numbers such as 1.234, by the mark that they hold."""

    def see(self, line: int, text: str) -> None:
        if text.isdigit():
            self.numbers += 1
            return
        point, comma = normalize_number(text, "point"), normalize_number(text, "comma")
        if point is None and comma is None:
            self.others += 1
            return
        self.numbers += 1
        if point is None or comma is None:
            self.lead += 1
            self.shown.setdefault("comma" if point is None else "point", (line, text))
        elif point != comma:
            self.lead -= 1
            self.doubtful.setdefault("point" if point and "." in point else "comma", (line, text))

    def mark(self, source: Source, elsewhere: Collection[DecimalMark], usual: DecimalMark | None) -> DecimalMark:
        """The column's own evidence comes first, then that of the other columns. Raises BadInput rather than guess.

        `usual` is the mark that goes with the file's separator. A few cells against it may be slips of the hand.
        """
        fix = "say which with --decimal-mark point or --decimal-mark comma"
        if len(self.shown) > 1:
            (first, one), (line, other) = sorted(self.shown.values())
            raise source.fault(line, f"{quoted(other)} and line {first}'s {quoted(one)} differ in decimal mark; {fix}")
        own = next(iter(self.shown), None)
        if not self.doubtful or (own and (usual in (None, own) or self.lead >= 0)):
            return own or "point"
        marks = set(elsewhere)
        if usual == "point" and "comma" not in self.doubtful:
            marks.add("point")
        if len(marks) == 1 and not own:
            return marks.pop()
        line, text = min(self.doubtful.values())
        either = " or ".join(str(normalize_number(text, mark)) for mark in _SPELLINGS)
        doubt = f"{quoted(self.shown[own][1])} may be a slip" if own else "nothing in the file settles it"
        raise source.fault(line, f"{quoted(text)} may be {either}, and {doubt}; {fix}")
