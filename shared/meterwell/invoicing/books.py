"""A customer's books as read at one moment: when its next invoices close, and what they have yet to bill."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from itertools import takewhile

from meterwell.base.instants import EPOCH, FOREVER, TICK
from meterwell.base.money import Rounding
from meterwell.billing.concessions import Concessions
from meterwell.billing.documents import Documents
from meterwell.billing.exact_lines import ExactLine, sum_by_key
from meterwell.billing.invoices import Cause, Invoice, Slot
from meterwell.billing.period_cost import PeriodCosts
from meterwell.billing.tax import TaxProvider
from meterwell.billing.timeline import Timeline
from meterwell.billing.true_ups import not_yet_invoiced
from meterwell.catalog.profiles import Profile
from meterwell.catalog.retroactive import corrections_after
from meterwell.catalog.subscriptions import Agreement
from meterwell.catalog.versions import Catalog
from meterwell.invoicing.credit_grants import grant_due
from meterwell.invoicing.drafts import InvoiceHeader
from meterwell.ledger.accounts import Account
from meterwell.ledger.booking import Booking
from meterwell.metering.usage import Usage


@dataclass(frozen=True)
class Uninvoiced:
    """What a subscription owes at some instant, beyond what its invoices have billed."""

    owed: Sequence[ExactLine] = ()
    locked_rates: dict[str, Decimal] = field(default_factory=dict)
    rounding: Rounding = "half_up"
    earlier: Sequence[Invoice] = ()
    """The invoices that it may correct."""
    revisits: bool = False
    """Whether it looks again at anything that has been invoiced."""
    open_period: int | None = None
    """The number of the period that it bills in part."""

    @property
    def amount(self) -> Fraction:
        return sum((each.amount for each in self.owed), Fraction())


@dataclass(frozen=True)
class Books:
    """One reading of everything that a customer's next invoice depends on. Whatever makes one may raise Held."""

    profile: Profile
    catalog: Catalog
    account: Account
    usage: Usage
    documents: Documents = field(default_factory=Documents)
    changed_since_invoice: Callable[[str], datetime | None] = lambda _: None
    """The earliest usage that has changed since an invoice read the log."""
    tax: TaxProvider | None = None
    """The configured rates, if None."""
    itemized_as: bool | None = None
    """Set to work an invoice out again as it was."""
    timelines: dict[str, Timeline] = field(default_factory=dict, repr=False, compare=False)
    """Copies made with `replace` share these, so a run of closings works out each period once."""

    def timeline(self, agreement: Agreement) -> Timeline:
        known = self.timelines.get(agreement.id)
        if known is None or known.agreement is not agreement or known.catalog is not self.catalog:
            known = self.timelines[agreement.id] = Timeline(agreement, self.catalog)
        return known

    def period_costs(self, agreement: Agreement) -> PeriodCosts:
        locked = self.account.locked_rates.get(agreement.id, {})
        return PeriodCosts(self.profile, agreement, self.catalog, locked, itemized=self.itemized)

    @property
    def itemized(self) -> bool:
        """Whether the customer has, or is to have, credit that pays for only some fees and charges."""
        if self.itemized_as is not None:
            return self.itemized_as
        credits = (*self.profile.credits, *self.account.wallet.credits.values())
        return any(each.applies_to for each in credits) or any(each.applies_to for each in self.profile.top_ups)

    def after(self, booking: Booking) -> "Books":
        """As they will be once a booking is committed, so that another can be made on top of it."""

        def changed_since(invoice: str) -> datetime | None:
            return None if invoice in booking.issued else self.changed_since_invoice(invoice)

        documents = self.documents.with_invoices(booking.invoices, booking.issued)
        return replace(self, account=booking.account, documents=documents, changed_since_invoice=changed_since)

    def voided(self, agreement: Agreement) -> list[Invoice]:
        """The void invoices that a subscription's next one will bill again."""
        progress = self.account.progress.get(agreement.id)
        since = self.documents.of(agreement.id, progress.reopened_from) if progress and progress.reopened_from else []
        return [each for each in since[::-1] if each.status == "void" and self.account.replacements(each) is None]

    def backdated_from(self, agreement: Agreement) -> datetime | None:
        """The earliest instant of the backdated edits that a subscription's invoices have yet to settle."""
        progress = self.account.progress.get(agreement.id)
        return min(self.profile.backdated[progress.backdated :], default=None) if progress else None

    def corrected_from(self, agreement: Agreement) -> datetime | None:
        """The earliest invoiced instant that a retroactive apply reaches, if its invoices have yet to settle that."""
        if (progress := self.account.progress.get(agreement.id)) is None:
            return None
        new = (each.retroactive_from for each in corrections_after(progress.corrections, agreement, self.catalog))
        return min((at for at in new if at and at <= progress.billed_through), default=None)

    def closings(self) -> list[tuple[datetime, Agreement]]:
        """When each subscription's next invoice closes, earliest first."""
        found = ((self.next_invoice_at(each), each) for each in self.profile.subscriptions)
        return sorted(((at, each) for at, each in found if at), key=lambda pair: (pair[0], pair[1].id))

    def next_invoice_at(self, agreement: Agreement) -> datetime | None:
        return min(filter(None, (self.next_closing(agreement), self.next_change(agreement))), default=None)

    def next_closing(self, agreement: Agreement) -> datetime | None:
        if agreement.billed_by != "meterwell":
            return None
        progress = self.account.progress.get(agreement.id)
        return self.timeline(agreement).next_closing(progress.closed_through if progress else None)

    def next_change(self, agreement: Agreement) -> datetime | None:
        """When the next change with `invoice_now` is to be invoiced."""
        asked = [each.at for each in agreement.changes if each.invoice_now and each.at < (agreement.end or FOREVER)]
        if not asked or agreement.billed_by != "meterwell":
            return None
        progress, backdated = self.account.progress.get(agreement.id), self.backdated_from(agreement)
        if progress and backdated and any(backdated <= at <= progress.billed_through for at in asked):
            return progress.billed_through
        return next((at for at in asked if at > (progress.billed_through if progress else agreement.billed_from)), None)

    def needs_correction(self, agreement: Agreement) -> bool:
        """Whether a backdated edit cannot wait: it has ended the subscription, or moved the period under way.

        Nor can a retroactive apply, if the subscription has ended or is paused.
        """
        progress, backdated = self.account.progress.get(agreement.id), self.backdated_from(agreement)
        if not (progress and (backdated or self.corrected_from(agreement))):
            return False
        unedited = agreement.but(changes=tuple(each for each in agreement.changes if each.at < (backdated or FOREVER)))
        period, was = (
            next(each.after(progress.closed_through or agreement.start), None)
            for each in (self.timeline(agreement), Timeline(unedited, self.catalog))
        )
        if period is None or (progress.closed_through or period.start) != period.start:
            return True
        return was is not None and was.sub_periods[0].cycle != period.sub_periods[0].cycle

    def first_to_rate(self, agreement: Agreement) -> int:
        """The number of the first period that is open, or has changed since it was invoiced."""
        progress = self.account.progress.get(agreement.id)
        if not (progress and progress.last_invoice and progress.closed_through):
            return 1
        backdated = self.backdated_from(agreement)
        changes = (
            progress.reopened_from,
            self.changed_since_invoice(progress.last_invoice),
            backdated and backdated - TICK,
            self.corrected_from(agreement),
        )
        voided = (line.period for each in self.voided(agreement) for line in each.lines if line.period)
        timeline = self.timeline(agreement)
        first = min([timeline.number_after(min(filter(None, (progress.closed_through, *changes)))), *voided])
        if self._months_have_moved(agreement, progress.closed_through):
            period = next(timeline.numbered_from(first), None)
            return timeline.number_after(period.reaches_back_to) if period else first
        return first

    def _months_have_moved(self, agreement: Agreement, closed_through: datetime) -> bool:
        """A fee for several periods may have been billed without a coupon's months, or with some never served."""
        coupons = (each for each in self.profile.coupons if each.months and each.subscription in (None, agreement.id))
        return any(each.created_at >= closed_through or not each.fits(agreement) for each in coupons)

    def uninvoiced(
        self, agreement: Agreement, through: datetime, first: int | None = None, *, open_usage: bool = True
    ) -> Uninvoiced:
        """Cost the periods from the `first`, as far as they have fallen due, and take off what they were billed.

        Without `open_usage`, the usage of a period that is under way is left for later.
        """
        progress, timeline = self.account.progress.get(agreement.id), self.timeline(agreement)
        first, period_costs = first or self.first_to_rate(agreement), self.period_costs(agreement)
        begun = list(takewhile(lambda period: period.start <= through, timeline.numbered_from(first)))
        amended = bool(
            progress and (progress.reopened_from or self.backdated_from(agreement) or self.corrected_from(agreement))
        )
        earlier = self._invoices_for(agreement, first, amended=amended) if progress else []
        costs = ((period, period_costs.due_by(period, self.usage, through)) for period in begun)
        owed = not_yet_invoiced(costs, earlier, first)
        last = begun[-1] if begun else None
        open_period = last.number if last and last.start < through < last.end else None
        if open_period and not open_usage:
            fees, _ = fees_and_usage([each for each in owed if each.period == open_period])
            owed = [*(each for each in owed if each.period != open_period), *fees]
        revisits = amended or bool(progress and begun and begun[0].start < progress.billed_through)
        billed = {piece.slot for each in earlier for _, piece in each.pieces()}  # a new coupon lowers an advance fee
        revisits |= any(each.kind in ("true_up", "proration_credit") or billed & each.pieces.keys() for each in owed)
        revisits |= any(each.carried_fees for each in begun)
        if self.account.credit_notes and (revisits or self._overlaps_a_note(owed)):
            invoices, notes = [*self.documents.newest_first()][::-1], self.documents.notes()
            owed += Concessions(agreement.id, invoices, notes, owed).lines(agreement.currency)
            earlier = [each for each in self.documents.of(agreement.id) if each.status != "void"]
        rounding = last.sub_periods[0].plan.rounding if last else "half_up"
        return Uninvoiced(owed, period_costs.exchange.locked, rounding, earlier, revisits, open_period)

    def _overlaps_a_note(self, owed: Sequence[ExactLine]) -> bool:
        """Whether a line may take over a cost that a credit note has forgiven."""
        noted = (piece.slot.end for note in self.documents.notes() for piece in note.pieces)
        return min((each.start for each in owed), default=FOREVER) < max(noted, default=EPOCH)

    def _invoices_for(self, agreement: Agreement, first: int, *, amended: bool) -> list[Invoice]:
        """Those that stand and may bill a period from the first on. After a correction, that may be any."""
        period = next(self.timeline(agreement).numbered_from(first), None)
        found = self.documents.of(agreement.id, period.reaches_back_to) if period and not amended else []
        corrected = any(line.kind == "true_up" and (line.period or 0) >= first for each in found for line in each.lines)
        return [
            each
            for each in (found if found and not corrected else self.documents.of(agreement.id))
            if each.status != "void"
        ]

    def booking(self, now: datetime) -> Booking:
        booking = Booking(self.account, now)
        grant_due(booking, self.profile.credits)
        return booking

    def header(
        self, subscription: str | None, cause: Cause, currency: str, closed_at: datetime, now: datetime
    ) -> InvoiceHeader:
        return InvoiceHeader(
            self.profile.customer, self.catalog.policies().seller, subscription, cause, currency, closed_at, now
        )

    def usage_cost_by(self, subscription: str, instant: datetime) -> dict[Slot, Fraction]:
        agreement = next(each for each in self.profile.subscriptions if each.id == subscription)
        period = next(self.timeline(agreement).after(instant), None)
        lines = self.period_costs(agreement).incurred_by(period, self.usage, instant) if period else []
        return sum_by_key(pair for line in lines for pair in line.pieces.items())


def fees_and_usage(owed: Sequence[ExactLine]) -> list[list[ExactLine]]:
    """Fees and one-off charges on one invoice, and usage on another. A coupon's line may be on both."""
    fees, usage = list[ExactLine](), list[ExactLine]()
    for line in owed:
        metered = {slot: amount for slot, amount in line.pieces.items() if slot.stream in ("usage", "seller")}
        rest = {slot: amount for slot, amount in line.pieces.items() if slot not in metered}
        if metered and rest:
            fees.append(line.narrowed_to(rest))
            usage.append(line.narrowed_to(metered))
        else:
            (usage if metered or line.base_kind in ("usage", "minimum") else fees).append(line)
    return [fees, usage]
