"""Usage as a person types it: `1500`, `tokens=1500,model=large`, or `20x25` for twenty events of 25."""

import re

from meterwell.base.decimals import parse_quantity
from meterwell.base.errors import BadInput
from meterwell.simulation.quotes import QuotedUsage

_EVENTS = re.compile(r"([1-9][0-9]{0,14})x(.+)")


def parse_use(text: str) -> QuotedUsage:
    first, *rest = text.split(",")
    meter, _, amount = first.rpartition("=")
    repeated = _EVENTS.fullmatch(amount)
    try:
        quantity = parse_quantity(repeated[2] if repeated else amount)
    except ValueError as error:
        raise BadInput.at(text, f"the quantity {error}") from None
    if quantity < 0:
        raise BadInput.at(text, "the quantity cannot be negative")
    dimensions: dict[str, str] = {}
    for pair in rest:
        name, equals, value = pair.partition("=")
        if not equals:
            raise BadInput.at(text, "a comma starts a dimension, NAME=VALUE; write numbers without one, as in 1500.5")
        if dimensions.setdefault(name, value) != value:
            raise BadInput.at(text, f"{name} is given two values")
    return QuotedUsage(quantity, meter or None, dimensions, int(repeated[1]) if repeated else 1)
