from decimal import Decimal
from itertools import count

import pytest

from meterwell_infra.local import Death, LocalRuntime
from meterwell_infra.local.server import LocalServer
from tests.driver import METER, Driver, Once, at, event
from tests.invoicing.desk import USE, WHY, Desk

KEY = "test-admin"
SALES = METER | {"id": "sales", "group_by": ["shop", "category"]}
SPLIT = {"seller": "shop", "take_percent": "20", "rates": [{"when": {"category": "books"}, "take_percent": "5"}]}
ENDED = {"end": "2026-02-01T00:00:00Z"}

_ids = count()


@pytest.fixture(scope="module")
def market():
    with LocalRuntime(at("2026-02-10T00:00:00Z"), KEY, stripe=False) as runtime:
        system = Driver(runtime)
        system.apply({"meters": [SALES]})
        yield system
        assert [str(each) for each in runtime.failures if "Death" not in repr(each)] == []


def buyer(market, *sales, charge=None, **options):
    """A customer whose January is invoiced. Each sale is its amount and its properties."""
    id = f"c{next(_ids)}"
    market.send(*(event(f"s{n}", amount, customer=id, **properties) for n, (amount, properties) in enumerate(sales)))
    plan = {"charges": [USE | {"meter": "sales", "split": SPLIT} | (charge or {})]}
    return Desk(market, id, plan=plan, subscription=ENDED, **options)


def statement(market, seller, **query):
    market.runtime.drain()
    return [
        (row["kind"], Decimal(row["amount"]))
        for row in market.get("/v1/sellers/statement", seller=seller, **query)["data"]
    ]


def test_the_take_rate_follows_the_dimension_and_a_sale_with_no_seller_is_the_platforms(market):
    desk = buyer(market, (100, {"shop": "a"}), (200, {"shop": "a", "category": "books"}), (7, {}))
    assert desk.books() == {"accounts_receivable": 307, "seller_payable": -270, "usage_revenue": -37}
    buyer(market, (10, {"shop": "a"}))
    assert sorted(statement(market, "a")) == [("invoice", 8), ("invoice", 270)]


def test_a_multiplier_goes_to_the_seller_whose_sales_it_multiplies(market):
    doubled = {"multipliers": [{"when": {"category": "rush"}, "factor": "2"}]}
    buyer(market, (100, {"shop": "rush", "category": "rush"}), (100, {"shop": "slow"}), charge=doubled)
    assert (statement(market, "rush"), statement(market, "slow")) == ([("invoice", 160)], [("invoice", 80)])


def test_the_platform_bears_a_coupon_and_the_seller_gets_no_tax(market):
    desk = buyer(market, (100, {"shop": "b"}), coupons={"percent": "50"}, customer={"country": "DE"})
    assert (statement(market, "b"), desk.books()["discounts"], desk.books()["tax_payable"]) == (
        [("invoice", 80)],
        50,
        -5,
    )


def test_a_credit_note_takes_back_the_sellers_part_and_a_void_all_of_it(market):
    buyer(market, (100, {"shop": "c"})).credit("25")
    assert sorted(statement(market, "c")) == [("credit_note", -20), ("invoice", 80)]
    buyer(market, (100, {"shop": "d"})).do("reissue", **WHY)
    assert sorted(statement(market, "d")) == [("invoice", 80), ("invoice", 80), ("void", -80)]


def test_a_true_up_that_only_moves_a_sale_between_sellers_reaches_both(market):
    desk = buyer(market, (100, {"shop": "e"}))
    desk.use(-40, shop="e").use(40, shop="f")
    market.advance("2026-02-10T02:00:00Z")
    assert (statement(market, "e"), statement(market, "f")) == ([("invoice", 80), ("invoice", -32)], [("invoice", 32)])
    assert statement(market, "e", to="2026-02-10T01:00:00Z") == [("invoice", 80)]
    assert statement(market, "e", **{"from": "2026-02-10T01:00:00Z"}) == [("invoice", -32)]


def test_more_sellers_than_a_transaction_holds_tie_to_the_account_though_the_worker_dies(market, command, monkeypatch):
    def die(call, proceed):
        proceed()
        raise Death

    dying = Once("invoice", "TransactWriteItems", die, lambda call: "seller#" in str(call))
    with market.runtime.intercept(dying):
        buyer(market, *((f"{n}.07", {"shop": f"=shop {n}"}) for n in range(120)))
    market.advance("2026-02-10T03:00:00Z")
    assert (dying.fired, statement(market, "=shop 119")) == (True, [("invoice", Decimal("95.26"))])
    with LocalServer(market.runtime, 0) as server:
        monkeypatch.setenv("METERWELL_URL", server.url)
        monkeypatch.setenv("METERWELL_API_KEY", KEY)
        assert command("sellers", "balances").rows[-1] == f"Total USD {-market.balances('')['seller_payable']:,}"
        assert command("sellers", "statement", "=shop 119", "--csv").out.splitlines()[1].startswith('"\'=shop 119"')


def test_a_credit_note_leaves_the_seller_what_a_coupon_paid(market):
    buyer(market, (100, {"shop": "g"}), coupons={"percent": "25"}).credit()
    assert sorted(statement(market, "g")) == [("credit_note", -60), ("invoice", 80)]
