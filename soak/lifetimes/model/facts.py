"""All that the model is told about one customer."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from fractions import Fraction
from typing import Any

from soak.lifetimes.model.calendars import instant

Document = Mapping[str, Any]
ZERO = Fraction(0)


@dataclass(frozen=True)
class Facts:
    customer: str
    configuration: Document
    steps: Sequence[Document]
    """The customer's steps that were accepted, in order, each with its `answer`."""
    invoices: Sequence[Document] = ()
    """They say when things were billed and which lines a note names. No cost is taken from them."""

    def rows(self, section: str) -> list[Document]:
        return [row for row in self.configuration.get(section, ()) if row.get("customer") in (None, self.customer)]

    def row(self, section: str, id: str) -> Document:
        return next(row for row in self.rows(section) if row["id"] == id)

    def did(self, *actions: str) -> Iterator[Document]:
        return (step for step in self.steps if step["do"] in actions)

    def as_of(self, at: datetime) -> "Facts":
        return replace(self, steps=[step for step in self.steps if instant(step["at"]) <= at])

    def version(self, kind: str, id: str, at: datetime, period_start: datetime | None = None) -> Document:
        """The plan or meter that was the latest at that instant, or a later one that reaches back to its period."""
        edits = [
            step["row"]
            for step in self.did(f"edit_{kind}")
            if step["row"]["id"] == id
            if instant(step["at"]) < at or (period_start and "since" in step and instant(step["since"]) <= period_start)
        ]
        return edits[-1] if edits else self.row(f"{kind}s", id)

    def details(self, at: datetime) -> Document:
        """The customer as it was just before that instant."""
        details = dict(self.row("customers", self.customer))
        for step in self.did("edit_customer"):
            details |= step["set"] if instant(step["at"]) < at else {}
        return details

    def granted(self, section: str, action: str) -> list[Document]:
        """The rows of the configuration, then those of steps, which take effect when they are applied."""
        return [*self.rows(section), *({"effective": step["at"], **step["row"]} for step in self.did(action))]

    @property
    def notes(self) -> Iterator[Document]:
        """The steps whose answer is a credit note."""
        return self.did("credit_note", "refund_at_stripe")

    @property
    def standing_invoices(self) -> list[Document]:
        return [each for each in self.invoices if each["status"] != "void" and each["cause"] != "credit_purchase"]

    @property
    def stripe_tax(self) -> bool:
        return bool(self.configuration.get("settings", {}).get("tax", {}).get("provider") == "stripe")


def price(line: Document) -> Fraction:
    """Of a line or a piece of one: its amount, with any tax that its prices include."""
    pieces = (each for each in line.get("pieces", [line]) if each.get("slot", {}).get("tax_included"))
    return number(line, "amount") + sum(number(each, "tax") for each in pieces)


def number(row: Document, key: str, default: int = 0) -> Fraction:
    return Fraction(row.get(key, default))
