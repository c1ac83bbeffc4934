"""Which locales babel has formats for."""

from collections.abc import Mapping

from babel import Locale, UnknownLocaleError

from meterwell.base.errors import Fault
from meterwell.catalog.configuration import Configuration


def find_locale(name: str) -> Locale | None:
    try:
        return Locale.parse(name.replace("-", "_"))
    except (UnknownLocaleError, ValueError):
        return None


def locale_faults(names: Mapping[str, str]) -> list[Fault]:
    """`names` are by their place in the input."""
    causes = {name: _cause(name) for name in set(names.values()) if find_locale(name) is None}
    return [Fault(place, causes[name]) for place, name in names.items() if name in causes]


def customer_locale_faults(configuration: Configuration) -> list[Fault]:
    return locale_faults({f"customers[{each.id}].locale": each.locale for each in configuration.customers})


def _cause(name: str) -> str:
    language = name.partition("_")[0]
    hint = f"; did you mean {language!r}?" if find_locale(language) else ""
    return f"must be a known locale such as de, en_GB or sr_Latn_RS, not {name!r}{hint}"
