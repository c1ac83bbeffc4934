"""The running system that a command works on."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from meterwell.base.errors import BadInput

if TYPE_CHECKING:
    from meterwell.client import Client


@contextmanager
def connect() -> Iterator["Client"]:
    from meterwell.client import Client, Denied

    try:
        with Client.from_environment() as client:
            yield client
    except Denied as error:
        raise BadInput.at("METERWELL_API_KEY", str(error)) from None
