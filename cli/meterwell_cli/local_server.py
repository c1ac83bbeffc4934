"""What `serve` and `demo --serve` share: a port to listen on, and the signals that stop them."""

import signal
from contextlib import ExitStack
from typing import TYPE_CHECKING

from meterwell.base.errors import MeterwellError

if TYPE_CHECKING:
    from meterwell_infra.local import LocalRuntime


def listen(stack: ExitStack, runtime: "LocalRuntime", port: int, verbose: bool = False) -> str:
    """Serves until the stack closes, at the address that it returns."""
    from meterwell_infra.local.server import LocalServer

    try:
        return stack.enter_context(LocalServer(runtime, port, verbose)).url
    except OSError as error:
        raise MeterwellError(f"cannot listen on port {port}: {error.strerror}; choose another --port") from None


def catch_stop_signals() -> list[int]:
    """The first signal is added to the list. A second ends the process at once."""
    caught: list[int] = []

    def catch(number: int, _: object) -> None:
        caught.append(number)
        signal.signal(number, signal.SIG_DFL)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, catch)
    return caught
