"""Counts a JSON text's values before it is parsed, since two characters of it can take 100 bytes of memory."""

import re
from itertools import islice

MAX_VALUES = 500_000
TOO_MANY_VALUES = f"may hold at most {MAX_VALUES:,} values"

STRING = r'"(?:[^"\\]++|\\.)*+"'
"""Possessive, or matching a long string would keep a place to go back to for each of its characters."""

_TOKEN = re.compile(rf'{STRING}?(?P<key>\s*+:)?|[{{\[]|[^\s,:{{}}\[\]"]++', re.DOTALL)


def has_too_many_values(text: str) -> bool:
    """Lists and objects count as values too. Only a text that might have too many is looked at closely."""
    if len(text) <= MAX_VALUES or sum(map(text.count, ",[{")) < MAX_VALUES:
        return False
    values = (token for token in _TOKEN.finditer(text) if not token["key"])
    return next(islice(values, MAX_VALUES, None), None) is not None
