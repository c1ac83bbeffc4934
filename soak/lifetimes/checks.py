"""Judges one lifetime by what can be seen from outside. Like the model, it imports nothing of the product."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from fractions import Fraction

from soak.lifetimes.model.calendars import instant, stamp
from soak.lifetimes.model.credits import life
from soak.lifetimes.model.expectation import Expectation, Range, expect
from soak.lifetimes.model.facts import ZERO, Document, Facts, number, price
from soak.lifetimes.model.requests import requested_instant
from soak.lifetimes.model.subscriptions import subscriptions

_HALF_CENT = Fraction(1, 200)
_LEAST_CHARGE = Fraction(1, 2)


@dataclass(frozen=True)
class Evidence:
    facts: Facts
    until: datetime
    now: datetime
    wallet: Document
    entries: Sequence[Document]
    """The customer's journal."""
    card_paid: Fraction
    card_refunded: Fraction
    refunded_by_hand: Fraction
    """The part of that which was refunded in Stripe's dashboard."""
    disputes_lost: Fraction
    paid_outside: Fraction
    charged: Collection[str]
    """The ids of the invoices that a card on file paid."""
    stripe_tax: Fraction
    """The tax that Stripe Tax has on record, less its reversals."""

    def account(self, name: str) -> Fraction:
        """Credits less debits."""
        return sum((_posted(entry, name) for entry in self.entries), ZERO)

    @property
    def borne(self) -> Fraction:
        notes = (step["answer"] for step in self.facts.notes)
        return _sum(self.facts.standing_invoices, "total") - _sum(notes, "total")

    @property
    def owed(self) -> Fraction:
        return _sum(self.facts.invoices, "amount_remaining")

    @property
    def paid_out(self) -> Fraction:
        return _sum((step["answer"] for step in self.facts.did("pay_out")), "amount")

    @property
    def paid_credits(self) -> list[Document]:
        return [each for each in self.wallet["credits"].values() if each["paid"]]

    @property
    def bought(self) -> list[Document]:
        granted = {each["id"] for each in self.facts.granted("credits", "grant_credit")}
        return [each for each in self.paid_credits if each["id"] not in granted]

    @property
    def paid_credit_used(self) -> Fraction:
        left = _sum(self.paid_credits, "remaining") + self.account("expired_credit_revenue")
        return _sum(self.paid_credits, "amount") - left

    @property
    def rounding(self) -> Fraction:
        """Half a cent for each subtotal, with its tax, and for each amount of tax that is rounded by itself."""
        roundings = sum(2 * len(step["answer"]["pieces"]) for step in self.facts.notes)
        for invoice in self.facts.standing_invoices:
            lines = sum(1 for line in invoice["lines"] if number(line, "amount")) if self.facts.stripe_tax else 1
            roundings += 1 + lines * len(invoice["taxes"]) + bool(invoice["credits"])
        return roundings * _HALF_CENT * Fraction(5, 4)


def judge(evidence: Evidence) -> tuple[Expectation, list[str]]:
    """Each finding starts with the promise that was broken."""
    expected = expect(evidence.facts, evidence.bought, evidence.until, evidence.now)
    checks = (_dated, _printed, _given_back, _promotional, _idle, _collected, _money, _ledger)
    return expected, [*_modelled(evidence, expected), *(text for check in checks for text in check(evidence))]


def money(amount: Fraction) -> str:
    cents = round(abs(amount) * 100)
    return f"{'-' if amount < 0 else ''}{cents // 100}.{cents % 100:02}"


def _sum(rows: Iterable[Document], key: str) -> Fraction:
    return sum((number(row, key) for row in rows), ZERO)


def _posted(entry: Document, account: str) -> Fraction:
    postings = [each for each in entry["postings"] if each["account"] == account]
    return _sum(postings, "credit") - _sum(postings, "debit")


def _differs(what: str, found: Fraction, expected: Fraction | Range, within: Fraction = ZERO) -> Iterator[str]:
    least, most = expected if isinstance(expected, Range) else (expected, expected)
    if not least - within <= found <= most + within:
        yield f"{what} is {money(found)}, not {money(least)}" + (f" to {money(most)}" if least != most else "")


def _modelled(evidence: Evidence, expected: Expectation) -> Iterator[str]:
    rounding, expired = evidence.rounding, evidence.account("expired_credit_revenue")
    if wrong := list(_differs("borne: the total", evidence.borne, expected.borne, rounding)):
        yield from wrong
        return
    yield from _differs("paid credit: what it paid", evidence.paid_credit_used, expected.paid_credit_used, rounding)
    yield from _differs("paid credit: what expired", expired, expected.paid_credit_expired, rounding)


def _dated(evidence: Evidence) -> Iterator[str]:
    """With another change scheduled, or while billing has not begun or is paused, the guides leave `when` open."""
    facts = evidence.facts
    for position, step in enumerate(facts.steps):
        if "when" in step:
            before, now = subscriptions(replace(facts, steps=facts.steps[:position])), instant(step["at"])
            own = next(each for each in before if each.id == step["subscription"])
            plain = own.billing_start < now and not own.terms(now)["paused"] and max(own.changes, default=now) <= now
            if plain and (meant := requested_instant(own, step)) != instant(step["answer"]["at"]) and meant < own.end:
                yield f"dated: {step['when']} on {step['at']} is {step['answer']['at']}, not {stamp(meant)}"


def _printed(evidence: Evidence) -> Iterator[str]:
    for invoice in evidence.facts.invoices:
        name, subtotal, tax = invoice["number"], number(invoice, "subtotal"), number(invoice, "tax")
        yield from _differs(f"printed: the subtotal of {name}", subtotal, _sum(invoice["lines"], "amount"))
        yield from _differs(f"printed: the total of {name}", number(invoice, "total"), subtotal + tax)
        yield from _differs(f"printed: the tax of {name}", tax, _sum(invoice["taxes"], "amount"))
        roundings = 2 * len(invoice["lines"]) if evidence.facts.stripe_tax else 1
        for rate in invoice["taxes"]:
            what = f"tax: {rate['percent']}% of {rate['taxable']} on {name}"
            exact = number(rate, "taxable") * number(rate, "percent") / 100
            # What is taken out of a price also moves the base that is left, and so does each other rate.
            moved = len(invoice["taxes"]) * number(rate, "percent") / 100 if rate.get("included") else 0
            yield from _differs(what, number(rate, "amount"), exact, roundings * _HALF_CENT * (1 + moved))


def _given_back(evidence: Evidence) -> Iterator[str]:
    billed: dict[str, Fraction] = defaultdict(Fraction)
    for invoice in evidence.facts.standing_invoices:
        for line in invoice["lines"]:
            kind, working = line["corrects"] or line["kind"], line.get("working") or {}
            if kind in ("fee", "proration_credit", "usage"):
                source = working.get("meter") if kind == "usage" else f"{line['item']} of {working.get('plan')}"
                billed[f"{source} in {invoice['subscription']}"] += price(line)
    yield from (f"given back: {name} comes to {money(amount)}" for name, amount in billed.items() if amount < 0)


def _promotional(evidence: Evidence) -> Iterator[str]:
    """It pays no more than it is, nor more than there was to pay."""
    lines = [line for invoice in evidence.facts.standing_invoices for line in invoice["lines"]]
    drawn = [line for line in lines if (line["corrects"] or line["kind"]) == "credit"]
    for credit in (each for each in evidence.wallet["credits"].values() if not each["paid"]):
        used, amount = (
            -sum((price(each) for each in drawn if each["item"] == credit["id"]), ZERO),
            number(credit, "amount"),
        )
        left = ZERO if life(credit)[1] < evidence.now else amount - used
        yield from _differs(f"promotional: what {credit['id']} paid", used, Range(ZERO, amount))
        yield from _differs(f"promotional: what is left of {credit['id']}", number(credit, "remaining"), left)
    if drawn and evidence.borne < -evidence.rounding:
        yield f"promotional: it became {money(-evidence.borne)} of money"


def _idle(evidence: Evidence) -> Iterator[str]:
    """An invoice leaves something for the card only if it used up the balance and unrestricted paid credit."""
    left = {each["id"]: number(each, "amount") for each in evidence.paid_credits}
    balance, balances = ZERO, {}
    for entry in evidence.entries:
        balance += _posted(entry, "customer_balance")
        balances[entry["kind"], entry["reference"]] = balance
    for invoice in evidence.facts.invoices:
        for draw in (each for each in invoice["credits"] if each["kind"] == "paid"):
            left[draw["credit"]] -= number(draw, "amount")
        if invoice["cause"] != "credit_purchase" and number(invoice, "amount_paid") > 0:
            closed, issued = instant(invoice["closed_at"]), instant(invoice["issued_at"])
            usable = [
                each
                for each in evidence.paid_credits
                if any(life(each)[0] < at <= life(each)[1] for at in (closed, issued)) and not each.get("applies_to")
            ]
            idle = sum(max(left[each["id"]], ZERO) for each in usable) + balances["invoice", invoice["id"]]
            if idle > 0 and number(invoice, "amount_paid") == number(invoice, "amount_due"):
                yield f"idle: the card paid {invoice['amount_paid']} for {invoice['number']}, with {money(idle)} unused"


def _collected(evidence: Evidence) -> Iterator[str]:
    """Only an amount under Stripe's minimum charge is still owed at the end."""
    for invoice in evidence.facts.invoices:
        if number(invoice, "amount_remaining") >= _LEAST_CHARGE:
            yield f"collected: {invoice['amount_remaining']} is still owed on {invoice['number']}"
        if invoice["collection"] == "send" and invoice["id"] in evidence.charged:
            yield f"collected: {invoice['number']} was sent, and the card was charged unasked"


def _money(evidence: Evidence) -> Iterator[str]:
    """A refund by hand is a loss where true-ups have left less than that to credit."""
    facts, bought = evidence.facts, _sum(evidence.bought, "amount")
    sold = [each for each in facts.invoices if each["cause"] == "credit_purchase" and each["status"] != "void"]
    yield from _differs("money: the credit bought", bought, _sum(sold, "total"))
    loss = -evidence.account("bad_debt")
    yield from _differs("money: the loss", loss, Range(ZERO, evidence.refunded_by_hand))
    paid = evidence.card_paid - evidence.disputes_lost + evidence.paid_outside + evidence.owed
    paid += evidence.paid_credit_used - bought
    back = evidence.card_refunded - loss + evidence.account("refunds_payable") + evidence.paid_out
    back += sum(map(Fraction, evidence.wallet["balances"].values()))
    yield from _differs("money: what was paid, less what came back,", paid - back, evidence.borne)
    if back > paid + evidence.rounding:
        yield f"returned: {money(back)} came back of {money(paid)} paid"


def _ledger(evidence: Evidence) -> Iterator[str]:
    for entry in evidence.entries:
        debits, credits = (_sum(entry["postings"], side) for side in ("debit", "credit"))
        yield from _differs(f"ledger: the debit of entry {entry['number']}", debits, credits)
    notes = (step["answer"] for step in evidence.facts.notes)
    tax = _sum(evidence.facts.standing_invoices, "tax") - _sum(notes, "tax")
    expected = {
        "accounts_receivable": -evidence.owed,
        "cash": evidence.card_refunded + evidence.disputes_lost + evidence.paid_out - evidence.card_paid,
        "provider_balance": -evidence.paid_outside,
        "disputed_funds": ZERO,
        "tax_payable": tax,
        "prepaid_credits": _sum(evidence.paid_credits, "remaining"),
        "customer_balance": sum(map(Fraction, evidence.wallet["balances"].values()), ZERO),
    }
    for account, amount in expected.items():
        yield from _differs(f"ledger: {account}", evidence.account(account), amount)
    if evidence.facts.stripe_tax:
        yield from _differs("Stripe Tax: what it has on record", evidence.stripe_tax, tax)
