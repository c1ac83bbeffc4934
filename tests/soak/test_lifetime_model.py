"""The model is held to figures that the guides and the contract work out by hand."""

import ast
import sys
from fractions import Fraction
from pathlib import Path

import pytest

from soak.lifetimes import checks
from soak.lifetimes.model.calendars import instant
from soak.lifetimes.model.expectation import expect
from soak.lifetimes.model.facts import Facts

USE = {"id": "use", "meter": "units", "price": {"model": "per_unit", "unit_price": "1"}}
PEOPLE = {"id": "people", "meter": "users", "price": {"model": "per_unit", "unit_price": "5"}}
METERS = [
    {"id": "units", "event": "call", "aggregation": "sum"},
    {"id": "users", "event": "call", "aggregation": "unique_count", "value": "user"},
]


def day(text):
    return f"2026-{text}{'T00:00'[len(text) - 5 :]}:00Z"


def fee(amount, **terms):
    return {"fees": [{"id": "base", "amount": amount, **terms}]}


def use(at, quantity, **more):
    return {"at": day(at), "do": "use", "id": at, "type": "call", "quantity": quantity, **more}


def amend(at, do, **terms):
    return {"at": day(at), "do": do, "subscription": "s", **terms}


def credit(amount, **terms):
    return {"credits": [{"id": "c", "amount": amount, "effective": day("04-01"), **terms}]}


def units(**keys):
    return {"meters": [METERS[0] | keys]}


def expected(plan, steps=(), other=None, until="05-01", invoices=(), subscription=None, **sections):
    configuration = {
        "meters": METERS,
        "plans": [{"id": "a", **plan}, {"id": "b", **(other or {})}],
        "customers": [{"id": "acme", "country": "DE"}],
        "subscriptions": [{"id": "s", "plan": "a", "start": day("04-01"), **(subscription or {})}],
    }
    facts = Facts("acme", configuration | sections, steps, invoices)
    return expect(facts, [], instant(day(until)), instant(day("12-31")))


CASES = {
    "a yearly fee is paid for the months served": (200, expected(fee("1200", every=12), until="06-01")),
    "the day of a change is the new plan's": (
        60,
        expected(fee("30"), [amend("04-16T15:00", "change", plan="b")], fee("90")),
    ),
    "the day of a cancellation is paid for": (16, expected(fee("30"), [amend("04-16T15:00", "cancel")])),
    "a day is paid for once": (
        90,
        expected(
            fee("90"),
            [
                {
                    "at": day("04-10T11:00"),
                    "do": "subscribe",
                    "row": {"id": "t", "plan": "a", "start": day("04-10T11:00")},
                },
                amend("04-10T09:00", "cancel"),
            ],
        ),
    ),
    "a pause is a gap": (
        15 + Fraction(30 * 21, 31),
        expected(fee("30"), [amend("04-16", "pause"), amend("05-11", "resume")], until="06-01"),
    ),
    "seats are netted before a coupon": (
        0,
        expected(
            fee("10", per_seat=True),
            [amend("04-16T10:00", "change", seats=100), amend("04-16T10:05", "change", seats=4)],
            subscription={"seats": 4},
            coupons=[{"id": "k", "amount": "40"}],
        ),
    ),
    "an upgrade makes no overage": (
        0,
        expected(
            {"charges": [USE | {"included": "500"}]},
            [use("04-03", "450"), amend("04-04", "change", plan="b")],
            {"charges": [USE | {"included": "3000"}]},
        ),
    ),
    "a user is billed once across a change": (
        5,
        expected(
            {"charges": [PEOPLE]},
            [use("04-03", "1", user="u"), amend("04-16", "change", plan="b"), use("04-22", "1", user="u")],
            {"charges": [PEOPLE]},
        ),
    ),
    "unused commitment rolls over": (
        1700,
        expected(
            {"charges": [USE | {"commitment": {"quantity": "1000", "amount": "800", "rollover": True}}]},
            [use("04-03", "700"), use("05-03", "1400")],
            until="06-01",
        ),
    ),
    "a term commitment is topped up": (
        3000,
        expected(
            {"charges": [USE], "term_commitment": {"amount": "3000", "periods": 2}},
            [use("04-03", "900")],
            until="06-01",
        ),
    ),
    "a void by quantity stays with its events": (
        40,
        expected(
            {"charges": [USE]},
            [
                use("04-10", "100"),
                {"at": day("04-20"), "do": "void_quantity", "meter": "units", "quantity": "60"}
                | {"from": day("04-01"), "to": day("04-20")},
                amend("04-21", "cancel", as_of=day("04-15")),
            ],
        ),
    ),
    "promotional credit comes before tax": (
        480,
        expected(
            {"charges": [USE]}, [use("04-05", "1000")], tax_rates=[{"country": "DE", "percent": "20"}], **credit("600")
        ),
    ),
    "credit that expires pays for the usage before it": (
        30,
        expected({"charges": [USE]}, [use("04-05", "150"), use("04-25", "30")], **credit("200", expires=day("04-18"))),
    ),
    "an event that a formula fails on is left out": (
        2,
        expected(
            {"charges": [USE]},
            [use(f"04-0{n}", "3", properties={"seconds": each}) for n, each in enumerate((61, "unknown"), 1)],
            **units(expression="quantity * ceil(seconds / 60) / 3"),
        ),
    ),
    "each day has its own free units": (
        25,
        expected(
            {"charges": [USE]},
            [use("04-02", "20"), use("04-02T09:00", "35"), use("04-03", "10")],
            **units(bucket={"every": "day", "expression": "max(value - 30, 0)"}),
        ),
    ),
    "a percentile is by nearest rank": (
        12,
        expected(
            {"charges": [USE]},
            [use("04-02", "90"), use("04-03", "12"), use("04-04", "10")],
            **units(aggregation="max", bucket={"every": "day", "then": "percentile", "percentile": "95"}),
        ),
    ),
    "seats bring free units, which roll over to a cap": (
        50 + 100,
        expected(
            {"charges": [USE | {"included": "100", "included_per_seat": "200", "rollover": {"up_to": "500"}}]},
            [use("04-03", "650"), amend("04-16", "change", seats=3), use("05-03", "100"), use("06-03", "1300")],
            until="07-01",
            subscription={"seats": 2},
        ),
    ),
    "one volume covers several periods": (
        800 + 1000 + 1300 + 800,
        expected(
            {"charges": [USE | {"commitment": {"quantity": "3000", "amount": "800", "periods": 3}}]},
            [use("04-03", "2100"), use("05-03", "1100"), use("06-03", "500"), use("07-03", "2900")],
            until="08-01",
        ),
    ),
    "a usage credit pays only what it names": (
        25,
        expected(
            fee("25") | {"charges": [USE], "usage_credits": [{"id": "m", "amount": "10", "applies_to": ["use"]}]},
            [use("04-03", "4")],
        ),
    ),
    "a usage credit is given once for time that two parts are billed for": (
        50 - 10,
        expected(
            {"charges": [USE], "usage_credits": [{"id": "m", "amount": "10"}]},
            [use("04-03", "50"), amend("04-12", "pause", prorate=False), amend("04-14", "resume", prorate=False)],
        ),
    ),
    "a free month takes its share of what a usage credit leaves": (
        (62 - 31) * Fraction(11, 31),
        expected(
            {"charges": [USE], "usage_credits": [{"id": "m", "amount": "31"}]},
            [use("05-25", "62")],
            until="06-01",
            subscription={"start": day("04-21")},
            coupons=[{"id": "k", "percent": "100", "months": 1}],
        ),
    ),
    "a usage credit leaves a later coupon its charge": (
        20 + 20 - 20 - 10,
        expected(
            {"charges": [USE, USE | {"id": "more", "meter": "again"}], "usage_credits": [{"id": "m", "amount": "20"}]},
            [use("04-03", "20")],
            meters=[{"id": id, "event": "call", "aggregation": "sum"} for id in ("units", "again")],
            coupons=[{"id": "k", "amount": "10", "applies_to": ["use"]}],
        ),
    ),
    "a void by quantity comes off a corrected meter's new count": (
        90 * 2 - 60,
        expected(
            {"charges": [USE]},
            [
                use("04-03", "90", properties={"seconds": 30}),
                {"at": day("04-05"), "do": "void_quantity", "meter": "units", "quantity": "60"}
                | {"from": day("04-02"), "to": day("04-04")},
                {"at": day("04-20"), "do": "edit_meter", "since": day("04-01")}
                | {"row": units(expression="round(quantity * 60 / seconds, 1)")["meters"][0]},
            ],
        ),
    ),
    "a void that went with its event does not come off a corrected meter": (
        20 * 2,
        expected(
            {"charges": [USE]},
            [
                *(use(at, each, properties={"seconds": 30}) for at, each in (("04-02", "20"), ("04-03", "90"))),
                {"at": day("04-05"), "do": "void_quantity", "meter": "units", "quantity": "60"}
                | {"from": day("04-02"), "to": day("04-04")},
                {"at": day("04-06"), "do": "void_event", "event": "04-03"},
                {"at": day("04-20"), "do": "edit_meter", "since": day("04-01")}
                | {"row": units(expression="round(quantity * 60 / seconds, 1)")["meters"][0]},
            ],
        ),
    ),
    "a credit that expires pays only what the credit for unused time leaves": (
        15 + 5,
        expected(
            fee("30"),
            [amend("04-16", "change", plan="b")],
            fee("10"),
            **credit("100", effective=day("04-10"), expires=day("04-20")),
        ),
    ),
    "a void by quantity also comes off a meter that differs only by id": (
        90 - 60,
        expected(
            {"charges": [USE]},
            [
                use("04-03", "90"),
                {"at": day("04-05"), "do": "void_quantity", "meter": "twin", "quantity": "60"}
                | {"from": day("04-02"), "to": day("04-04")},
            ],
            meters=[METERS[0], METERS[0] | {"id": "twin"}],
        ),
    ),
    "a credit pays only what it names": (
        25,
        expected(fee("25") | {"charges": [USE]}, [use("04-03", "70")], **credit("100", applies_to=["use"])),
    ),
    "time after a free month is given back at its full price": (
        5,
        expected(
            fee("31"),
            until="05-26",
            subscription={"start": day("04-21")},
            coupons=[{"id": "k", "percent": "100", "months": 1}],
        ),
    ),
    "a price that includes tax is all that is borne": (
        12,
        expected(fee("12") | {"tax_included": True}, tax_rates=[{"country": "DE", "percent": "20"}]),
    ),
    "a correction reaches the periods that begin after its date": (
        30 + 10,
        expected(
            fee("30"),
            [{"at": day("05-20"), "do": "edit_plan", "row": {"id": "a", **fee("10")}, "since": day("04-02")}],
            until="06-01",
        ),
    ),
    "seats that are still paid for come back free": (
        40,
        expected(
            fee("10", per_seat=True),
            [amend("04-10", "change", seats=1, prorate=False), amend("04-16", "change", seats=4)],
            subscription={"seats": 4},
        ),
    ),
}


@pytest.mark.parametrize(("borne", "expectation"), CASES.values(), ids=CASES)
def test_the_model_agrees_with_the_worked_figures(borne, expectation):
    assert expectation.borne == (borne, borne)


def test_only_unclaimed_paid_credit_expires():
    steps = [use("04-05", "150"), use("04-25", "30")]
    expectation = expected({"charges": [USE]}, steps, **credit("200", paid=True, expires=day("04-18")))
    assert (expectation.paid_credit_used, expectation.paid_credit_expired) == ((150, 150), (50, 50))


@pytest.mark.parametrize(("cost", "borne"), [(120, 90), (90, 70), (50, 50)])
def test_a_fall_first_uses_up_a_note(cost, borne):
    line = {"kind": "usage", "corrects": None, "item": "use", "from": day("04-01"), "to": day("05-01"), "amount": "100"}
    invoice = {"id": "i", "subscription": "s", "status": "paid", "cause": "period", "lines": [line]}
    invoice |= {"closed_at": day("05-01"), "issued_at": day("05-01T01:00")}
    note = {"invoice": "i", "void_invoices": [], "subtotal": "30", "pieces": [{"line": 0, "amount": "30"}]}
    steps = [
        use("04-05", "100"),
        {"at": day("05-02"), "do": "credit_note", "answer": note},
        {"at": day("05-03"), "do": "void_event", "event": "04-05"},
        use("05-04", str(cost), time=day("04-06")),
    ]
    assert expected({"charges": [USE]}, steps, invoices=[invoice]).borne == (borne, borne)


def test_the_model_and_the_checks_import_only_the_standard_library_and_the_model():
    files = [Path(checks.__file__), *Path(checks.__file__).with_name("model").glob("*.py")]
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text()))]
    imported = [name.name for node in nodes if isinstance(node, ast.Import) for name in node.names]
    imported += ["." * node.level + (node.module or "") for node in nodes if isinstance(node, ast.ImportFrom)]
    others = {name.partition(".")[0] for name in imported if not name.startswith("soak.lifetimes.model.")}
    assert "fractions" in others
    assert others <= sys.stdlib_module_names
