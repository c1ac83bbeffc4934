"""Numbers and instants, as people read them."""

from datetime import UTC, datetime
from decimal import Decimal


def figure(number: Decimal | None) -> str:
    """Every digit is kept."""
    return "" if number is None else f"{number:,f}"


def counted(number: Decimal | None, unit: str | None) -> str:
    return f"{figure(number)} {unit}" if unit else figure(number)


def rate_per(rate: Decimal | None, per: Decimal | None) -> str:
    return f"{figure(rate)} per {figure(per)}" if per else figure(rate)


def money(amount: Decimal, currency: str) -> str:
    return f"{figure(amount)} {currency}"


def moment(instant: datetime | None) -> str:
    """In UTC, with seconds only if it has any."""
    if instant is None:
        return ""
    precision = "auto" if instant.second or instant.microsecond else "minutes"
    return instant.astimezone(UTC).isoformat(timespec=precision).replace("+00:00", "Z")
