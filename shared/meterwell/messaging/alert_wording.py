"""An alert in plain sentences, for email and SMS."""

from datetime import datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

from meterwell.base.instants import TICK, parse_instant
from meterwell.base.money import round_money
from meterwell.base.notifications import Notification
from meterwell.base.records import Record
from meterwell.base.safe_text import escape_controls
from meterwell.catalog.customers import Customer

_SUBJECT_BYTES = 99
_NAME_BYTES = 60
_WHY = {
    "customer": "You set this alert.",
    "operator": "This alert was set for you.",
    "plan": "It comes with your plan.",
}


class AlertMessage(Record):
    """A notification for a customer, in the form that each channel takes."""

    notification: Notification
    subject: str
    email: str
    sms: str


def alert_message(alert: Notification, customer: Customer, sender: str | None = None) -> AlertMessage:
    data, zone = alert.data, ZoneInfo(customer.timezone)
    who, signed = _name(customer.name or customer.id), _name(sender or "")
    headline, sentence = _words(alert, who)
    first, last = parse_instant(data["from"]), parse_instant(data["to"]) - TICK
    span = "term" if data["kind"] == "commitment" and not data["charge"] else "period"
    paragraphs = [
        sentence,
        f"The {span} runs from {_day(first, zone)} to {_day(last, zone)}. {_WHY[str(data['set_by'])]}",
        signed,
    ]
    return AlertMessage(
        notification=alert,
        subject=_cut(f"{headline} ({who})", _SUBJECT_BYTES),
        email="\n\n".join(filter(None, paragraphs)),
        sms=f"{signed}: {sentence}" if signed else sentence,
    )


def _words(alert: Notification, who: str) -> tuple[str, str]:
    """A headline and a sentence. A value may be well past the percent that it set off, so they say "reached"."""
    data, name = alert.data, _name(str(alert.data["name"]))
    currency = str(data["currency"] or "")
    value, threshold = (_figure(Decimal(str(data[each])), currency) for each in ("value", "threshold"))
    share = f"{data['percent']:,}% of"
    match data["kind"]:
        case "usage":
            return (
                f"{name} reached {share} your alert",
                f"{who} has used {value} {name} this period, and has reached {share} the alert level of {threshold}.",
            )
        case "projected_spend" if data["projected"]:
            return (
                f"Spend is on course to reach {share} your budget",
                f"At its present pace, {who} will spend {value} this period, and reach {share} the {threshold} budget.",
            )
        case "credit_low" if Decimal(str(data["value"])):
            return "Credit is running low", f"{who} has {value} of credit left, and is running low."
        case "credit_low":
            return "Credit has run out", f"{who} has no credit left."
        case "commitment":
            used = f"spent {value} on {name} this term" if currency else f"used {value} {name} this period"
            return (
                f"{name} reached {share} your commitment",
                f"{who} has {used}, and has reached {share} its commitment of {threshold}.",
            )
        case "limit":
            verb, bound = ("spent", "spend cap") if currency else ("used", "limit")
            return (
                f"{name} reached {share} its {bound}",
                f"{who} has {verb} {value} this period, and has reached {share} the {bound} of {threshold} for {name}.",
            )
    return (
        f"Spend reached {share} your budget",
        f"{who} has spent {value} this period, and has reached {share} the {threshold} budget.",
    )


def _figure(number: Decimal, currency: str) -> str:
    """Money has at least its currency's decimals, and no digit is dropped."""
    if not currency:
        return f"{number:,f}"
    rounded = round_money(number, currency)
    return f"{rounded if rounded == number else number:,f} {currency}"


def _day(instant: datetime, zone: ZoneInfo) -> str:
    local = instant.astimezone(zone)
    return f"{local.day} {local:%B %Y}"


def _name(text: str) -> str:
    return _cut(escape_controls(" ".join(text.split())), _NAME_BYTES)


def _cut(text: str, size: int) -> str:
    encoded = text.encode()
    return text if len(encoded) <= size else encoded[: size - 3].decode(errors="ignore").rstrip() + "..."
