"""Finds what a misspelt name was meant to be."""

from collections.abc import Iterable
from difflib import get_close_matches


def closest_match(word: object, known: Iterable[str], likeness: float = 0.65) -> str | None:
    """The known name that is most like a word, whatever its case, if any is like enough."""
    if not isinstance(word, str) or len(word) > 256:
        return None
    folded = {name.casefold(): name for name in sorted(known) if name != word}
    return next((folded[each] for each in get_close_matches(word.casefold(), folded, 1, likeness)), None)


def suggestion(word: object, known: Iterable[str], likeness: float = 0.65) -> str:
    """The end of an error message, or nothing."""
    meant = closest_match(word, known, likeness)
    return f"; did you mean {meant!r}?" if meant else ""
