"""One customer on a few plans, billed in memory."""

import re
from fractions import Fraction

from meterwell.base.decimals import to_decimal
from meterwell.base.instants import parse_instant
from meterwell.catalog.document_faults import read_configuration
from meterwell.metering.events import parse_event
from meterwell.simulation.engine import simulate

APRIL, MAY = "2026-04-01", "2026-05-01"
AT_ONE = {"model": "per_unit", "unit_price": "1"}


def document(scenario):
    """Unless it says otherwise: a monthly USD plan `a` from 1 April 2026, in UTC, and a meter `m` that sums `use`.

    `charge` is short for plan `a` having one charge, `use`, on `m`. A unit costs 1 unless it has a `price`.
    """
    charge = {"id": "use", "meter": "m", "price": AT_ONE} | scenario.get("charge", {})
    first = {"id": "a"} | ({"charges": [charge]} if "charge" in scenario else {}) | scenario.get("plan", {})
    meter = {"id": "m", "event": "use", "aggregation": "sum"} | scenario.get("meter", {})
    subscription = {"id": "s", "customer": "c", "plan": "a", "start": APRIL} | scenario.get("subscription", {})
    return {
        "meters": [meter, *scenario.get("meters", [])],
        "plans": [{"currency": "USD"} | plan for plan in (first, *scenario.get("plans", []))],
        "exchange_rates": scenario.get("exchange_rates", []),
        "customers": [{"id": "c", "timezone": scenario.get("zone", "UTC")}],
        "subscriptions": [subscription],
        "credits": [{"id": "g", "customer": "c", "currency": "USD"} | scenario["credit"]]
        if "credit" in scenario
        else [],
    }


def event(number, text):
    """From `TIME QUANTITY name=value ...`. The names `id` and `type` are the event's own."""
    time, quantity, *pairs = text.split()
    properties = dict(pair.split("=") for pair in pairs)
    own = {"id": properties.pop("id", f"e{number}"), "type": properties.pop("type", "use")}
    return parse_event(own | {"customer": "c", "time": time, "quantity": quantity, "properties": properties}, None)


def worked_out(arithmetic):
    return to_decimal(eval(re.sub(r"[0-9.]+", r"F('\g<0>')", arithmetic), {"F": Fraction}))


def billed(scenario, until=MAY):
    events = [event(number, text) for number, text in enumerate(scenario.get("events", []))]
    return simulate(read_configuration(document(scenario)), events, parse_instant(until))
