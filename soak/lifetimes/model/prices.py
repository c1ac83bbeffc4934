"""What a quantity costs."""

from fractions import Fraction
from math import ceil

from soak.lifetimes.model.facts import ZERO, Document, number


def charge_amount(charge: Document, billable: Fraction, share: Fraction) -> Fraction:
    """`billable` is what is left after free and committed units."""
    amount = _price(charge["price"], billable) + number(charge.get("commitment", {}), "amount") * share
    amount = max(amount, number(charge, "minimum") * share)
    return min(amount, number(charge, "maximum") * share) if "maximum" in charge else amount


def _price(price: Document, units: Fraction) -> Fraction:
    if price["model"] == "per_unit":
        return units * number(price, "unit_price") / number(price, "per", 1)
    if price["model"] == "package":
        return ceil(units / number(price, "size")) * number(price, "price")
    amount = below = ZERO
    for tier in price["tiers"]:
        top = units if tier.get("up_to") is None else min(units, number(tier, "up_to"))
        if price["model"] == "volume":
            amount = below = ZERO
        amount += number(tier, "flat_fee") + (top - below) * number(tier, "unit_price") / number(price, "per", 1)
        if (below := top) == units:
            break
    return amount
