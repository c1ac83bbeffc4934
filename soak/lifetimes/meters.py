"""Draws a customer's own meters, with formulas and buckets, and gives its events what those read."""

from copy import deepcopy
from datetime import timedelta

from soak.lifetimes.dice import Dice
from soak.lifetimes.history import Document
from soak.lifetimes.model.formulas import BUCKET_EXPRESSIONS, CONDITIONS, EXPRESSIONS, ZONES
from soak.lifetimes.script import Script

_FORMULAS = {"expression", "where", "derive", "several event types", "failing formula"}
_EVERY = {"5min": "5-minute buckets", "hour": "hourly buckets", "day": "daily buckets"}
_THEN = {"max": "bucket max", "average": "bucket average", "percentile": "bucket percentile"}
_BUCKETS = {*_EVERY.values(), *_THEN.values(), "buckets by key", "bucket expression"}


def draw(script: Script) -> dict[str, Document]:
    dice, own = script.dice, {}
    if _FORMULAS & set(dice.features):
        own["formula"] = _with_formulas(
            dice, {"id": f"{script.customer}-worked", "event": "call", "aggregation": "sum"}
        )
    if _BUCKETS & set(dice.features) and (meter := _with_buckets(dice, f"{script.customer}-load")):
        own["bucket"] = meter
    if own:
        _add_events(script)
    return own


def corrected(dice: Dice, meter: Document) -> Document:
    meter = deepcopy(meter)
    key, formulas = ("expression", EXPRESSIONS) if "expression" in meter else ("where", CONDITIONS)
    return meter | {key: dice.choice([each for each in formulas if each != meter.get(key)])}


def _with_formulas(dice: Dice, meter: Document) -> Document:
    if dice.has("several event types"):
        meter["event"] = ["call", "talk"]
    if dice.has("expression") and meter["aggregation"] in ("sum", "max", "latest"):
        meter["expression"] = dice.choice(list(EXPRESSIONS))
    if dice.has("where", 0.8):
        meter["where"] = dice.choice(list(CONDITIONS))
    if dice.has("derive"):
        meter["derive"] = {"zone": dice.choice(list(ZONES))}
        meter |= dice.one_of({"filter": {"zone": ["near"]}}, {"group_by": ["zone"]})
    return meter


def _with_buckets(dice: Dice, id: str) -> Document | None:
    bucket: Document = {}
    if stretches := [every for every, feature in _EVERY.items() if dice.has(feature)]:
        bucket["every"] = dice.choice(stretches)
    if dice.has("buckets by key"):
        bucket["by"] = ["user"]
    if not bucket:
        return None
    if dice.has("bucket expression"):
        bucket["expression"] = dice.choice(list(BUCKET_EXPRESSIONS))
    if ways := [then for then, feature in _THEN.items() if dice.has(feature) and ("every" in bucket or then == "max")]:
        bucket["then"] = dice.choice(ways)
    if bucket.get("then") == "percentile":  # high enough that a few events reach it
        bucket["percentile"] = {"day": "95", "hour": "99.8", "5min": "99.98"}[bucket["every"]]
    meter = {
        "id": id,
        "event": "call",
        "aggregation": dice.one_of("sum", "sum", "max", "latest", "count", "unique_count"),
    }
    meter |= {"value": "user"} if meter["aggregation"] == "unique_count" else {}
    return (_with_formulas(dice, meter) if dice.random() < 0.4 else meter) | {"bucket": bucket}


def _add_events(script: Script) -> None:
    """Some come close together, so that they share a bucket."""
    dice = script.dice
    for _ in range(2):
        at = script.moment()
        for minutes in (1, 3, dice.one_of(25, 200, 1500)):
            script.use(at + timedelta(minutes=minutes), type="talk" if dice.has("several event types", 0.4) else "call")
    for step in (each for each in script.steps if each["do"] == "use"):
        properties: Document = {
            "seconds": dice.one_of(20, 60, "61", "179.5"),
            "status": dice.one_of(200, 200, "200", 429, 503),
        }
        properties |= {"to": dice.one_of("+14155550101", "+14155550102", "+19075550103")}
        properties |= {"usage": {"cached": 12}} if dice.random() < 0.5 else {}
        if dice.has("failing formula", 0.25):
            properties |= dice.one_of({"seconds": "unknown"}, {"seconds": 0})
            del properties[dice.one_of("to", "status")]
        step["properties"] = properties
