"""Checks what can be seen from outside against its own arithmetic. It imports only the standard library."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

Document = Mapping[str, Any]
Period = tuple[str, str]


@dataclass(frozen=True)
class Terms:
    """What every customer agreed to, in whole dollars."""

    periods: Sequence[Period]
    fee: int
    first_units: int
    first_price: int
    later_price: int
    alert_threshold: int
    alert_percents: Sequence[int]
    prepaid: int = 0
    """Credit that was paid for elsewhere."""

    def cost(self, units: int) -> int:
        return min(units, self.first_units) * self.first_price + max(units - self.first_units, 0) * self.later_price


@dataclass(frozen=True)
class Acknowledged:
    customer: str
    id: str
    time: str
    quantity: int
    prompt: bool
    """Whether it was the customer's while its period was still open, and so must count towards an alert."""


@dataclass(frozen=True)
class Evidence:
    terms: Terms
    customers: Sequence[str]
    events: Sequence[Acknowledged]
    get: Callable[[str, Mapping[str, str]], Document]
    """The API's answer for a path and a query."""
    copies: Sequence[str]
    """For each Stripe invoice that left draft, the id of the invoice that it copies."""
    charges: Sequence[tuple[str, int]]
    """An invoice's id, and the cents taken for it."""
    notifications: Sequence[Document]
    webhooks: Sequence[Document]
    """The notifications that the operator's endpoint took."""
    emails: Sequence[Document]
    voided: Collection[str] = ()
    """The ids of the events whose void was acknowledged."""
    unsubscribed: Sequence[str] = ()
    """Other customers, whose usage is only counted and watched."""

    def within(self, customer: str, period: Period, *, even_voided: bool = False) -> list[Acknowledged]:
        firsts = {each.id: each for each in reversed(self.events) if each.customer == customer}
        kept = (each for each in firsts.values() if even_voided or each.id not in self.voided)
        return [each for each in kept if period[0] <= each.time < period[1]]


def audit(evidence: Evidence) -> list[str]:
    """Each finding starts with the promise that was broken."""
    findings: list[str] = []
    issued = set()
    for customer in evidence.customers:
        invoices = evidence.get("/v1/invoices", {"customer": customer, "limit": "1000"})["data"]
        issued |= {invoice["id"] for invoice in invoices}
        findings += _counted(evidence, customer)
        findings += _invoiced(evidence, customer, invoices)
        findings += _charged(evidence, invoices)
        findings += _balanced(evidence, customer, invoices)
        findings += _alerted(evidence, customer)
        findings += _emailed(evidence, invoices)
    for customer in evidence.unsubscribed:
        findings += _counted(evidence, customer)
        findings += _alerted(evidence, customer)
    findings += _posted(evidence)
    return findings + [f"charged: {id} was never issued" for id, _ in evidence.charges if id not in issued]


def _differs(what: str, found: object, expected: object) -> Iterator[str]:
    if found != expected:
        yield f"{what} is {found}, not {expected}"


def _counted(evidence: Evidence, customer: str) -> Iterator[str]:
    for start, end in evidence.terms.periods:
        sizes = [each.quantity for each in evidence.within(customer, (start, end))]
        quantities = {"units": sum(sizes), "traced": sum(sizes), "calls": len(sizes), "sizes": len(set(sizes))}
        for meter, expected in quantities.items():
            usage = evidence.get(f"/v1/customers/{customer}/usage", {"meter": meter, "from": start, "to": end})
            yield from _differs(f"counted: {meter} of {customer} from {start}", Fraction(usage["quantity"]), expected)


def _invoiced(evidence: Evidence, customer: str, invoices: Sequence[Document]) -> Iterator[str]:
    terms, lines = evidence.terms, defaultdict(list)
    for invoice in invoices:
        total = sum(Fraction(line["amount"]) for line in invoice["lines"])
        yield from _differs(f"invoiced: the total of {invoice['id']}", Fraction(invoice["total"]), total)
        for line in invoice["lines"]:
            lines[line["from"], line["to"]].append(line)
    for period in terms.periods:
        billed, place = lines.pop(period, []), f"of {customer} from {period[0]}"
        kinds = sorted(line["kind"] for line in billed if line["kind"] != "true_up")
        yield from _differs(f"invoiced: the list of lines {place}", kinds, ["fee", "usage"])
        owed = terms.fee + terms.cost(sum(each.quantity for each in evidence.within(customer, period)))
        yield from _differs(f"invoiced: the amount {place}", sum(Fraction(line["amount"]) for line in billed), owed)
    drawn = sum(Fraction(each["total"]) - Fraction(each["amount_due"]) for each in invoices)
    yield from _differs(f"invoiced: the credit drawn by {customer}", drawn, terms.prepaid)
    yield from _differs(f"invoiced: the list of other periods of {customer}", list(lines), [])


def _charged(evidence: Evidence, invoices: Sequence[Document]) -> Iterator[str]:
    """Once the faults are over every card works, so each invoice must also be paid."""
    for invoice in invoices:
        id, cents = invoice["id"], Fraction(invoice["amount_due"]) * 100
        taken = [amount for charged, amount in evidence.charges if charged == id]
        yield from _differs(f"charged: the list of charges for {id}", taken, [cents] if cents else [])
        yield from _differs(
            f"charged: the number of Stripe invoices for {id}", evidence.copies.count(id), bool(cents) * 1
        )
        yield from _differs(f"charged: the status of {id}", invoice["status"], "paid")


def _balanced(evidence: Evidence, customer: str, invoices: Sequence[Document]) -> Iterator[str]:
    rows = evidence.get("/v1/ledger/balances", {"customer": customer})["data"]
    net = sum(Fraction(row["debit"]) - Fraction(row["credit"]) for row in rows)
    yield from _differs(f"ledger: debits less credits of {customer}", net, 0)
    ids = {invoice["id"] for invoice in invoices}
    expected = {
        "debit": sum(Fraction(invoice["amount_due"]) for invoice in invoices),
        "credit": Fraction(sum(cents for id, cents in evidence.charges if id in ids), 100),
    }
    for side, amount in expected.items():
        found = sum(Fraction(row[side]) for row in rows if row["account"] == "accounts_receivable")
        yield from _differs(f"ledger: the receivable {side} of {customer}", found, amount)


def _alerted(evidence: Evidence, customer: str) -> Iterator[str]:
    """SNS may deliver twice, but a repeat has the same id."""
    terms = evidence.terms
    alerts = {
        each["id"]: each["data"]
        for each in evidence.notifications
        if (each["type"], each["customer"]) == ("alert.triggered", customer)
    }
    delivered = Counter((data["from"], data["percent"]) for data in alerts.values())
    for period in terms.periods:
        events, ever = evidence.within(customer, period), evidence.within(customer, period, even_voided=True)
        for percent in terms.alert_percents:
            level = Fraction(terms.alert_threshold * percent, 100)
            least = sum(each.quantity for each in events if each.prompt) >= level
            most = sum(each.quantity for each in ever) >= level
            if not least <= (times := delivered.pop((period[0], percent), 0)) <= most:
                yield f"alerted: {percent}% for {customer} from {period[0]} was raised {times} times"
    yield from _differs(f"alerted: the list of other alerts of {customer}", list(delivered), [])


def _emailed(evidence: Evidence, invoices: Sequence[Document]) -> Iterator[str]:
    """Each goes once, unless every try was cut short and the operator was told."""
    given_up = {
        (each["data"]["invoice"], each["data"]["kind"])
        for each in evidence.notifications
        if each["type"] == "email.failed" and each["data"]["reason"] == "unconfirmed"
    }
    for invoice in invoices:
        payments = sum(id == invoice["id"] for id, _ in evidence.charges)
        for kind, words, due in (("invoice", "Invoice", 1), ("receipt", "Receipt for invoice", payments)):
            sent = sum(each["subject"].startswith(f"{words} {invoice['number']} from ") for each in evidence.emails)
            expected = 0 if (invoice["id"], kind) in given_up else due
            yield from _differs(f"emailed: the number of {kind} emails for {invoice['id']}", sent, expected)


def _posted(evidence: Evidence) -> Iterator[str]:
    """The endpoint hears all that the topic does, or the topic is told. A repeat has the same id and sequence."""
    topic, endpoint = (
        {(each["customer"], each["sequence"], each["id"]) for each in heard}
        for heard in (evidence.notifications, evidence.webhooks)
    )
    notices = [each for each in evidence.notifications if each["type"] == "webhook.failed"]
    excused = {id for each in notices for id in (each["id"], each["data"]["notification"])}
    unshared = sorted(each for each in topic ^ endpoint if each[2] not in excused)
    yield from _differs("posted: the list of what only the topic or only the endpoint got", unshared, [])
    yield from _differs("posted: the number of sequences", len({each[:2] for each in topic}), len(topic))
    yield from _differs("posted: the number of ids", len({each[2] for each in topic}), len(topic))
