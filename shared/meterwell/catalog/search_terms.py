"""What a customer can be found by. A search matches a term that starts with it, once both are folded."""

import unicodedata
from typing import Literal, NamedTuple

from meterwell.catalog.profiles import Profile

_LONGEST_TERM = 100
_WORDS_OF_A_NAME = 16
_ACCENTS = dict.fromkeys(range(0x300, 0x370))


class Term(NamedTuple):
    kind: Literal["id", "plan", "detail"]
    """A `detail` comes from the name or the email address, and goes when they are erased."""
    text: str


def folded(text: str) -> str:
    """Its words, without capitals, accents or punctuation, and cut to the length of a term."""
    plain = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", text).casefold()).translate(_ACCENTS)
    spaced = "".join(each if unicodedata.category(each)[0] in "LMN" else " " for each in plain)
    return " ".join(spaced.split())[:_LONGEST_TERM].rstrip()


def terms_of(profile: Profile) -> set[Term]:
    """A name is a term from each of its words on, and an email address from its start and from its domain."""
    customer = profile.customer
    ids = set(map(folded, customer.names))
    words = " ".join(map(folded, (customer.name or "").split())).split()
    details = {folded(" ".join(words[first:])) for first in range(min(len(words), _WORDS_OF_A_NAME))}
    details |= {folded(customer.email), folded(customer.email.partition("@")[2])} if customer.email else set()
    plans = {plan for each in profile.subscriptions for plan in (each.plan, *(change.plan for change in each.changes))}
    return {
        *(Term("id", each) for each in ids if each),
        *(Term("plan", each) for each in plans if each),
        *(Term("detail", each) for each in details - ids if each),
    }


def first_match(profile: Profile, start: str) -> str | None:
    """Several of a customer's terms may match a search. It is listed under this one alone."""
    texts = (each.text for each in terms_of(profile) if each.kind != "plan")
    return min((each for each in texts if each.startswith(start)), default=None)
