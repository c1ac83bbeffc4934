"""Draws a history from a seed."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from soak.lifetimes import catalog, scenes
from soak.lifetimes.dice import Dice
from soak.lifetimes.history import FAULTS, START, Document, History
from soak.lifetimes.model.calendars import Calendar, day_of, instant, midnight, stamp
from soak.lifetimes.payment_scenes import with_payments
from soak.lifetimes.price_lists import with_price_lists
from soak.lifetimes.script import Script

CUSTOMERS = ("acme", "globex", "initech")
PLAIN_CUSTOMER = "hooli"
MONTHS = (3, 3, 3, 4, 4, 4, 5, 5, 6, 8, 10, 14)
_STRIPE_CODES = {"books": "txcd_00000000"}


def draw(
    seed: int, without: Collection[str] = (), customers: int = len(CUSTOMERS), months: int | None = None
) -> History:
    dice = Dice(seed)
    until = instant(START) + timedelta(
        days=31 * (months or dice.choice(MONTHS)) + dice.randint(0, 20), hours=15, seconds=30
    )
    faults = [name for name in FAULTS if dice.random() < 0.8 and name not in without] if seed % 3 == 2 else []
    stripe_tax = dice.random() < 0.25 and not {"Stripe Tax", "tax"} & set(without)
    settings: Document = {"dunning": {"retry_days": [2], "action": "downgrade", "plan": "free"}}
    settings |= {"tax": {"provider": "stripe", "codes": _STRIPE_CODES}} if stripe_tax else {}
    sections: dict[str, list[Document]] = defaultdict(list)
    sections["meters"] += catalog.METERS
    sections["tax_rates"] += catalog.tax_rates(dice, changing=dice.random() < 0.7 and "rate change" not in without)
    sections["exchange_rates"] += catalog.exchange_rates(dice)
    sections["plans"].append({"id": "free", "currency": "USD"})
    steps = []
    plain = [PLAIN_CUSTOMER] if seed % 3 == 0 and customers == len(CUSTOMERS) else []
    for customer in (*CUSTOMERS[:customers], *plain):
        (dice.choose_few_features if customer in plain else dice.choose_features)(without)
        taxed = stripe_tax or ("tax" not in without and dice.random() < 0.7)
        script = _sign_up(dice, customer, until, sections, taxed=taxed)
        _give(script, sections)
        _live(script)
        with_price_lists(script, sections, seed, without)
        steps += with_payments(script, seed, without)
    steps.sort(key=lambda step: step["at"])
    return History(
        {"settings": settings, **{name: rows for name, rows in sections.items() if rows}},
        steps,
        stamp(until),
        faults,
        seed,
    )


def _sign_up(dice: Dice, id: str, until: datetime, sections: dict[str, list[Document]], *, taxed: bool) -> Script:
    customer: Document = {"id": id}
    if taxed:
        customer |= {key: value for key, value in dice.one_of(catalog.PLACES[0], *catalog.PLACES).items() if value}
    if dice.has("time zone"):
        customer["timezone"] = dice.one_of("Europe/Berlin", "America/New_York", "Asia/Kolkata")
    zone, plans = ZoneInfo(customer.get("timezone", "UTC")), catalog.plans(dice, id)
    start = midnight(dice.one_of(date(2026, 2, 1), date(2026, 1, 31), date(2026, 1, dice.randint(2, 20))), zone)
    start += timedelta(hours=dice.one_of(0, 0, 10))
    row: Document = {"id": f"{id}-main", "customer": id, "plan": plans[0]["id"], "start": stamp(start)}
    row |= {"currency": "EUR"} if dice.has("exchange rates") else {}
    others = [row | {"id": f"{id}-second", "plan": f"{id}-add-on"}] if dice.has("two subscriptions", 0.7) else []
    sections["plans"] += [catalog.add_on(dice, id) for _ in others]
    options: dict[str, Document] = {
        "seats": {"seats": dice.one_of(2, 4)},
        "trial": {"trial_days": dice.one_of(7, 14)},
        "anniversary": {"alignment": "anniversary"},
        "threshold": {"invoice_threshold": dice.one_of("100", "300")},
        "split invoices": {"invoice_apart": True},
    }
    for feature, keys in options.items():
        row |= keys if dice.has(feature) else {}
    sections["subscriptions"] += [row, *others]
    sections["customers"].append(customer)
    sections["plans"] += plans
    calendar = Calendar(zone, day_of(start, zone) if "alignment" in row else date(2026, 1, 1), 1)
    script = Script(dice, id, plans, row, calendar, until)
    script.busy_days += [script.anywhen() for _ in range(2)]
    return script


def _give(script: Script, sections: dict[str, list[Document]]) -> None:
    dice, effective = script.dice, {"effective": START}
    for kind in ("percent", "amount"):
        if dice.has(f"{kind} coupon", 0.8):
            sections["coupons"].append(scenes.coupon(script, kind) | {"id": f"{kind}-{script.customer}"})
    for feature in ("promotional credit", "paid credit"):
        if dice.has(feature, 0.8):
            row = scenes.credit(script, script.start, paid=feature == "paid credit")
            sections["credits"].append(row | effective | {"id": row["id"].rpartition("-")[0]})
    if dice.has("top-up", 0.7):
        rule: Document = {"id": f"top-up-{script.customer}", "customer": script.customer, "currency": script.currency}
        rule |= {"below": "5", "amount": dice.one_of("100", "500")}
        sections["top_ups"].append(rule | ({"expires_after_days": 30} if dice.has("credit expiry", 0.5) else {}))


def _live(script: Script) -> None:
    dice = script.dice
    for _ in range(dice.randint(3, 6)):
        script.use(dice.one_of(script.moment(), script.anywhen()) + timedelta(minutes=1))
    for feature, scene in scenes.SCENES:
        for _ in range(dice.one_of(1, 1, 2) if dice.has(feature) else 0):
            scene(script, script.moment())
    if dice.has("cancellation") or dice.has("retake", 0.5):
        scenes.ending(script, max(script.moment(), script.moment()))
