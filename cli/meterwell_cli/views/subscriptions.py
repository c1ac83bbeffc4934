"""Subscriptions: a list of them, one with its terms, and the money of an amendment."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from meterwell.base.decimals import EXACT
from meterwell_cli.terminal import say, table
from meterwell_cli.views.formats import figure, moment, money
from meterwell_cli.views.outline import outline

if TYPE_CHECKING:
    from meterwell.billing.invoices import Invoice
    from meterwell.catalog.pauses import Pause
    from meterwell.catalog.subscriptions import Agreement
    from meterwell.invoicing.amendments import Forecast, Preview


def subscription_list(subscriptions: Sequence["Agreement"]) -> None:
    table(("Id", "Customer", "Plan", "Start", "End", "Terms"), map(_row, subscriptions))


def _row(each: "Agreement") -> Sequence[str]:
    """The first plan, and each later one with its date: only the server knows what time it is."""
    from meterwell.catalog.pauses import pauses_of

    plans = [each.plan, *(f"{change.plan} from {moment(change.at)}" for change in each.changes if change.plan)]
    seats = [str(each.seats), *(str(change.seats) for change in each.changes if change.seats is not None)]
    terms = {
        f"seats {' then '.join(seats)}": seats != ["1"],
        f"trial to {moment(each.billed_from)}": each.trial_days,
        "overrides": each.overrides or any(change.overrides for change in each.changes),
        f"experiment {each.experiment}": each.experiment,
    }
    moves = [f"anchor {moment(change.anchor)} from {moment(change.at)}" for change in each.changes if change.anchor]
    shown = ", ".join([*(text for text, applies in terms.items() if applies), *moves, *map(paused, pauses_of(each))])
    return each.id, each.customer, ", ".join(plans), moment(each.start), moment(each.end), shown


def paused(pause: "Pause") -> str:
    return f"paused from {moment(pause.start)}" + (f" to {moment(pause.end)}" if pause.end else "")


def subscription_terms(agreement: "Agreement") -> None:
    outline(agreement)
    if agreement.trial_days:
        say(f"billed from: {moment(agreement.billed_from)}")


def money_preview(preview: "Preview") -> None:
    _forecast("Without this", preview.without_change)
    _forecast("With this", preview.with_change)
    before, after = preview.without_change.invoice, preview.with_change.invoice
    if before and after and before.closed_at == after.closed_at:
        say(f"Difference: {EXACT.subtract(after.total, before.total):+,f} {after.currency}", "bold")
    if following := preview.with_change.following:
        say()
        _invoice("After that", following)
    say("Usage is as counted so far.")


def _forecast(heading: str, forecast: "Forecast") -> None:
    if forecast.invoice:
        _invoice(heading, forecast.invoice)
    else:
        say(f"{heading}, no invoice: {forecast.reason}", "bold")
    say()


def _invoice(heading: str, invoice: "Invoice") -> None:
    say(f"{heading}, the invoice of {moment(invoice.closed_at)}: {money(invoice.total, invoice.currency)}", "bold")
    rows = (
        (
            f"  {line.description} ({line.working.plan or line.kind})",
            f"{moment(line.start)} to {moment(line.end)}",
            figure(line.quantity),
            figure(line.amount),
        )
        for line in invoice.lines
    )
    table(("", "", ">", ">"), rows)
