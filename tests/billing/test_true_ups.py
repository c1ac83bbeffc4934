"""January is invoiced, its prices are raised, its usage changes, and the next invoice carries the difference."""

import pytest

from meterwell_infra.local import LocalRuntime
from tests.driver import FEBRUARY, JANUARY, TIERS, Driver, at, event
from tests.invoicing.desk import AFTER_FEBRUARY
from tests.metering.voiding import ALL_JANUARY, ask, behind, disagreements

TENTH = "2026-01-10T12:00:00Z"
ONE_EACH = {"model": "per_unit", "unit_price": "1"}
SENT = [("a", 31, "2026-01-01T00:00:00Z"), ("b", 124, "2026-01-11T00:00:00Z"), ("c", 62, "2026-01-21T00:00:00Z")]
LATE = {"late": ("z", 155, "2026-01-31T00:00:00Z")}
BACKFILL = {"late": ("z", 31, "2025-12-01T00:00:00Z")}
B, C = {"void": ["b"]}, {"filter": {"from": "2026-01-20T00:00:00Z", "to": FEBRUARY}}
SUM, LEVELS = {"aggregation": "sum"}, {"aggregation": "time_weighted"}
PER_EVENT = {"model": "percentage", "percent": "10", "max_per_event": "10"}


def less(quantity):
    return {"quantity": {"quantity": quantity, "at": TENTH}}


# The meter, the change, the true-ups as (what they correct, quantity, amount), and other terms.
CASES = {
    "late-across-a-tier": (SUM, LATE, [("usage", "155", "124.00")], {"price": TIERS}),
    "id-across-a-tier": (SUM, B, [("usage", "-124", "-100.60")], {"price": TIERS}),
    "filter-across-a-tier": (SUM, {"filter": ALL_JANUARY}, [("usage", "-217", "-193.60")], {"price": TIERS}),
    "quantity-across-a-tier": (SUM, less("127"), [("usage", "-127", "-103.60")], {"price": TIERS}),
    "count-quantity": ({"aggregation": "count"}, less("2"), [("usage", "-2", "-2.00")], {}),
    "count-id": ({"aggregation": "count"}, B, [("usage", "-1", "-1.00")], {}),
    "max-id": ({"aggregation": "max"}, B, [("usage", "-62", "-62.00")], {}),
    "max-late": ({"aggregation": "max"}, LATE, [("usage", "31", "31.00")], {}),
    "latest-filter": ({"aggregation": "latest"}, C, [("usage", "62", "62.00")], {}),
    "latest-late": ({"aggregation": "latest"}, LATE, [("usage", "93", "93.00")], {}),
    "unique-id": ({"aggregation": "unique_count"}, B, [("usage", "-1", "-1.00")], {}),
    "unique-late": ({"aggregation": "unique_count"}, LATE, [("usage", "1", "1.00")], {}),
    "levels-id": (LEVELS, B, [("usage", "-30", "-30.00")], {}),
    "levels-late": (LEVELS, LATE, [("usage", "3", "3.00")], {}),
    "deltas-filter": (LEVELS | {"values": "deltas"}, C, [("usage", "-22", "-22.00")], {}),
    "deltas-backfill": (LEVELS | {"values": "deltas"}, BACKFILL, [("usage", "31", "31.00")], {}),
    "per-event-id": (SUM, B, [("usage", "-124", "-10.00")], {"price": PER_EVENT}),
    "minimum-id": (SUM, B, [("usage", "-124", "-124.00"), ("minimum", "1", "57.00")], {"minimum_spend": "150"}),
    "minimum-late": (SUM, LATE, [("usage", "155", "155.00"), ("minimum", "1", "-83.00")], {"minimum_spend": "300"}),
    "coupon-quantity": (SUM, less("100"), [("usage", "-100", "-100.00"), ("discount", "1", "20.00")], {"percent": 20}),
    "ended-id": (SUM, B, [("usage", "-124", "-124.00")], {"end": FEBRUARY}),
    "ended-quantity": (SUM, less("17"), [("usage", "-17", "-17.00")], {"end": FEBRUARY}),
    "ended-late": (SUM, LATE, [("usage", "155", "155.00")], {"end": FEBRUARY}),
}


def customer_of(id):
    """Each case has its own meter, event type and charge, so those with the same terms share a customer."""
    terms = CASES[id][3]
    return "ended" if "end" in terms else id if terms.keys() - {"price"} else "plain"


TERMS = {customer_of(id): case[3] for id, case in CASES.items()}


def plan(customer, price=None):
    charges = [
        {"id": id, "meter": id, "price": price or case[3].get("price", ONE_EACH)}
        for id, case in CASES.items()
        if customer_of(id) == customer
    ]
    minimum = TERMS[customer].get("minimum_spend", "0")
    return {"id": customer, "currency": "USD", "charges": charges, "minimum_spend": minimum}


def used(id, name, quantity, time):
    return event(f"{id}/{name}", quantity, time, customer_of(id), id)


def change(system, id):
    match CASES[id][1]:
        case {"late": late}:
            system.accept(used(id, *late))
        case {"void": [name]}:
            ask(system, customer_of(id), id, void=[f"{id}/{name}"])
        case {"filter": wanted}:
            ask(system, customer_of(id), id, filter=wanted | {"type": id})
        case {"quantity": quantity}:
            ask(system, customer_of(id), id, quantity=quantity | {"meter": id})


@pytest.fixture(scope="module")
def march():
    with LocalRuntime(at("2026-02-28T23:00:00Z"), stripe=False) as runtime:
        system = Driver(runtime)
        system.accept(*(used(id, *each) for id in CASES for each in SENT))
        system.apply(
            {
                "meters": [{"id": id, "event": id} | case[0] for id, case in CASES.items()],
                "plans": [plan(id) for id in TERMS],
                "customers": [{"id": id} for id in TERMS],
                "subscriptions": [
                    {"id": id, "customer": id, "plan": id, "start": JANUARY, "end": terms.get("end")}
                    for id, terms in TERMS.items()
                ],
                "coupons": [{"id": id, "customer": id} | terms for id, terms in TERMS.items() if "percent" in terms],
            }
        )
        system.post("/v1/apply", {"plans": [plan(id, ONE_EACH | {"unit_price": "9"}) for id in TERMS]})
        for id in CASES:
            change(system, id)
        system.advance(AFTER_FEBRUARY)
        assert [str(each) for each in runtime.failures] == []
        yield system


@pytest.fixture(scope="module")
def second_lines(march):
    return {customer: march.get(f"/v1/invoices/{customer}-0002")["lines"] for customer in TERMS}


@pytest.mark.parametrize("id", CASES)
def test_changed_usage_is_trued_up_at_its_own_periods_prices(second_lines, id):
    own = (line for line in second_lines[customer_of(id)] if line["item"] in (id, "minimum_spend"))
    true_ups = [line for line in own if line["kind"] == "true_up"]
    assert [(line["corrects"], line["quantity"], line["amount"]) for line in true_ups] == CASES[id][2]
    assert {(line["from"], line["to"]) for line in true_ups} == {(JANUARY, FEBRUARY)}


@pytest.mark.parametrize("customer", TERMS)
def test_an_invoice_and_its_true_up_each_agree_with_the_log_as_it_stood(march, customer):
    assert [disagreements(march, each["id"]) for each in march.invoices(customer)] == [[], []]


def test_the_events_behind_a_true_up_are_those_that_changed(march, second_lines):
    a, b, c = ((f"minimum-id/{name}", "counted", str(value)) for name, value, _ in SENT)
    assert behind(march, "minimum-id-0001", 0) == [a, b, c]
    assert behind(march, "minimum-id-0002", 0) == behind(march, "minimum-id-0002", 1) == [(b[0], "voided", "124")]
    assert behind(march, "minimum-id-0002", 0, whole="true") == [a, c]
    assert behind(march, "coupon-quantity-0002", 1) == [
        ("coupon-quantity", "adjusted", each) for each in ("-31", "-7", "-62")
    ]
    line = [each["item"] for each in second_lines["plain"]].index("deltas-backfill")
    (carried,) = march.get(f"/v1/invoices/plain-0002/lines/{line}/events")["data"]
    assert (carried["id"], carried["role"], carried["value"]) == ("deltas-backfill/z", "related", "31")
