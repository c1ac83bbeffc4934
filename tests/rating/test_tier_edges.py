"""Each tiered model at, just under and just over every bound."""

from decimal import Decimal
from fractions import Fraction

import pytest
from pydantic import TypeAdapter

from meterwell.catalog.prices import Price
from meterwell.rating.prices import price_steps
from meterwell.rating.working import amount_of

UNITS = [
    {"up_to": 10, "unit_price": 3, "flat_fee": 5},
    {"up_to": 20, "unit_price": 2, "flat_fee": 7},
    {"up_to": None, "unit_price": 1, "flat_fee": 11},
]
PERCENTS = [
    {"up_to": 10, "percent": 30, "flat_fee": 5},
    {"up_to": 20, "percent": 20, "flat_fee": 7},
    {"up_to": None, "percent": 10, "flat_fee": 11},
]
PRICES = [
    {"model": "graduated", "tiers": UNITS},
    {"model": "volume", "tiers": UNITS},
    {"model": "graduated_percentage", "tiers": PERCENTS},
    {"model": "package", "size": 10, "price": 4},
]
EDGES = """
quantity         graduated        volume           graduated_percentage  package
0                5                5                5                     0
0.000000000001   5.000000000003   5.000000000003   5.0000000000003       4
1                8                8                5.3                   4
9.999999999999   34.999999999997  34.999999999997  7.9999999999997       4
10               35               35               8                     4
10.000000000001  42.000000000002  27.000000000002  15.0000000000002      8
11               44               29               15.2                  8
19.999999999999  61.999999999998  46.999999999998  16.9999999999998      8
20               62               47               17                    8
20.000000000001  73.000000000001  31.000000000001  28.0000000000001      12
21               74               32               28.1                  12
1000000          1000053          1000011          100026                400000
"""


@pytest.mark.parametrize("price", PRICES, ids=lambda price: price["model"])
def test_a_bound_is_inclusive_and_any_excess_enters_the_next_tier(price):
    heading, *rows = map(str.split, EDGES.strip().splitlines())
    expected = {row[0]: Decimal(row[heading.index(price["model"])]) for row in rows}
    model = TypeAdapter(Price).validate_python(price)
    assert {quantity: amount_of(price_steps(model, Fraction(quantity))) for quantity in expected} == expected
