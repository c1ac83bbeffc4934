"""Puts back, one at a time, the faults that once overcharged. The lifetimes' model alone must notice each.

Each file in histories/ is a lifetime that a seed drew for one customer, and that meets its fault.
"""

from pathlib import Path

import pytest

from meterwell.billing import concessions, credit_use, discounts, history, tax_details
from meterwell.invoicing import books, rounding
from meterwell.rating import free_units, period_charges
from soak.lifetimes.history import load
from soak.lifetimes.play import play
from soak.lifetimes.shrink import promise
from tests.soak.mutation import mutated

pytestmark = pytest.mark.mutants

HISTORIES = Path(__file__).with_name("histories")
OLD_FAULTS = {
    "expired_credit_pays_nothing": (
        history.BillingHistory.incurred,
        {'if slot.subscription and slot.stream != "fee":': "return Fraction()\n    if False:"},
    ),
    "freed_credit_stays_idle": (
        credit_use.promotion_lines,
        {"    lines = []": "    change = dict(p for p in change.items() if p[1] < 0) or change\n    lines = []"},
    ),
    "a_top_up_in_the_grace_time_is_not_used": (
        credit_use.paid_credit_uses,
        {"(draft.closed_at, draft.issued_at)": "(draft.draws_at,)"},
    ),
    "free_units_stay_with_their_part": (free_units._may_share, {"if one.ids.keys() & other.ids.keys():": "if True:"}),
    "a_change_splits_every_charge": (period_charges.period_charges, {"counterparts(found, part)": "{}"}),
    "tax_is_on_the_exact_base": (
        rounding.round_taxes,
        {
            "Fraction(piece.amount) /": "Fraction(piece.exact_amount) /",
            "if percent and abs(": "if False and abs(",
            "if not tax_amounts[0].by_provider:": "if False:",
        },
    ),
    "the_tax_day_moves_with_the_customer": (
        tax_details.TaxDetailsBySlot.of,
        {"timeline.agreement.timezone if timeline else invoice.timezone": "self._draft.timezone"},
    ),
    "a_reissue_loses_the_unused_time": (books.Books.first_to_rate, {", *voided]": "]"}),
    "a_note_is_billed_back_by_a_minimum": (concessions._falls, {"if rise > 0 and": "if False and"}),
    "a_credit_is_rounded_above_its_charge": (rounding.round_lines, {"(_is_price, _is_price_or_coupon)": "()"}),
    "passing_seats_use_up_a_coupon": (discounts._last_seats, {"reversed(stack)": "stack"}),
}


def noticed(lifetime, function, edits):
    """`verify` and `explain` are the product's own checks, and do not count."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(function, "__code__", mutated(function, edits))
        found = (text for each in play(lifetime).lifetimes for text in each.findings)
        return [text for text in found if promise(text) not in ("verify", "explain")]


@pytest.mark.parametrize("name", OLD_FAULTS)
def test_an_old_fault_is_caught(name):
    lifetime = load(HISTORIES / f"{name}.json")
    assert noticed(lifetime, *OLD_FAULTS[name])
    assert play(lifetime).findings == [], "the history fails without the fault too"
