"""The features that a lifetime can have, each known by what was accepted and not by what was drawn."""

from collections.abc import Callable
from typing import Any

from soak.lifetimes.history import FAULTS
from soak.lifetimes.model.calendars import instant
from soak.lifetimes.model.events import failures
from soak.lifetimes.model.facts import Document, Facts
from soak.lifetimes.model.subscriptions import subscriptions

Test = Callable[[Facts], object]
_AMENDMENTS = ("change", "cancel", "pause", "resume")


def _plans(facts: Facts) -> list[Document]:
    used = {
        terms["plan"]
        for each in subscriptions(facts)
        for terms in (each.row, *each.changes.values())
        if "plan" in terms
    }
    return [each for each in facts.rows("plans") if each["id"] in used]


def _plan(key: str) -> Test:
    return lambda facts: any(key in plan for plan in _plans(facts))


def _item(section: str, test: Callable[[Document], object]) -> Test:
    return lambda facts: any(test(row) for plan in _plans(facts) for row in plan.get(section, ()))


def _meters(facts: Facts) -> list[Document]:
    billed = {charge["meter"] for plan in _plans(facts) for charge in plan.get("charges", ())}
    return [each for each in facts.rows("meters") if each["id"] in billed]


def _meter(test: Callable[[Document], object]) -> Test:
    return lambda facts: any(map(test, _meters(facts)))


def _bucket(key: str, equal_to: str | None = None) -> Test:
    return _meter(lambda meter: key in meter.get("bucket", {}) and equal_to in (None, meter["bucket"][key]))


def _subscription(key: str) -> Test:
    return lambda facts: any(key in row for row in facts.rows("subscriptions"))


def _step(*actions: str, has: str = "do", equal_to: Any = None) -> Test:
    return lambda facts: any(has in step and equal_to in (None, step[has]) for step in facts.did(*actions))


def _coupon(key: str) -> Test:
    return lambda facts: any(key in row for row in facts.granted("coupons", "grant_coupon"))


def _credit(test: Callable[[Document], object]) -> Test:
    return lambda facts: any(map(test, facts.granted("credits", "grant_credit")))


def _invoiced_before(facts: Facts, step: Document, key: str) -> bool:
    issued = [each for each in facts.invoices if each["subscription"] and each["issued_at"] < step["at"]]
    return key in step and any(instant(step[key]) <= instant(each["closed_at"]) for each in issued)


def _twice_in_a_day(facts: Facts) -> bool:
    days = [step["at"][:10] for step in facts.did(*_AMENDMENTS) if "when" not in step]
    return len(set(days)) < len(days)


def _rates(facts: Facts) -> set[str]:
    return {rate["rate"] for invoice in facts.invoices for rate in invoice["taxes"]}


FEATURES: dict[str, Test] = {
    "advance fee": _item("fees", lambda fee: "timing" not in fee),
    "arrears fee": _item("fees", lambda fee: "timing" in fee),
    "long fee": _item("fees", lambda fee: "every" in fee),
    "once fee": _item("fees", lambda fee: "once" in fee),
    "seats": _step("change", has="seats"),
    "tiers": _item("charges", lambda charge: charge["price"]["model"] != "per_unit"),
    "free units": _item("charges", lambda charge: "included" in charge),
    "floor or cap": _item("charges", lambda charge: "minimum" in charge or "maximum" in charge),
    "committed use": _item("charges", lambda charge: "commitment" in charge),
    "max meter": _item("charges", lambda charge: charge["meter"] == "peak"),
    "unique meter": _item("charges", lambda charge: charge["meter"] == "users"),
    "minimum spend": _plan("minimum_spend"),
    "term commitment": _plan("term_commitment"),
    "other interval": _plan("interval"),
    "by the second": _plan("proration"),
    "plan edit": _step("edit_plan"),
    "trial": _subscription("trial_days"),
    "anniversary": _subscription("alignment"),
    "time zone": lambda facts: "timezone" in facts.row("customers", facts.customer),
    "exchange rates": lambda facts: any(each["currency"] != "USD" for each in facts.invoices),
    "threshold": lambda facts: any(each["cause"] == "threshold" for each in facts.invoices),
    "split invoices": _subscription("invoice_apart"),
    "two subscriptions": lambda facts: len(facts.rows("subscriptions")) > 1,
    "plan change": _step("change", has="plan"),
    "overrides": _step("change", has="overrides"),
    "cancellation": lambda facts: any("final" not in step for step in facts.did("cancel")),
    "full price": _step(*_AMENDMENTS, has="prorate"),
    "period_end": _step(*_AMENDMENTS, has="when", equal_to="period_end"),
    "term_end": _step(*_AMENDMENTS, has="when", equal_to="term_end"),
    "other date": _step(*_AMENDMENTS, has="as_of"),
    "backdating": lambda facts: any(_invoiced_before(facts, step, "as_of") for step in facts.did(*_AMENDMENTS)),
    "twice in a day": _twice_in_a_day,
    "invoice_now": _step("change", has="invoice_now"),
    "pause": _step("pause"),
    "anchor": _step("change", has="anchor"),
    "retake": _step("subscribe"),
    "percent coupon": _coupon("percent"),
    "amount coupon": _coupon("amount"),
    "promotional credit": _credit(lambda credit: not credit.get("paid")),
    "paid credit": _credit(lambda credit: credit.get("paid")),
    "credit expiry": _credit(lambda credit: "expires" in credit),
    "bought credit": _step("buy_credit"),
    "top-up": lambda facts: facts.rows("top_ups") and any(each["grants"] for each in facts.invoices),
    "tax": _rates,
    "tax codes": lambda facts: _rates(facts) and _item("charges", lambda charge: "tax_code" in charge)(facts),
    "rate change": lambda facts: {"vat-de-old", "vat-de"} <= _rates(facts),
    "Stripe Tax": lambda facts: facts.stripe_tax and _rates(facts),
    "late usage": lambda facts: any(_invoiced_before(facts, step, "time") for step in facts.did("use")),
    "voided event": _step("void_event"),
    "voided quantity": _step("void_quantity"),
    "one-off charge": _step("charge"),
    "credit note": _step("credit_note"),
    "refund": _step("credit_note", has="refund"),
    "payout": _step("pay_out"),
    "voided invoice": _step("void_invoice"),
    "reissue": _step("reissue"),
    "dunning": _step("decline_card"),
    "customer edit": _step("edit_customer"),
}
PAYMENT_FEATURES: dict[str, Test] = {
    "card by Checkout": _step("save_card"),
    "sent invoices": lambda facts: any(each["collection"] == "send" for each in facts.invoices),
    "part payment": lambda facts: any(not step["outside"] for step in facts.did("pay_at_stripe")),
    "outside payment": lambda facts: any(step["outside"] for step in facts.did("pay_at_stripe")),
    "dashboard refund": _step("refund_at_stripe"),
    "dispute won": _step("decide_disputes", has="outcome", equal_to="won"),
    "dispute lost": _step("decide_disputes", has="outcome", equal_to="lost"),
    "missed webhook": lambda facts: any("missed" in step for step in facts.steps),
}
PRICE_LIST_FEATURES: dict[str, Test] = {
    "expression": _meter(lambda meter: "expression" in meter),
    "where": _meter(lambda meter: "where" in meter),
    "derive": _meter(lambda meter: "derive" in meter),
    "several event types": _meter(lambda meter: isinstance(meter["event"], list)),
    "failing formula": lambda facts: any(failures(facts, meter) for meter in _meters(facts)),
    "5-minute buckets": _bucket("every", "5min"),
    "hourly buckets": _bucket("every", "hour"),
    "daily buckets": _bucket("every", "day"),
    "buckets by key": _bucket("by"),
    "bucket expression": _bucket("expression"),
    "bucket max": _bucket("then", "max"),
    "bucket average": _bucket("then", "average"),
    "bucket percentile": _bucket("then", "percentile"),
    "free units per seat": _item("charges", lambda charge: "included_per_seat" in charge),
    "rollover": _item("charges", lambda charge: "rollover" in charge),
    "commitment periods": _item("charges", lambda charge: "periods" in charge.get("commitment", {})),
    "price per": _item("charges", lambda charge: "per" in charge["price"]),
    "usage credit": _plan("usage_credits"),
    "coupon applies_to": _coupon("applies_to"),
    "credit applies_to": _credit(lambda credit: "applies_to" in credit),
    "commitment applies_to": lambda facts: any(
        "applies_to" in each.get("term_commitment", {}) for each in _plans(facts)
    ),
    "coupon months": _coupon("months"),
    "plan's trial": _plan("trial_days"),
    "tax included": lambda facts: _rates(facts) and _plan("tax_included")(facts),
    "rate of the invoice's date": _subscription("exchange_rate_date"),
    "retroactive apply": _step("edit_plan", "edit_meter", has="since"),
}
FIRST_DRAWN = (*FEATURES, *FAULTS)
"""One more name here would give every seed another history."""
NAMES = (*FIRST_DRAWN, *PAYMENT_FEATURES, *PRICE_LIST_FEATURES)


def features_of(facts: Facts) -> set[str]:
    return {name for name, test in (FEATURES | PAYMENT_FEATURES | PRICE_LIST_FEATURES).items() if test(facts)}
