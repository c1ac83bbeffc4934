from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from meterwell.base.money import apportion, round_money
from meterwell.ledger.journal import Entry, postings


@pytest.mark.parametrize(
    ("amount", "currency", "rounding", "rounded"),
    [
        ("0.125", "USD", "half_up", "0.13"),
        ("-0.125", "USD", "half_up", "-0.13"),
        ("0.125", "USD", "half_even", "0.12"),
        ("-0.001", "USD", "half_up", "0.00"),
        ("1.5", "JPY", "half_up", "2"),
        ("1.5", "HUF", "half_up", "1.50"),
        ("1.0005", "IQD", "half_up", "1.001"),
        ("1" * 30 + ".005", "USD", "half_up", "1" * 30 + ".01"),
    ],
)
def test_money_is_rounded_to_its_currencys_minor_unit(amount, currency, rounding, rounded):
    assert f"{round_money(Decimal(amount), currency, rounding):f}" == rounded


@given(
    st.lists(st.fractions(-1000, 1000, max_denominator=9999), max_size=12), st.sampled_from(["half_up", "half_even"])
)
def test_lines_add_up_to_the_rounded_total_and_each_is_within_a_cent(amounts, rounding):
    total = round_money(sum(amounts), "USD", rounding)
    shares = apportion(amounts, total, "USD")
    assert sum(shares) == total
    assert all(abs(Fraction(share) - amount) < Fraction(1, 100) for share, amount in zip(shares, amounts, strict=True))


def test_an_entry_that_does_not_balance_cannot_be_made():
    lopsided = postings("USD", {"cash": Decimal(2)}, {"accounts_receivable": Decimal(1)})
    with pytest.raises(ValidationError, match="does not balance"):
        Entry(kind="payment", customer="a", reference="r", time="2026-01-01", currency="USD", postings=lopsided)
