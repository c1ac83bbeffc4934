"""Which credit pays which cost. It follows from the facts alone, whatever order they were invoiced in."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from fractions import Fraction

from meterwell.base.decimals import EXACT, total
from meterwell.base.instants import EPOCH, TICK
from meterwell.base.money import apportion, round_money
from meterwell.billing.exact_lines import allocate, sum_by_key
from meterwell.billing.history import Amounts, BillingHistory, Closing, Measure, Offset
from meterwell.billing.invoices import Invoice, Slot
from meterwell.billing.wallet import CreditBalance, Wallet

NONE = Fraction()
_Source = tuple[str | None, str]
Allocation = dict[tuple[str, Slot], Fraction]
"""By credit and slot, in whole minor units."""


@dataclass
class Grant:
    credit: CreditBalance
    left: Fraction
    start: datetime
    """A credit that was granted as of a date in the past reaches no invoice that was issued without it."""
    first_serial: int

    def in_effect_at(self, instant: datetime) -> bool:
        return self.start <= instant <= (self.credit.expires or instant)


@dataclass(frozen=True)
class Costs:
    payable: Amounts
    weights: Amounts
    """A credit is spread by these. They leave credit notes out, so that a note moves no credit, and so no tax."""
    offsets: Sequence[Offset]
    incurred: Callable[[Slot, Fraction, datetime], Fraction]
    charged: Measure
    """What an invoice asked to be paid for a piece, before this kind of credit."""
    billed: Measure
    """And after it."""
    less_notes: bool
    held: Allocation = field(default_factory=dict)
    """What the credits have paid so far, if invoices record that by slot."""


def grant_of(credit: CreditBalance, wallet: Wallet, history: BillingHistory) -> Grant:
    """All of the credit that the history's invoices could have had. The last of them is the one being made."""
    *earlier, _ = history.invoices
    if not history.whole:
        return Grant(credit, Fraction(credit.remaining), credit.effective or EPOCH, 0)
    sales = (each for each in earlier if each.grants and each.grants.id == credit.id)
    size = next((EXACT.subtract(each.total, each.amount_credited) for each in sales), credit.amount)
    # What a draft gives back is not in the wallet until it is approved.
    waiting = total(min(each.used_of(credit), EXACT.create_decimal(0)) for each in earlier if each.status == "draft")
    grant = Grant(credit, Fraction(size) + Fraction(waiting), credit.effective or EPOCH, 0)
    for invoice in earlier:
        if invoice.used_of(credit) or (credit.invoices_before is not None and invoice.serial > credit.invoices_before):
            break
        if not invoice.grants and credit.usable_at(invoice.draws_at) and _went_without(invoice, credit, wallet):
            grant.start, grant.first_serial = max(grant.start, invoice.draws_at + TICK), invoice.serial + 1
    return grant


def _went_without(invoice: Invoice, credit: CreditBalance, wallet: Wallet) -> bool:
    """Whether something paid an invoice that the credit would have come before."""
    at, balance = invoice.draws_at, any(use.kind == "balance" and use.amount > 0 for use in invoice.credits)
    later = (each for each in wallet.of_kind(credit.kind, credit.currency) if each.rank_at(at) > credit.rank_at(at))
    unpaid = (invoice.amount_due > 0 or balance) if credit.paid else invoice.price > 0
    return unpaid or any(invoice.used_of(each) > 0 for each in later)


class CreditAllocator:
    """Credits of one kind pay the costs in the order of their closings, and each at its expiry what has arisen."""

    def __init__(self, history: BillingHistory, grants: Sequence[Grant], costs: Costs, currency: str) -> None:
        self._history, self._grants, self._costs, self._currency = history, grants, costs, currency
        self._allocation: Allocation = defaultdict(Fraction)
        self._paid: Amounts = defaultdict(Fraction)
        self._spare: dict[Closing, Fraction] = {}
        """The credit that was still in effect after each closing."""

    def allocation(self) -> Allocation:
        due = defaultdict[Closing, list[Slot]](list)
        for slot in self._costs.payable:
            due[self._history.due(slot)].append(slot)
        for offset in self._costs.offsets:
            due.setdefault(self._history.due(offset.cost), [])
        steps = [(closing, closing) for closing in due]
        for expiry in {each.credit.expires for each in self._grants if each.credit.expires}:
            later = (each for each in due if expiry < each.at)
            begun = (each for each in later if any(self._history.arose(slot) <= expiry for slot in due[each]))
            steps += [(closing._replace(at=expiry), closing) for closing in begun]
        for step, closing in sorted(steps):
            self._draw(step.at, closing, due[closing])
        for grant in self._ranked(self._history.invoices[-1].draws_at):
            self._draw_late(grant)
        return dict(self._allocation)

    def _ranked(self, at: datetime) -> list[Grant]:
        return sorted((each for each in self._grants if each.left > 0), key=lambda each: each.credit.rank_at(at))

    def _draw(self, at: datetime, closing: Closing, slots: Sequence[Slot]) -> None:
        costs, grants = self._costs, [each for each in self._ranked(at) if each.in_effect_at(at)]
        while at < closing.at and grants and grants[-1].credit.expires != at:
            grants.pop()  # those that rank after the one that expires can wait for the closing

        def arisen(amounts: Amounts) -> Amounts:
            whole = {slot: max(amounts.get(slot, NONE), costs.payable[slot]) for slot in slots} if grants else {}
            return whole if at == closing.at else {slot: costs.incurred(slot, each, at) for slot, each in whole.items()}

        payable, weights, arose = arisen(costs.payable), arisen(costs.weights), self._history.arose
        for n, grant in enumerate(grants):
            own = payable
            if at != closing.at:
                # A fee that is taken up again later is only for the credits that could have paid it at first.
                own = {slot: each for slot, each in payable.items() if slot.start <= at or grant.start <= arose(slot)}
            # The money that the closing gives back comes off all its costs, not just off those that this credit pays.
            most = sum(self._room(own).values(), NONE) - self._whole_units(self._cash_returned(grant, at, closing))
            floor, item = grant.left - most, self._history.item_of
            # It pays first what the credits that follow it cannot.
            if named := {id for each in grants[n + 1 :] for id in each.credit.applies_to}:
                self._pay(grant, {slot: each for slot, each in own.items() if item(slot) not in named}, weights, floor)
            self._pay(grant, own, weights, floor)
        if at == closing.at:
            self._spare[closing] = sum((each.left for each in grants), NONE)

    def _cash_returned(self, grant: Grant, at: datetime, closing: Closing) -> Fraction:
        """Money that a closing gives back for what was billed before a credit came. It is spent before the credit."""
        due = self._history.due
        returned = sum_by_key(
            (due(each.cost), each.amount)
            for each in self._costs.offsets
            if due(each.credit) == closing and each.credit.start <= at and due(each.cost).at < grant.start
        )
        return sum((max(amount - self._spare.get(origin, NONE), NONE) for origin, amount in returned.items()), NONE)

    def _draw_late(self, grant: Grant) -> None:
        """What is left of a credit may pay for earlier closings, if they were invoiced while it was in effect."""
        early = {slot: each for slot, each in self._costs.payable.items() if self._history.due(slot).at < grant.start}
        unpaid = {slot: amount - self._paid[slot] for slot, amount in early.items() if amount > self._paid[slot]}
        late, without = self._billed_late(grant) if unpaid else (NONE, {})
        sources = defaultdict[_Source, Amounts](dict)
        for slot, amount in unpaid.items():
            sources[slot.subscription, slot.source][slot] = amount
        shares: Amounts = {}
        for source, own in sources.items():
            shares |= allocate(max(sum(own.values()) - max(without.get(source, NONE), NONE), NONE), own)
        floor = grant.left - min(late, self._whole_units(sum(shares.values(), NONE)))
        # It stays where earlier invoices put it, or each new one would move it, and its tax.
        held = {slot: min(each, self._costs.held.get((grant.credit.id, slot), NONE)) for slot, each in unpaid.items()}
        for amounts in (held, shares):
            payable = {slot: early[slot] - unpaid[slot] + amount for slot, amount in amounts.items()}
            self._pay(grant, payable, payable, floor)

    def _billed_late(self, grant: Grant) -> tuple[Fraction, Mapping[_Source, Fraction]]:
        """For the closings before a credit: what was billed in its time, and by source, the money billed without it."""
        history, costs, credit = self._history, self._costs, grant.credit
        drew = set[str]()
        for each in (each for each in history.invoices if each.used_of(credit) > 0):
            # After the expiry an invoice draws only what had arisen before it, unless it replaces one that drew.
            if each.draws_at <= (credit.expires or each.draws_at) or not drew.isdisjoint(each.replaces):
                drew.add(each.id)

        def could_have(invoice: Invoice) -> bool:
            in_effect = invoice.serial >= grant.first_serial and credit.usable_at(invoice.draws_at)
            return in_effect or not drew.isdisjoint([invoice.id, *invoice.replaces])

        def early(amounts: Amounts) -> dict[_Source, Fraction]:
            pairs = (pair for pair in amounts.items() if history.due(pair[0]).at < grant.start)
            return sum_by_key(((slot.subscription, slot.source), amount) for slot, amount in pairs)

        late, asked, without = NONE, defaultdict[_Source, Fraction](Fraction), defaultdict[_Source, Fraction](Fraction)
        for invoice in history.standing:
            if in_time := could_have(invoice):
                late = max(late + sum(early(history.amounts([invoice], costs.charged)).values()), NONE)
            for source, net in early(history.amounts([invoice], costs.billed, less_notes=costs.less_notes)).items():
                asked[source] += net
                if not in_time:
                    without[source] += net
                elif invoice is not history.invoices[-1]:  # money that has been given back no longer stands in its way
                    without[source] = min(without[source], asked[source])
        return late, without

    def _room(self, payable: Amounts) -> Amounts:
        return {slot: max(self._whole_units(each) - self._paid[slot], NONE) for slot, each in payable.items()}

    def _pay(self, grant: Grant, payable: Amounts, weights: Amounts, floor: Fraction) -> None:
        """As much as the credit can of what is unpaid, while it keeps at least `floor`."""
        item = self._history.item_of
        room = self._room({slot: each for slot, each in payable.items() if grant.credit.pays_for(item(slot))})
        if (amount := min(grant.left - max(floor, NONE), sum(room.values(), NONE))) > 0:
            shares = spread(amount, {slot: max(weights[slot] - self._paid[slot], room[slot]) for slot in room}, room)
            for slot, share in in_whole_units(shares, self._currency).items():
                self._allocation[grant.credit.id, slot] += share
                self._paid[slot] += share
            grant.left -= amount

    def _whole_units(self, amount: Fraction) -> Fraction:
        return Fraction(round_money(amount, self._currency))


def spread(amount: Fraction, weights: Amounts, room: Amounts) -> Amounts:
    """In proportion to the weights, except that no slot takes more than its room."""
    shares = allocate(amount, weights)
    full = {slot: room[slot] for slot, share in shares.items() if share > room[slot]}
    if not full:
        return shares
    others = {slot: weight for slot, weight in weights.items() if slot not in full}
    return full | spread(amount - sum(full.values()), others, room)


def in_whole_units(shares: Amounts, currency: str) -> Amounts:
    rounded = apportion(list(shares.values()), round_money(sum(shares.values(), NONE), currency), currency)
    return {slot: Fraction(each) for slot, each in zip(shares, rounded, strict=True) if each}
