"""The token in a portal link. It travels in the query string, which the API's access log leaves out."""

from datetime import timedelta
from enum import IntEnum

from meterwell.stores.backend import Backend
from meterwell_functions.pages.signing import BadToken, ExpiredToken, sign, verify
from meterwell_functions.web.messages import Problem


class Reach(IntEnum):
    """What a link may do. Each includes those before it, and is signed, so a release adds nothing to a link."""

    READING = 1
    PAYMENTS = 2
    ACCOUNT = 3


_PURPOSES = {Reach.ACCOUNT: "portal with account", Reach.PAYMENTS: "portal with payments", Reach.READING: "portal"}


def link_token(backend: Backend, customer: str, lifetime: timedelta, reach: Reach) -> str:
    return sign(backend, _PURPOSES[reach], f"{backend.revocations.generation(customer)}:{customer}", lifetime)


def read_link(backend: Backend, token: str) -> tuple[str, Reach]:
    """Its customer, and what it was signed for."""
    for reach, purpose in _PURPOSES.items():
        try:
            generation, _, customer = verify(backend, purpose, token).partition(":")
        except ExpiredToken:
            raise _refusal("This link has expired") from None
        except BadToken:
            continue
        if generation != backend.revocations.generation(customer):
            raise _refusal("This link has been withdrawn")
        return customer, reach
    raise _refusal("This link is not valid")


def _refusal(heading: str) -> Problem:
    return Problem(403, "Go back to where you found it and open billing again, or ask for a new link.", heading=heading)
