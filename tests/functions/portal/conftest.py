import pytest

from meterwell_infra.local import LocalRuntime
from tests.driver import METER, Driver, at, event
from tests.functions.portal.visiting import customer

MARKUP = '<script>alert("x")</script>'
FORMULA = "=1+1"


@pytest.fixture(scope="session")
def runtime():
    with LocalRuntime(at("2026-01-31T00:00:00Z")) as runtime:
        yield runtime
    assert [str(each) for each in runtime.failures] == []


@pytest.fixture(scope="session")
def system(runtime):
    """11 February. In January `acme` used 150 and paid, `owing` was declined, and `big` waits as a draft."""
    system = Driver(runtime)
    shared = {"meter": METER | {"group_by": ["region"]}, "settings": {"review": {"above": {"USD": "1000"}}}}
    limited = {"entitlements": [{"feature": "api", "meter": "calls", "limit": "50"}], "minimum_spend": "60"}
    credit = {"id": "gift", "customer": "acme", "amount": "100", "currency": "USD", "effective": "2026-02-05T00:00:00Z"}
    system.apply(customer("acme", {"name": MARKUP}, plan=limited, credits=[credit], **shared))
    for id in ("owing", "big"):
        system.apply(customer(id, **shared))
    system.post("/_local/stripe/customers/owing/decline", {})
    system.send(
        event(FORMULA, 100, region=MARKUP),
        *(event(f"e{n}", 10, f"2026-01-1{n}T13:00:00Z", region="eu") for n in range(5)),
        event("o", 7, customer="owing"),
        event("b", 5000, customer="big"),
    )
    system.advance("2026-02-01T02:00:00Z")
    runtime.clock.set(at("2026-02-11T00:00:00Z"))
    system.send(event("f1", 30, "2026-02-02T10:00:00Z", region=MARKUP), event("f2", 10, "2026-02-10T10:00:00Z"))
    return system
