"""The lines that no plan makes: a one-off charge, the sale of credit, and credit that comes late."""

from datetime import datetime
from fractions import Fraction

from meterwell.billing.exact_lines import ExactLine, plain_line
from meterwell.billing.invoices import Slot, Working
from meterwell.catalog.credits import Credit
from meterwell.catalog.one_off_charges import OneOff
from meterwell.rating.working import times

SETTLEMENT = "settlement"


def charge_line(charge: OneOff) -> ExactLine:
    step, key = times(charge.description, Fraction(charge.quantity), Fraction(charge.amount)), f"charge-{charge.id}"
    slot = Slot(
        source=key, stream="other", start=charge.time, end=charge.time, tax_date=charge.time, tax_code=charge.tax_code
    )
    return plain_line("adjustment", charge.id, charge.description, key, charge.currency, {slot: step.amount}, step)


def purchase_line(credit: Credit, now: datetime) -> ExactLine:
    """Not taxed: paid credit is used after tax, so what it buys is taxed then."""
    key = f"purchase-{credit.id}"
    slot = Slot(source=key, stream="prepaid", start=now, end=now, tax_date=now)
    return plain_line(
        "adjustment", credit.id, credit.name or "Prepaid credit", key, credit.currency, {slot: Fraction(credit.amount)}
    )


def settlement_line(currency: str, at: datetime) -> ExactLine:
    """For an invoice that bills nothing, and only lets paid credit pay for what was charged before."""
    working = Working(currency=currency, steps=())
    return ExactLine("adjustment", SETTLEMENT, "Credit applied to earlier invoices", at, at, SETTLEMENT, working, {})
