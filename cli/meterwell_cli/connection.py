"""The running system that a command works on."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

from meterwell.base.errors import BadInput

if TYPE_CHECKING:
    from meterwell.client import Client

_command: ContextVar[ExitStack] = ContextVar("command")


@contextmanager
def connect() -> Iterator["Client"]:
    from meterwell.client import Client, Denied

    try:
        with Client.from_environment() as client:
            yield client
    except Denied as error:
        raise BadInput.at("METERWELL_API_KEY", str(error)) from None


def api() -> "Client":
    """A connection that lasts until the command ends, since a listing reads its pages only as they are shown."""
    return _command.get().enter_context(connect())


@contextmanager
def closing_connections() -> Iterator[None]:
    """Goes around a command, so that what `api` opens is closed and sees the command's error."""
    with ExitStack() as opened:
        opened.callback(_command.reset, _command.set(opened))
        yield
