"""Leaves the example running until it is stopped."""

import secrets
import time
from contextlib import ExitStack

from meterwell.base.instants import format_instant
from meterwell.client import Client
from meterwell_cli.demo import showcase
from meterwell_cli.demo.billing_run import advance
from meterwell_cli.demo.traffic import OPENS, Month
from meterwell_cli.local_server import catch_stop_signals, listen
from meterwell_cli.terminal import complain, say
from meterwell_infra.local import LocalRuntime

_POLL_SECONDS = 0.5
_LINK_SECONDS = 90 * 86_400


def serve(month: Month, port: int) -> None:
    key = secrets.token_hex(16)
    with LocalRuntime(OPENS, key) as runtime, ExitStack() as stack:
        url = listen(stack, runtime, port)
        client = stack.enter_context(Client(url, key, timeout=300))
        customers = showcase.set_up(client, month).customers
        signals = catch_stop_signals()
        for customer in customers:
            say(f"Portal of {customer.name}", "bold")
            say(f"  {client.portal_link(customer.id, _LINK_SECONDS).url}")
        say("Console", "bold")
        say(f"  {url}/console")
        say(f"  Sign in with the admin key {key}")
        complain(f"The clock stands at {format_instant(runtime.clock.now())}. Ctrl-C stops it, and nothing is kept.")
        while not signals:
            advance(client, None)  # a clock that stands still delivers nothing by itself
            time.sleep(_POLL_SECONDS)
    complain("Stopped.")
