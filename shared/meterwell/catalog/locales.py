"""A locale's name. Every function reads customers and few have babel, so only the name's shape is checked here."""

import re
from typing import Annotated

from pydantic import AfterValidator

from meterwell.base.decimals import quoted

_NAME = re.compile(r"([a-z]{2,3})(?:[-_]([a-z]{4}))?(?:[-_]([a-z]{2}|[0-9]{3}))?", re.ASCII | re.IGNORECASE)


def _locale(name: str) -> str:
    if not (match := _NAME.fullmatch(name)):
        raise ValueError(f"must be a locale such as de, en_GB or sr_Latn_RS, not {quoted(name)}")
    language, script, region = match.groups("")
    return "_".join(filter(None, (language.lower(), script.title(), region.upper())))


LocaleName = Annotated[str, AfterValidator(_locale)]
"""Spelt as babel spells it: `de-de` becomes `de_DE`."""
