"""Works an invoice out again, with the code that made it, and compares the two."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from itertools import takewhile

from meterwell.base.decimals import EXACT, QUANTITY_PLACES, to_decimal, total
from meterwell.base.instants import TICK, format_instant
from meterwell.billing.exact_lines import ExactLine, exact_line
from meterwell.billing.invoices import CONCESSION, Invoice, Line, Working
from meterwell.billing.one_off_lines import SETTLEMENT, charge_line, purchase_line
from meterwell.billing.periods import Period
from meterwell.billing.true_ups import Identity, identity
from meterwell.catalog.retroactive import corrections_after
from meterwell.catalog.subscriptions import Agreement
from meterwell.invoicing.books import Books, Uninvoiced
from meterwell.invoicing.corrected_rules import corrected_rules
from meterwell.invoicing.explanation import ExplainedLine, Explanation, Recomputed
from meterwell.invoicing.rounding import round_lines

_DUST = Fraction(1, 10**15)


@dataclass(frozen=True)
class Recalculation:
    invoice: Invoice
    others: Sequence[Invoice]
    """Issued with it, when fees and usage are billed apart."""
    books: Books
    """With the terms, the log and the earlier invoices as they stood."""
    settled: Mapping[str, int] = field(default_factory=dict)
    """The retroactive versions that the subscription's invoice before it knew."""

    @cached_property
    def agreement(self) -> Agreement | None:
        return next((each for each in self.books.profile.subscriptions if each.id == self.invoice.subscription), None)

    @cached_property
    def periods(self) -> list[Period]:
        """Those that had begun."""
        if self.agreement is None:
            return []
        every = self.books.timeline(self.agreement).after(self.agreement.start)
        return list(takewhile(lambda period: period.start <= self.invoice.closed_at, every))

    @cached_property
    def _uninvoiced(self) -> Uninvoiced:
        """From the first period that the invoice bills, or else the one that it closes."""
        invoice, agreement = self.invoice, self.agreement
        if agreement is None:
            return Uninvoiced()
        billed = (line.period for each in (invoice, *self.others) for line in each.lines if line.period)
        first = min([self.books.timeline(agreement).number_after(invoice.closed_at - TICK), *billed])
        # As after a void, every earlier invoice is read.
        progress = self.books.account.progress[agreement.id].but(reopened_from=invoice.closed_at)
        books = replace(self.books, account=self.books.account.advanced(agreement.id, progress))
        return books.uninvoiced(agreement, invoice.closed_at, first, open_usage=invoice.cause != "change")

    def explained(self) -> Explanation:
        invoice, due = self.invoice, self._due()
        again = [due.pop(identity(line), None) for line in invoice.lines]
        lines = tuple(map(self._line, range(len(again)), invoice.lines, again, self._rounded(again)))
        lacking = [each for each in due.values() if each.pieces or not self._optional]
        missing = (f"there is no line for {each.description}, at {to_decimal(each.amount):f}" for each in lacking)
        differences, totals = tuple(missing), tuple(_total_differences(invoice))
        wrong = [each.line for each in lines if not each.agrees]
        mispriced = [each.line for each in lines if any(not text.startswith("amount ") for text in each.differences)]
        corrected = (
            () if totals else corrected_rules(invoice, self.periods, [*mispriced, *lacking], rounded=bool(wrong))
        )
        differences += totals
        return Explanation(
            invoice=invoice.id,
            number=invoice.number,
            customer=invoice.customer,
            currency=invoice.currency,
            agrees=not differences and all(each.agrees for each in lines),
            lines=lines,
            differences=differences,
            corrected_rules=corrected,
        )

    @property
    def _optional(self) -> bool:
        """Whether lines at zero may be missing: between closings they make no invoice by themselves."""
        return self.invoice.cause != "period"

    def _due(self) -> dict[Identity, ExactLine]:
        invoice = self.invoice
        elsewhere = {
            identity(line): {piece.slot for piece in line.pieces} for each in self.others for line in each.lines
        }
        due = [*map(charge_line, invoice.charges)]
        due += [purchase_line(invoice.grants, invoice.closed_at)] if invoice.grants else []
        for owed in (each for each in self._uninvoiced.owed if each.period is not None):
            if identity(owed) not in elsewhere:
                due.append(owed)
            elif own := {slot: amount for slot, amount in owed.pieces.items() if slot not in elsewhere[identity(owed)]}:
                due.append(owed.narrowed_to(own))
        return {identity(each): each for each in due}

    def _rounded(self, again: Sequence[ExactLine | None]) -> list[Decimal]:
        """Promotional credit is taken after the invoice is rounded."""
        invoice, uninvoiced = self.invoice, self._uninvoiced
        exact = {
            index: owed or exact_line(line)
            for index, (line, owed) in enumerate(zip(invoice.lines, again, strict=True))
            if line.kind != "credit" or (line.exact_amount > 0 and invoice.rules_version == 1)
        }
        earlier = [*uninvoiced.earlier, *(each for each in self.others if each.serial < invoice.serial)]
        rounded = dict(
            zip(exact, round_lines([*exact.values()], earlier, invoice.currency, uninvoiced.rounding), strict=True)
        )
        return [
            total(rounded[n].values()) if n in rounded else line.exact_price for n, line in enumerate(invoice.lines)
        ]

    def _line(self, index: int, line: Line, owed: ExactLine | None, amount: Decimal) -> ExplainedLine:
        recomputed = owed and Recomputed(
            description=owed.description,
            quantity=to_decimal(owed.quantity, QUANTITY_PLACES),
            exact_amount=to_decimal(owed.amount),
            working=owed.working,
        )
        found = _line_differences(line, owed, recomputed) if owed and recomputed else _unrated_differences(line)
        differences = (*found, *_differing({"amount": (line.price, amount)}))
        return ExplainedLine(
            index=index,
            line=line,
            checked_against="invoice" if line.period is None else "log",
            recomputed=recomputed,
            agrees=not differences,
            differences=differences,
            has_events=line.base_kind in ("usage", "minimum", "discount"),
            reasons=tuple(self._reasons(line)),
        )

    def _reasons(self, line: Line) -> Iterator[str]:
        if line.kind != "true_up" or self.agreement is None:
            return
        parts = [part for each in self.periods if each.number == line.period for part in each.sub_periods]
        held = {(each.label, each.version) for part in parts for each in (part.plan, *part.meters.values())}
        own = {f"plan {line.working.plan}", f"meter {line.working.meter}"}
        for each in corrections_after(self.settled, self.agreement, self.books.catalog):
            bears = each.label in own or line.base_kind in ("minimum", "discount")
            if each.retroactive_from and bears and (each.label, each.version) in held:
                yield (
                    f"{each.label} was corrected at {format_instant(each.created_at)}: version {each.version} "
                    f"holds for periods from {format_instant(each.retroactive_from)}"
                )


def _line_differences(line: Line, owed: ExactLine, recomputed: Recomputed) -> Iterator[str]:
    yield from _differing(
        {
            "kind": (line.kind, owed.kind),
            "item": (line.item, owed.item),
            "from": (format_instant(line.start), format_instant(owed.start)),
            "to": (format_instant(line.end), format_instant(owed.end)),
            "quantity": (line.quantity, recomputed.quantity),
            "exact_amount": (line.exact_price, recomputed.exact_amount),
        }
    )
    if _figures(line.working) != _figures(owed.working):
        yield "the working differs"
    pieces = {slot: to_decimal(amount) for slot, amount in owed.pieces.items()}
    if {piece.slot: piece.exact_price for piece in line.pieces} != pieces:
        yield "the pieces differ"


def _figures(working: Working) -> Working:
    """A later release may word a step in another way."""
    return working.but(steps=tuple(step.but(label="") for step in working.steps))


def _unrated_differences(line: Line) -> Iterator[str]:
    """Credit and concessions follow from the wallet and the credit notes of the time, which the ledger holds."""
    if line.period is not None or not (line.kind == "credit" or line.key in (CONCESSION, SETTLEMENT)):
        yield "nothing that was owed gives this line"
    for name, parts in (
        ("steps", [step.amount for step in line.working.steps]),
        ("pieces", [piece.exact_price for piece in line.pieces]),
    ):
        if line.period is None and abs(Fraction(total(parts)) - Fraction(line.exact_price)) > _DUST:
            yield f"exact_amount is {line.exact_price:f}, and its {name} come to {total(parts):f}"


def _total_differences(invoice: Invoice) -> Iterator[str]:
    promotional = total(use.amount for use in invoice.credits if use.kind == "promotional")
    return _differing(
        {
            "subtotal": (invoice.subtotal, total(line.amount for line in invoice.lines)),
            "tax": (invoice.tax, total(line.tax for line in invoice.lines)),
            "total": (invoice.total, EXACT.add(invoice.subtotal, invoice.tax)),
            "promotional credit": (
                EXACT.minus(total(line.price for line in invoice.lines if line.kind == "credit")),
                promotional,
            ),
        }
    )


def _differing(pairs: Mapping[str, tuple[Decimal | str, Decimal | str]]) -> Iterator[str]:
    for name, (billed, found) in pairs.items():
        if billed != found:
            spelt = [each if isinstance(each, str) else f"{each:f}" for each in (billed, found)]
            yield f"{name} is {spelt[0]}, and should be {spelt[1]}"
