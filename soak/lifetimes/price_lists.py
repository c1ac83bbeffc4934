"""Adds formulas, buckets, allowances and the like to what was drawn for a customer.

They have dice of their own, so a seed has the same history beneath them with or without them.
"""

from collections.abc import Collection
from copy import deepcopy
from dataclasses import replace
from datetime import timedelta

from soak.lifetimes import meters
from soak.lifetimes.dice import Dice
from soak.lifetimes.features import PRICE_LIST_FEATURES
from soak.lifetimes.history import START, Document
from soak.lifetimes.model.calendars import instant, stamp
from soak.lifetimes.script import Script

Sections = dict[str, list[Document]]


def with_price_lists(script: Script, sections: Sections, seed: int, without: Collection[str]) -> None:
    """Changes the customer's rows and steps in place."""
    dice = Dice(f"{seed} {script.customer} prices")
    chance = dice.one_of(0, 0.2, 0.35, 0.5)
    dice.features = {name for name in PRICE_LIST_FEATURES if dice.random() < chance} - set(without)
    script = replace(script, dice=dice)
    own = meters.draw(script)
    sections["meters"] += own.values()
    _add_to_plans(script, own)
    _narrow_grants(script, sections)
    if "currency" in script.subscription and dice.has("rate of the invoice's date"):
        for row in _rows(script, sections["subscriptions"], "subscribe"):
            row["exchange_rate_date"] = "invoice"
    if dice.has("retroactive apply"):
        for _ in range(dice.one_of(1, 1, 2)):
            _correct_the_past(script, own)
        _void_before_corrections(script)


def _rows(script: Script, section: list[Document], action: str) -> list[Document]:
    """The customer's rows in the configuration, and those that its steps add."""
    rows = [row for row in section if row["customer"] == script.customer]
    return [*rows, *(step["row"] for step in script.steps if step["do"] == action)]


def _versions(script: Script, plan: Document) -> list[Document]:
    return [
        plan,
        *(step["row"] for step in script.steps if step["do"] == "edit_plan" and step["row"]["id"] == plan["id"]),
    ]


def _add_to_plans(script: Script, own: dict[str, Document]) -> None:
    """Plans often get the same additions, since a change treats the same terms differently."""
    dice = script.dice
    shared = dice.random()
    for plan in script.plans:
        seed = dice.one_of(shared, dice.random())
        for version in _versions(script, plan):
            same = Dice(seed)
            same.features = dice.features
            _add_to_plan(same, version, own)
    if dice.has("plan's trial"):
        script.plans[0]["trial_days"] = dice.one_of(5, 20)


def _add_to_plan(dice: Dice, plan: Document, own: dict[str, Document]) -> None:
    if dice.has("tax included", 0.85):
        plan["tax_included"] = True
    if "term_commitment" in plan and dice.has("commitment applies_to", 0.9):
        plan["term_commitment"]["applies_to"] = (
            dice.one_of(["use"], ["base"], ["base", "use"]) if plan["charges"] else ["base"]
        )
    if not plan["charges"]:
        return
    use = plan["charges"][0]
    if "formula" in own:
        if dice.random() < 0.6:
            use["meter"] = own["formula"]["id"]
        else:
            plan["charges"].append(_charge(dice, "talk", own["formula"]))
    if "bucket" in own and dice.random() < 0.9:
        plan["charges"].append(_charge(dice, "load", own["bucket"]))
    _add_allowances(dice, use)
    if dice.has("price per", 0.8) and use["price"]["model"] != "package":
        use["price"]["per"] = dice.one_of("3", "0.5")
    if dice.has("usage credit", 0.85):
        named = dice.one_of(["use"], [each["id"] for each in plan["charges"]])
        credit = {"id": "monthly", "amount": dice.one_of("20", "120"), "applies_to": named}
        plan["usage_credits"] = [credit | ({"per_seat": True} if dice.random() < 0.3 else {})]
        if dice.random() < 0.4:
            plan["usage_credits"].insert(dice.one_of(0, 0, 1), {"id": "general", "amount": dice.one_of("15", "60")})


def _charge(dice: Dice, id: str, meter: Document) -> Document:
    price = {"model": "per_unit", "unit_price": dice.one_of("0.5", "2")}
    return {"id": id, "meter": meter["id"], "price": price} | ({"included": "15"} if dice.random() < 0.3 else {})


def _add_allowances(dice: Dice, use: Document) -> None:
    if dice.has("free units per seat", 0.85):
        use["included_per_seat"] = dice.one_of("10", "40")
    if dice.has("rollover", 0.85):
        use["rollover"] = {"up_to": dice.one_of("60", "1000")}
        use.setdefault("included", "100")
    if dice.has("commitment periods", 0.85):
        periods = dice.one_of(2, 3, 12)
        use["commitment"] = {"quantity": str(periods * dice.one_of(60, 150)), "amount": "70", "periods": periods}


def _narrow_grants(script: Script, sections: Sections) -> None:
    dice = script.dice
    items = (["base"], ["use"], ["base", "use"]) if script.plans[0]["charges"] else (["base"],)
    for coupon in _rows(script, sections.get("coupons", []), "grant_coupon"):
        if dice.has("coupon applies_to", 0.8):
            coupon["applies_to"] = dice.choice(items)
        if dice.has("coupon months", 0.8):
            coupon["months"] = coupon.pop("periods", dice.one_of(1, 2))
    for credit in _rows(script, sections.get("credits", []), "grant_credit"):
        if dice.has("credit applies_to", 0.8):
            credit["applies_to"] = dice.choice(items)


def _correct_the_past(script: Script, own: dict[str, Document]) -> None:
    dice, at = script.dice, script.soon_after(script.moment())
    earlier = at - script.days(5, 70)
    since = dice.one_of(START, stamp(earlier), stamp(script.calendar.bounds(earlier)[0]))
    if own and dice.random() < 0.5:
        script.add(at, "edit_meter", row=meters.corrected(dice, dice.choice(list(own.values()))), since=since)
        return
    plan = deepcopy(dice.one_of(script.plans[0], *script.plans))
    if not plan["charges"] or dice.random() < 0.5:
        plan["fees"][0]["amount"] = dice.one_of("12", "55", "360")
    for charge in plan["charges"][:1]:
        charge |= dice.one_of({"price": {"model": "per_unit", "unit_price": "0.6"}}, {"included": "130"})
    script.add(at + timedelta(minutes=1), "edit_plan", row=plan, since=since)


def _void_before_corrections(script: Script) -> None:
    """Units come off the formula's meter, which is then corrected. The event is one that every formula counts."""
    dice = script.dice
    for edit in [each for each in script.steps if each["do"] == "edit_meter" and "bucket" not in each["row"]]:
        corrected = instant(edit["at"])
        at = max(corrected - script.days(1, 30), instant(edit["since"]), script.start) + timedelta(minutes=10)
        event = {"id": f"e{len(script.steps)}", "type": "call", "quantity": "450", "user": "u"}
        script.add(at, "use", **event, properties={"seconds": 60, "status": 200, "to": "+14155550101"})
        span = {"from": stamp(at), "to": stamp(at + timedelta(minutes=2))}
        voided = dice.one_of(at + timedelta(minutes=5), corrected - timedelta(minutes=5))
        script.add(voided, "void_quantity", meter=edit["row"]["id"], quantity=dice.one_of("60", "140"), **span)
        if dice.random() < 0.2:
            script.add(script.soon_after(voided), "void_event", event=event["id"])
