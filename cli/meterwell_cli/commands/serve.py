"""`meterwell serve`."""

import os
import time
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from meterwell.base.instants import format_instant
from meterwell_cli.extras import require_extra
from meterwell_cli.local_server import catch_stop_signals, listen
from meterwell_cli.options import instant
from meterwell_cli.terminal import complain

_POLL_SECONDS = 0.1


def _usable_key(key: str) -> str:
    if not (0 < len(key) <= 500 and key.isascii() and key.isprintable() and " " not in key):
        raise typer.BadParameter("must be 1 to 500 printable ASCII characters, without spaces")
    return key


def _halt(cause: str) -> NoReturn:
    try:
        complain(f"error: {cause}")
    finally:
        os._exit(1)


def serve(
    api_key: Annotated[str, typer.Option(metavar="KEY", parser=_usable_key, help="The admin key to accept.")],
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 picks a free port.")] = 8080,
    clock: Annotated[
        datetime | None,
        typer.Option(metavar="INSTANT", parser=instant, help="Start at this time, and move only on request."),
    ] = None,
    data: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Keep all data here, across restarts. Its test clock wins over --clock."),
    ] = None,
    no_stripe: Annotated[bool, typer.Option("--no-stripe", help="Issue invoices but collect nothing.")] = False,
    no_test_cards: Annotated[
        bool, typer.Option("--no-test-cards", help="Give a new Stripe customer no payment method, as Stripe does.")
    ] = False,
    verbose: Annotated[bool, typer.Option("--verbose", help="Show every function's log.")] = False,
) -> None:
    """Run the whole system on 127.0.0.1. Without --data, its data is temporary.

    It needs no AWS account, and payments go to a stand-in for Stripe. When it is ready it prints one line, which
    ends with its URL. Ctrl-C or SIGTERM stops it, with status 0. The API reference is at /_local/docs.
    """
    require_extra("local")
    signals = catch_stop_signals()
    from meterwell_infra.local import LocalRuntime, ManualClock
    from meterwell_infra.local.controls import REFERENCE
    from meterwell_infra.local.data.folder import DataFolder

    with ExitStack() as stack:
        folder = stack.enter_context(DataFolder(data, _halt)) if data else None
        runtime = stack.enter_context(
            LocalRuntime(clock, api_key, stripe=not no_stripe, test_cards=not no_test_cards, data=folder)
        )
        url = listen(stack, runtime, port, verbose)
        complain(f"The data is kept in {data}." if data else "The data is temporary. --data FOLDER would keep it.")
        if runtime.key_replaced:
            complain("The --api-key of the last start is revoked. Keys made with `meterwell keys` still work.")
        complain("Invoices are not collected." if no_stripe else "Payments go to a local stand-in for Stripe.")
        if isinstance(runtime.clock, ManualClock):
            now = runtime.clock.now()
            which = "clock" if now == clock else "stored clock"
            complain(f"The {which} stands at {format_instant(now)}. POST /_local/advance counts usage and moves it.")
        complain(f"The API reference is at {url}{REFERENCE}")
        print(f"Meterwell is listening on {url}", flush=True)
        while not signals:
            time.sleep(_POLL_SECONDS)
    complain("Stopped.")
