"""The rules of the overview's totals."""

from datetime import timedelta
from decimal import Decimal
from functools import reduce

from hypothesis import given, settings
from hypothesis import strategies as st

from meterwell.ledger.journal import Entry, postings
from meterwell.ledger.months import ADJUSTMENT, History, month_start
from meterwell.reporting import overview
from meterwell.reporting.overview import Overview
from meterwell.reporting.revenue import RECOGNIZED
from tests.driver import at

EMPTY = Overview(as_of=at("2026-04-10T00:00:00Z"), open_from="2026-04")


def history(*rows):
    """Each row is a month and an amount, and may go on with an account, a currency and a kind of entry."""

    def entry(month, amount, account="usage_revenue", currency="USD", kind="invoice"):
        against = "unbilled_revenue" if kind == ADJUSTMENT else "accounts_receivable"
        lines = postings(currency, {against: Decimal(amount)}, {account: Decimal(amount)})
        time = month_start(month) + timedelta(days=3)
        return Entry(kind=kind, customer="c", reference="r", time=time, currency=currency, postings=lines)

    return reduce(History.posted, (entry(*each) for each in rows), History())


postings_of_one = st.lists(
    st.tuples(
        st.sampled_from(["2024-01", "2026-02", "2026-03", "2026-04"]),
        st.integers(-3, 5).filter(bool),
        st.sampled_from(RECOGNIZED),
        st.sampled_from(["USD", "JPY"]),
        st.sampled_from(["invoice", ADJUSTMENT]),
    ),
    min_size=1,
    max_size=4,
)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(postings_of_one, min_size=2, max_size=4))
def test_pages_add_up_to_the_whole_and_a_months_parts_to_its_revenue(customers):
    histories = {f"c{n}": history(*each) for n, each in enumerate(customers)}
    whole = EMPTY.plus(histories, [])
    assert reduce(lambda sums, id: sums.plus({id: histories[id]}, []), reversed(histories), EMPTY) == whole
    assert {(each.month, each.currency, each.basis): each.total for each in whole.mix} == {
        (each.month, each.currency, basis): getattr(each, basis)
        for each in whole.revenue
        for basis in ("billed", "recognized")
    }


def test_the_largest_are_ranked_in_each_currency_over_thirteen_months(monkeypatch):
    monkeypatch.setattr(overview, "RANKED", 2)
    first = {
        "old": history(("2025-03", 900), ("2025-04", 1)),
        "b": history(("2026-04", 5)),
        "c": history(("2026-04", 5)),
    }
    second = {"a": history(("2025-04", 7), ("2026-01", 2, "usage_revenue", "EUR")), "d": history(("2026-01", -8))}
    sums = EMPTY.plus(first, []).plus(second, [])
    assert [(each.currency, each.customer, each.billed) for each in sums.largest] == [
        ("EUR", "a", 2),
        ("USD", "a", 7),
        ("USD", "b", 5),
    ]
    assert sums.customers == {"USD": 5, "EUR": 1}


def test_growth_compares_what_the_last_two_closed_months_earned():
    histories = {
        "yearly": history(("2026-03", 1200), ("2026-03", -1190, "usage_revenue", "USD", ADJUSTMENT)),
        "rising": history(("2026-02", 30), ("2026-03", 50)),
        "credited": history(("2026-02", -500)),
        "falling": history(("2026-02", 30), ("2026-03", 29), ("2026-04", 999)),
    }
    rows = EMPTY.plus(histories, []).growing
    assert [(each.customer, each.growth, each.growth_percent) for each in rows] == [
        ("rising", 20, Decimal("66.7")),
        ("yearly", 10, None),
    ]
