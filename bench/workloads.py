"""The configuration and the events that the measures share."""

from datetime import UTC, datetime, timedelta
from random import Random

NOW = datetime(2026, 1, 20, 12, 30, tzinfo=UTC)
START = datetime(2026, 1, 1, tzinfo=UTC)
METER = {"id": "calls", "event": "call", "aggregation": "sum"}
FORMULA_METER = METER | {"expression": "ceil(quantity / 60) * (2 if region == 'eu' else 1)", "where": "quantity > 0"}
PRICE = {"model": "per_unit", "unit_price": "0.001"}


def configuration(customers, meters=(METER,), price=PRICE):
    charges = [{"id": each["id"], "meter": each["id"], "price": price} for each in meters]
    limit = {"feature": "api", "meter": meters[0]["id"], "limit": 10**9}
    return {
        "meters": list(meters),
        "plans": [{"id": "pro", "currency": "USD", "charges": charges, "entitlements": [limit]}],
        "customers": [{"id": name} for name in customers],
        "subscriptions": [
            {"id": name, "customer": name, "plan": "pro", "start": START.isoformat()} for name in customers
        ],
    }


def watched(customers, meters=(METER,), price=PRICE):
    """With an alert beside the limit. No load reaches either."""
    document = configuration(customers, meters, price)
    document["plans"][0]["alerts"] = [{"id": "budget", "kind": "spend", "threshold": 10**6}]
    return document


def names(count):
    return [f"customer-{n}" for n in range(count)]


def events(count, customers, seed=0, end=NOW, over=timedelta(minutes=1)):
    """In time order, spread evenly over a stretch and taking the customers in turn."""
    dice = Random(seed)
    for n in range(count):
        yield {
            "id": f"req_{dice.getrandbits(64):016x}",
            "customer": customers[n % len(customers)],
            "type": "call",
            "time": (end - over * (count - n) / count).isoformat(timespec="milliseconds"),
            "quantity": dice.randrange(1, 50),
            "properties": {"region": dice.choice(("eu", "us")), "user": f"u{dice.randrange(20)}"},
        }
