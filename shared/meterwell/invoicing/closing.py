"""Everything that makes an invoice. A running system, a preview and a simulation all do it with this."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from itertools import takewhile

from meterwell.base.money import Rounding
from meterwell.billing.exact_lines import ExactLine
from meterwell.billing.invoices import Cause, Invoice
from meterwell.billing.one_off_lines import charge_line
from meterwell.billing.period_cost import PeriodCosts
from meterwell.billing.periods import Period
from meterwell.billing.return_limits import limit_returns
from meterwell.billing.tax import TaxProvider, configured_tax
from meterwell.billing.timeline import Timeline
from meterwell.billing.true_ups import not_yet_invoiced
from meterwell.billing.wallet import reversed_uses
from meterwell.catalog.profiles import Profile
from meterwell.catalog.subscriptions import Agreement
from meterwell.catalog.versions import Catalog
from meterwell.invoicing.credit_grants import grant_due
from meterwell.invoicing.drafts import InvoiceHeader, draft_invoice
from meterwell.invoicing.lifecycle import issue
from meterwell.ledger.accounts import Account, BillingProgress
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
    invoices_since: Callable[[Agreement, datetime], Sequence[Invoice]]
    """A subscription's invoices that closed at or after an instant."""
    changed_since_invoice: Callable[[str], datetime | None] = lambda _: None
    """The earliest usage that has changed since an invoice read the log."""
    tax: TaxProvider | None = None
    """The configured rates, if None."""
    timelines: dict[str, Timeline] = field(default_factory=dict, repr=False, compare=False)
    """Copies made with `replace` share these, so a run of closings works out each period once."""

    def timeline(self, agreement: Agreement) -> Timeline:
        known = self.timelines.get(agreement.id)
        if known is None or known.agreement is not agreement or known.catalog is not self.catalog:
            known = self.timelines[agreement.id] = Timeline(agreement, self.catalog)
        return known

    def after(self, booking: Booking) -> "Books":
        """As they will be once a booking is committed, so that another can be made on top of it."""

        def invoices_since(agreement: Agreement, start: datetime) -> list[Invoice]:
            known = {each.id: each for each in self.invoices_since(agreement, start)} | booking.invoices
            return [each for each in known.values() if each.subscription == agreement.id and each.closed_at >= start]

        def changed_since(invoice: str) -> datetime | None:
            return None if invoice in booking.issued else self.changed_since_invoice(invoice)

        return replace(
            self, account=booking.account, invoices_since=invoices_since, changed_since_invoice=changed_since
        )

    def voided(self, agreement: Agreement) -> list[Invoice]:
        """The void invoices that a subscription's next one will bill again."""
        progress = self.account.progress.get(agreement.id)
        since = self.invoices_since(agreement, progress.reopened_from) if progress and progress.reopened_from else ()
        found = (each for each in since if each.status == "void" and self.account.replacements(each) is None)
        return sorted(found, key=lambda each: each.serial)

    def closings(self) -> list[tuple[datetime, Agreement]]:
        """Each subscription's next closing, earliest first."""
        found = ((self.next_closing(each), each) for each in self.profile.subscriptions)
        return sorted(((at, each) for at, each in found if at), key=lambda pair: (pair[0], pair[1].id))

    def next_closing(self, agreement: Agreement) -> datetime | None:
        if agreement.billed_by != "meterwell":
            return None
        progress = self.account.progress.get(agreement.id)
        return self.timeline(agreement).next_closing(progress.closed_through if progress else None)

    def uninvoiced(self, agreement: Agreement, through: datetime, *, so_far: bool = False) -> Uninvoiced:
        """Cost the periods that are open, and the closed ones that have changed. `so_far` adds the usage under way."""
        before = self.account.progress.get(agreement.id)
        begun = list(
            takewhile(
                lambda period: period.start <= through, self.timeline(agreement).after(self._changed_from(agreement))
            )
        )
        period_costs = PeriodCosts(self.profile, agreement, self.catalog, before.exchange_rates if before else {})
        if not begun:
            return Uninvoiced(locked_rates=period_costs.exchange.locked)

        def cost(period: Period) -> list[ExactLine]:
            if period.end <= through:
                return period_costs.whole(period, self.usage)
            return period_costs.so_far(period, self.usage, through) if so_far else period_costs.opening(period)

        earlier = self.invoices_since(agreement, begun[0].reaches_back_to) if before else []
        earlier = [invoice for invoice in earlier if invoice.status != "void"]
        owed = not_yet_invoiced(((period, cost(period)) for period in begun), earlier)
        owed += limit_returns(owed, earlier, agreement.currency)
        return Uninvoiced(owed, period_costs.exchange.locked, begun[-1].sub_periods[0].plan.rounding, earlier)

    def _changed_from(self, agreement: Agreement) -> datetime:
        progress = self.account.progress.get(agreement.id)
        if not (progress and progress.last_invoice and progress.closed_through):
            return agreement.start
        changed = self.changed_since_invoice(progress.last_invoice)
        return min(each for each in (progress.closed_through, progress.reopened_from, changed) if each)

    def close(self, agreement: Agreement, closing: datetime, now: datetime) -> Booking:
        """The invoice at a period's start or end, which also takes the one-off charges that are waiting."""
        return self._bill(agreement, self.uninvoiced(agreement, closing), "period", closing, now)

    def correct(self, agreement: Agreement, now: datetime) -> Booking:
        """Bill, without waiting for the next closing, what has changed or been voided since the last."""
        progress = self.account.progress[agreement.id]
        interim = progress.billed_through != progress.closed_through
        uninvoiced = self.uninvoiced(agreement, progress.billed_through, so_far=interim)
        if not (progress.reopened_from or any(each.pieces for each in uninvoiced.owed)):
            return Booking(self.account, now)
        return self._bill(agreement, uninvoiced, "threshold" if interim else "correction", progress.billed_through, now)

    def bill_threshold(self, agreement: Agreement, now: datetime) -> Booking | None:
        """An invoice in mid-period, if the usage not yet billed has reached the subscription's threshold."""
        closing = self.next_closing(agreement)
        if not (agreement.invoice_threshold and closing and agreement.billed_from < now < closing):
            return None
        uninvoiced = self.uninvoiced(agreement, now, so_far=True)
        # What was voided does not count, or voiding a large invoice would bring it straight back.
        voided = (line for each in self.voided(agreement) for line in each.lines if line.period is not None)
        fresh = uninvoiced.amount - sum(Fraction(line.exact_amount) for line in voided)
        reached = min(fresh, uninvoiced.amount) >= Fraction(agreement.invoice_threshold)
        return self._bill(agreement, uninvoiced, "threshold", now, now) if reached else None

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

    def draft(
        self,
        booking: Booking,
        header: InvoiceHeader,
        owed: Sequence[ExactLine],
        voided: Sequence[Invoice] = (),
        earlier: Sequence[Invoice] = (),
    ) -> Invoice:
        """It may use the credit that the invoices that it replaces used, even if that has expired since."""
        tax = self.tax or configured_tax(self.catalog.tax_rates)
        returned = [use for each in voided for use in each.credits]
        returned += reversed_uses(use for each in booking.new_invoices for use in each.credits)
        wallet = booking.account.wallet.with_expired_restored(returned, header.draws_at)
        draft = draft_invoice(header, booking.account.invoices + 1, owed, wallet, tax, earlier)
        return draft.but(replaces=tuple(each.id for each in voided))

    def _bill(
        self, agreement: Agreement, uninvoiced: Uninvoiced, cause: Cause, through: datetime, now: datetime
    ) -> Booking:
        booking = self.booking(now)
        progress = self.account.progress.get(agreement.id) or BillingProgress(billed_through=through)
        progress = progress.but(billed_through=through, reopened_from=None, exchange_rates=uninvoiced.locked_rates)
        booking.account = booking.account.advanced(
            agreement.id, progress.but(closed_through=through) if cause == "period" else progress
        )
        voided = self.voided(agreement)
        waiting = self.account.charges if cause == "period" or voided else ()
        charges = tuple(each for each in waiting if each.currency == agreement.currency)
        booking.account = booking.account.but(
            charges=tuple(each for each in self.account.charges if each not in charges)
        )
        header = replace(
            self.header(agreement.id, cause, agreement.currency, through, now), rounding=uninvoiced.rounding
        )
        owed = [*uninvoiced.owed, *map(charge_line, charges)]
        for part in _apart(owed) if agreement.invoice_apart else [owed]:
            if part:
                own = tuple(each for each in charges if any(line.key == charge_line(each).key for line in part))
                draft = self.draft(booking, header, part, voided, uninvoiced.earlier).but(charges=own)
                issue(booking, draft, self.catalog.policies().review)
        booking.replace(voided)
        return booking


def _apart(owed: Sequence[ExactLine]) -> list[list[ExactLine]]:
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
