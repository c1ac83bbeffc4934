"""What the next invoice takes from credit, or gives back: what the credits should have paid, less what they have.

The last invoice of each history here is the one that is being made.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from fractions import Fraction

from meterwell.base.decimals import EXACT, ZERO, total
from meterwell.base.instants import EPOCH
from meterwell.base.money import minor_unit, round_money
from meterwell.billing.credit_allocation import NONE, Allocation, Costs, CreditAllocator, grant_of, in_whole_units
from meterwell.billing.credit_by_item import payments_by_item
from meterwell.billing.exact_lines import ExactLine, allocate, plain_line, sum_by_key
from meterwell.billing.history import Amounts, BillingHistory, netted
from meterwell.billing.invoices import CONCESSION, CreditUse, Line, Piece, Slot
from meterwell.billing.wallet import Wallet


def promotion_lines(history: BillingHistory, wallet: Wallet, tax_class: Callable[[Slot], Hashable]) -> list[ExactLine]:
    """Slots of one `tax_class` are taxed alike."""
    draft = history.invoices[-1]
    if not (credits := wallet.of_kind("promotional", draft.currency)):
        return []
    history = _for_credit(history)
    costs = _costs_before_tax(history)
    wanted = CreditAllocator(
        history, [grant_of(each, wallet, history) for each in credits], costs, draft.currency
    ).allocation()
    held = costs.held
    change = {key: each for key in (*wanted, *held) if (each := wanted.get(key, NONE) - held.get(key, NONE))}
    # With other credit that expires, or that pays for only some costs, where it lies matters.
    if not any(
        each.applies_to or (each.paid and each.expires)
        for each in wallet.credits.values()
        if each.currency == draft.currency
    ):
        least = _without_idle_moves(change, tax_class, draft.currency)
        after = sum_by_key((slot, amount) for (_, slot), amount in (*held.items(), *least.items()))
        change = least if all(amount <= costs.payable.get(slot, NONE) for slot, amount in after.items()) else change
    lines = []
    for returned in (True, False):
        for credit in sorted(credits, key=lambda each: each.rank_at(draft.draws_at)):
            own = ((slot, each) for (id, slot), each in change.items() if id == credit.id and (each < 0) == returned)
            name = (
                f"Returned to credit {credit.name or credit.id}" if returned else credit.name or f"Credit {credit.id}"
            )
            if pieces := {draft.as_own(slot): -amount for slot, amount in own}:
                lines.append(plain_line("credit", credit.id, name, f"credit-{credit.id}", draft.currency, pieces))
    return lines


def paid_credit_uses(history: BillingHistory, wallet: Wallet) -> list[CreditUse]:
    """A credit with an expiry or `applies_to` first takes its due, then any other in effect pays, then the balance.

    What a paid credit has paid never goes back to it: it was bought with money, and comes back as balance.
    """
    draft = history.invoices[-1]

    # An invoice that closes before a credit's expiry may be issued after its write-off.
    for credit in (each for each in wallet.of_kind("paid", draft.currency) if each.written_off):
        wallet = wallet.with_credit(credit.but(remaining=EXACT.add(credit.remaining, credit.written_off)))
    uses = list(_due_by_cost(_for_credit(history), wallet))

    def rest() -> Decimal:
        return EXACT.subtract(draft.total, total(each.amount for each in uses))

    for last in (draft.closed_at, draft.issued_at):  # a top-up in the grace time pays too, but last
        uses += list(_from_the_grace_time(history, wallet, uses, rest(), last))
        uses += list(wallet.after(uses).draws("paid", draft.currency, rest(), draft.closed_at, last))
    if balance := min(rest(), wallet.balances.get(draft.currency, ZERO)):
        uses.append(CreditUse(credit=draft.currency, kind="balance", amount=balance))
    merged = sum_by_key(((each.credit, each.kind), Fraction(each.amount)) for each in uses)
    return [
        CreditUse(credit=credit, kind=kind, amount=round_money(amount, draft.currency))
        for (credit, kind), amount in merged.items()
    ]


def _due_by_cost(history: BillingHistory, wallet: Wallet) -> Iterator[CreditUse]:
    """From the credits for which it matters what a cost is for, or when it arose."""
    draft = history.invoices[-1]
    credits = wallet.of_kind("paid", draft.currency)
    if particular := [each for each in credits if each.applies_to or (history.whole and each.expires)]:
        grants, costs = [grant_of(each, wallet, history) for each in credits], _costs_after_tax(history, wallet)
        allocation = CreditAllocator(history, grants, costs, draft.currency).allocation()
        wanted = sum_by_key((id, amount) for (id, _), amount in allocation.items())
        for credit in sorted(particular, key=lambda each: each.rank_at(draft.draws_at)):
            due = wanted.get(credit.id, NONE) - Fraction(total(each.used_of(credit) for each in history.standing))
            if (due := due if credit.expires else min(due, Fraction(credit.remaining))) > 0:
                yield CreditUse(credit=credit.id, kind="paid", amount=round_money(due, draft.currency))


def _from_the_grace_time(
    history: BillingHistory, wallet: Wallet, uses: Sequence[CreditUse], most: Decimal, last: datetime
) -> Iterator[CreditUse]:
    """From credits with `applies_to` that came after the invoice's closing, and by some instant."""
    draft = history.invoices[-1]
    named = (each for each in wallet.after(uses).of_kind("paid", draft.currency) if each.applies_to)
    if late := [each for each in named if draft.draws_at < (each.effective or EPOCH) <= last]:
        costs = sum_by_key((history.item_of(piece.slot), _with_tax(line, piece)) for line, piece in draft.pieces())
        drawn = [(wallet.credits[each.credit], Fraction(each.amount)) for each in uses]
        ranked = [(each, Fraction(each.remaining)) for each in sorted(late, key=lambda each: each.rank_at(last))]
        for credit, paid in zip(ranked, payments_by_item([*drawn, *ranked], costs)[len(drawn) :], strict=True):
            if (amount := min(round_money(sum(paid.values(), NONE), draft.currency), most)) > 0:
                yield CreditUse(credit=credit[0].id, kind="paid", amount=amount)
                most = EXACT.subtract(most, amount)


def _for_credit(history: BillingHistory) -> BillingHistory:
    """An invoice that corrects nothing leaves the past as it was allocated, and so needs none of it."""
    return history if history.whole else replace(history, invoices=history.invoices[-1:])


def _amount(line: Line, piece: Piece) -> Fraction:
    return NONE if piece.slot.stream == "prepaid" else Fraction(piece.price)


def _before_promotions(line: Line, piece: Piece) -> Fraction:
    return NONE if line.kind == "credit" else _amount(line, piece)


def _conceded(line: Line, piece: Piece) -> Fraction:
    return Fraction(piece.price) if line.key == CONCESSION else NONE


def _with_tax(line: Line, piece: Piece) -> Fraction:
    return _amount(line, piece) + (NONE if piece.slot.tax_included else Fraction(piece.tax))


def _costs_before_tax(history: BillingHistory) -> Costs:
    payable, _ = netted(history.amounts(history.standing, _before_promotions, less_notes=True))
    conceded = history.amounts(history.standing, _conceded)
    rated = history.amounts(history.standing, _before_promotions)
    weights, offsets = netted({slot: amount - conceded[slot] for slot, amount in rated.items()})
    for n, offset in enumerate(offsets):  # what a credit note had already returned is not returned again
        taken = max(min(offset.amount, conceded[offset.cost]), NONE)
        offsets[n], conceded[offset.cost] = offset._replace(amount=offset.amount - taken), conceded[offset.cost] - taken
    return Costs(payable, weights, offsets, history.incurred, _before_promotions, _amount, True, _promotions(history))


def _costs_after_tax(history: BillingHistory, wallet: Wallet) -> Costs:
    payable, offsets = netted(history.amounts(history.standing, _with_tax))
    net, promotions = netted(history.amounts(history.standing, _amount))[0], _promotions(history)

    def incurred(slot: Slot, cost: Fraction, at: datetime) -> Fraction:
        own = {id: promotions.get((id, slot), NONE) for id in wallet.credits}
        by_then = sum(amount for id, amount in own.items() if (wallet.credits[id].effective or EPOCH) <= at)
        unpaid = history.incurred(slot, net.get(slot, NONE) + sum(own.values()), at) - by_then
        return cost * min(max(unpaid, NONE) / net[slot], Fraction(1)) if slot in net else NONE

    return Costs(payable, payable, offsets, incurred, _with_tax, _with_tax, less_notes=False)


def _promotions(history: BillingHistory) -> Allocation:
    return sum_by_key(
        ((line.item, invoice.placed(piece.slot)), -Fraction(piece.price))
        for invoice in history.standing
        for line, piece in invoice.pieces()
        if line.kind == "credit"
    )


def _without_idle_moves(
    change: Mapping[tuple[str, Slot], Fraction], tax_class: Callable[[Slot], Hashable], currency: str
) -> Allocation:
    """Moving credit between costs that are taxed alike changes no money, and would only clutter the invoice."""
    classes = defaultdict[tuple[str, Hashable], Amounts](dict)
    dust = all(abs(amount) <= minor_unit(currency) for amount in change.values())
    moving = {id for (id, _), amount in change.items() if amount < 0}
    for (id, slot), amount in change.items():
        classes[id, tax_class(slot) if id in moving and not dust else None][slot] = amount
    least: Allocation = {}
    for (id, _), amounts in classes.items():
        net = sum(amounts.values(), NONE)
        shares = allocate(net, {slot: amount * net for slot, amount in amounts.items()})
        least |= {(id, slot): amount for slot, amount in in_whole_units(shares, currency).items()}
    return least
