"""The entry point: names the commands, and turns errors into messages and exit statuses.

A command imports the library, and anything else that is slow to load, only when it runs.
"""

import io
import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from meterwell.base.errors import BadInput, MeterwellError, NotFound
from meterwell_cli.commands import (
    addresses,
    alerts,
    backtest,
    charges,
    completion,
    configuration,
    corrections,
    coupons,
    credit_notes,
    credits,
    customers,
    demo,
    doctor,
    documents,
    dunning,
    emails,
    exchange_rates,
    experiments,
    explain,
    import_,
    init,
    invoices,
    keys,
    meters,
    plans,
    pushes,
    quote,
    redrive,
    reports,
    sellers,
    serve,
    simulate,
    standing,
    subscriptions,
    tax,
    usage,
    verify,
    webhooks,
)
from meterwell_cli.connection import closing_connections
from meterwell_cli.help_groups import GroupedHelp
from meterwell_cli.terminal import complain

FAILED = 1
BAD_INPUT = 2

app = typer.Typer(
    cls=GroupedHelp, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in (
    demo.demo,
    init.init,
    completion.completion,
    serve.serve,
    simulate.simulate,
    quote.quote,
    backtest.backtest,
    configuration.apply,
    configuration.schema,
    usage.usage,
    explain.explain,
    explain.event,
    standing.standing,
    standing.check,
    standing.portal,
    usage.rejected,
    keys.audit,
    usage.unbilled,
    reports.balances,
    reports.journal,
    reports.revenue,
    reports.ageing,
    exchange_rates.exchange_rates,
    exchange_rates.holds,
    verify.verify,
    verify.findings,
    doctor.doctor,
    redrive.redrive,
    reports.export,
    configuration.settings,
):
    app.command()(command)
app.command("import")(import_.import_events)
documents.register()
for group in (
    tax,
    pushes,
    dunning,
    emails,
    credits,
    coupons,
    invoices,
    credit_notes,
    corrections,
    charges,
    sellers,
    meters,
    plans,
    customers,
    subscriptions,
    experiments,
    alerts,
    addresses,
    webhooks,
    keys,
):
    app.add_typer(group.app)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"meterwell {version('meterwell')}")
        raise typer.Exit


@app.callback()
def meterwell(
    version: Annotated[bool, typer.Option("--version", help="Show the version.", callback=_show_version)] = False,
) -> None:
    """Usage-based billing in your own AWS account.

    Start with `meterwell demo` or `meterwell init`. Most others work on the running system named by METERWELL_URL and
    METERWELL_API_KEY. An instant is RFC 3339 or a date, and is shown and read in UTC unless it has an offset.

    Results go to standard output, and all else to standard error. The exit status is 1 if the job or check failed or
    the server did not answer, and 2 for bad input: an argument, a file, an id, a missing variable or a refused key.
    """


def _flush() -> None:
    """What cannot be written is dropped, or Python would try again as it exits and report that too."""
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, sys.stdout.fileno())
        os.close(nowhere)
        raise


def main(arguments: Sequence[str] | None = None) -> None:
    for argument in sys.argv[1:] if arguments is None else arguments:
        if any("\ud800" <= each <= "\udfff" for each in argument) and not os.path.lexists(argument):
            complain(f"error: {argument!a} is not valid text in this terminal's encoding")
            sys.exit(BAD_INPUT)
    completion.answer_the_shell_if_asked()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a customer's name may not fit the terminal's encoding
    try:
        try:
            with closing_connections():
                app(arguments, prog_name="meterwell")
        finally:
            _flush()
    except BrokenPipeError:
        sys.exit(FAILED)  # the reader has all that it wants, as with `| head`
    except OSError as error:
        complain(f"error: {error.filename or 'cannot read or write'}: {error.strerror or error}")
        sys.exit(FAILED)
    except MeterwellError as error:
        for cause in error.faults if isinstance(error, BadInput) else [error]:
            complain(f"error: {cause}")
        for advice in getattr(error, "__notes__", ()):
            complain(advice)
        sys.exit(BAD_INPUT if isinstance(error, BadInput | NotFound) else FAILED)
