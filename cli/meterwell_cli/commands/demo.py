"""`meterwell demo`."""

from typing import Annotated

import typer

from meterwell.base.errors import BadInput, MeterwellError
from meterwell_cli.extras import require_extra
from meterwell_cli.options import AsJson
from meterwell_cli.terminal import complain, show


def demo(
    seed: Annotated[int, typer.Option(metavar="N", help="Another seed gives another month of usage.")] = 1,
    serve: Annotated[bool, typer.Option("--serve", help="Stay running, with links to the portal and console.")] = False,
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="For --serve. 0 picks a free port.")] = 0,
    as_json: AsJson = False,
) -> None:
    """Bill an example month, from events to paid invoices.

    It runs the real handlers on this machine, needs no AWS account and leaves nothing behind. It exits 1 if the
    usage counted or invoiced differs from what was sent, an invoice is unpaid, a function fails or the books do not
    balance. Four customers in four time zones send 10,200 events for March 2026: shuffled, some retried and some late.

    With --serve it goes on to 23 April, with a declined card and a draft, and prints links and an admin key.
    """
    if (serve and as_json) or (port and not serve):
        raise BadInput.at("--json", "cannot be used with --serve") if serve else BadInput.at("--port", "needs --serve")
    require_extra("local")
    complain("Starting Meterwell on 127.0.0.1, with stand-ins for AWS and Stripe.")
    from meterwell_cli.demo import billing_run, checks, report, server, traffic

    if serve:
        server.serve(traffic.example_month(seed), port)
        return
    outcome = billing_run.bill(traffic.example_month(seed))
    show(outcome, as_json, report.report)
    if faults := checks.faults(outcome):
        for fault in faults:
            complain(f"wrong: {fault}")
        raise MeterwellError("the example month was not billed correctly")
