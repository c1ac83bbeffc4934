"""The example month, told for an 80-column terminal."""

from decimal import Decimal
from itertools import groupby

from meterwell_cli.demo.checks import faults
from meterwell_cli.demo.outcome import Outcome
from meterwell_cli.terminal import say, table
from meterwell_cli.views.formats import figure, moment, money
from meterwell_cli.views.invoices import invoice_with_working
from meterwell_cli.views.reports import trial_balance


def report(outcome: Outcome) -> None:
    _signed_up(outcome)
    _usage(outcome)
    _alerts(outcome)
    _invoices(outcome)
    _declined(outcome)
    _heading("Trial balance")
    trial_balance(outcome.balances)
    if not faults(outcome):
        say()
        say("Every event was counted once, every invoice is paid, and the books balance.", "bold green")
        say("Next, try your own prices with `meterwell init`.")


def _heading(title: str) -> None:
    say()
    say(f"== {title} ".ljust(78, "="), "bold cyan")


def _signed_up(outcome: Outcome) -> None:
    _heading("A card saved on Stripe's page, through a payment method link")
    rows = ((moment(each.time), each.customer, each.data["stripe_id"]) for each in outcome.cards_saved)
    table(("Time", "Customer", "At Stripe"), rows)


def _usage(outcome: Outcome) -> None:
    _heading("Usage")
    counts = (
        (f"{outcome.sent:,}", f"events sent, shuffled, {outcome.late:,} of them days late"),
        (f"{outcome.counted:,}", "counted, as the API reports"),
        (f"{outcome.duplicates_dropped:,}", "duplicates dropped"),
    )
    table((">", ""), counts)
    say()
    meters = dict.fromkeys(each.meter for each in outcome.readings)
    rows = []
    for customer, group in groupby(outcome.readings, lambda each: each.customer):
        own = list(group)
        exact = all(each.counted == each.expected for each in own)
        rows.append((customer, *(figure(each.counted) for each in own), "exact" if exact else "WRONG"))
    table(("Customer", *(f">{meter.capitalize()}" for meter in meters), "Against what was sent"), rows)


def _alerts(outcome: Outcome) -> None:
    _heading("Alerts")
    rows = (
        (
            each.time.date(),
            each.customer,
            each.data["meter"] or "spend",
            f"{each.data['percent']}%",
            *(figure(Decimal(str(each.data[name]))) for name in ("threshold", "value")),
        )
        for each in outcome.alerts
    )
    table(("Date", "Customer", "Watching", ">Reached", ">Of", ">At the time"), rows)


def _invoices(outcome: Outcome) -> None:
    _heading("Invoices, closed at each customer's midnight and paid at a mock Stripe")
    rows = (
        (each.number, each.customer, moment(each.closed_at), money(each.total, each.currency), each.status)
        for each in outcome.invoices
    )
    table(("Number", "Customer", "Closed", ">Total", "Status"), rows)
    for invoice in outcome.invoices:
        if any(line.kind == "true_up" for line in invoice.lines):
            _heading("A late event, trued up at March's prices on the next invoice")
            invoice_with_working(invoice)


def _declined(outcome: Outcome) -> None:
    _heading("A declined card, retried until it works")
    rows = (
        (
            moment(each.time),
            each.data["number"],
            "paid" if each.type == "invoice.paid" else f"attempt {each.data['attempt']} declined",
        )
        for each in outcome.declined
    )
    table(("Time", "Invoice", "Outcome"), rows)
