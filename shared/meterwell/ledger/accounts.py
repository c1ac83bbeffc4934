"""A customer's running state in the books. Every change to the books rewrites it, which serializes them."""

from decimal import Decimal
from typing import Annotated, Self

from pydantic import Field

from meterwell.base.decimals import EXACT, ZERO, total
from meterwell.base.records import Figure, Instant, Record, digest
from meterwell.billing.invoices import Invoice
from meterwell.billing.wallet import Wallet
from meterwell.catalog.one_off_charges import OneOff
from meterwell.ledger.journal import Balance, Entry, LedgerAccount, add_up
from meterwell.ledger.overdue import Overdue, State


class BillingProgress(Record):
    """How far a subscription has been invoiced."""

    closed_through: Instant | None = None
    """Its last closing."""
    billed_through: Instant
    """Later than that after an invoice in mid-period."""
    last_invoice: str | None = None
    reopened_from: Instant | None = None
    """The earliest instant that a voided invoice billed, until it is billed again."""
    backdated: int = 0
    """How many of its customer's backdated edits its invoices have settled."""
    corrections: Annotated[dict[str, int], Field(exclude_if=lambda value: not value)] = {}
    """The last retroactive version of each plan and meter that they have settled, by its label."""
    exchange_rates: dict[str, Figure] = {}
    """The rates that its periods have locked."""
    invoices: int = 0
    revenue: Figure = ZERO
    """The subtotals of its finalized invoices, less those of their credit notes."""


class Hold(Record):
    """Why a subscription's next invoice is waiting."""

    customer: str
    subscription: str
    closing: Instant
    reason: str


class Account(Record):
    customer: str
    edition: int = 0
    """Counts the times that it has been stored."""
    invoices: int = 0
    credit_notes: int = 0
    entries: int = 0
    balances: tuple[Balance, ...] = ()
    recognized_through: Instant | None = None
    """The end of the last month that it has closed."""
    wallet: Wallet = Wallet()
    progress: dict[str, BillingProgress] = {}
    holds: tuple[Hold, ...] = ()
    charges: tuple[OneOff, ...] = ()
    """Those that wait for the next invoice in their currency."""
    unsettled: tuple[str, ...] = ()
    """The ids of its draft and open invoices."""
    debts: dict[str, str] = {}
    """The currency of each open or uncollectible invoice that its balance may settle. Credit is not bought so."""
    purchases: dict[str, str] = {}
    """The currency of each unsettled invoice that sells credit. While there is one, no top-up is made."""
    unlinked: dict[str, tuple[str, ...]] = {}
    """The `replaced_by` of each void invoice that has been billed again, until there is room to write it there."""
    carried: dict[str, Figure] = {}
    """By currency, what the provider found too small to charge and will add to a bill."""
    deferred: dict[str, Figure] = {}
    """The part of that whose invoices were left open. Earlier releases put the rest in `provider_balance`."""
    matched_payouts: tuple[str, ...] = ()
    """The ids of the payouts that turned out to have been made as refunds at the provider."""
    overdue: dict[str, Overdue] = {}
    """Its invoices in dunning, by id."""
    state: State = "good"

    @property
    def locked_rates(self) -> dict[str, dict[str, Decimal]]:
        return {subscription: each.exchange_rates for subscription, each in self.progress.items()}

    def replacements(self, invoice: Invoice) -> tuple[str, ...] | None:
        """None unless the invoice is void and has been billed again."""
        return self.unlinked.get(invoice.id, invoice.replaced_by)

    @property
    def settleable(self) -> list[str]:
        """The ids of the debts in whose currency there is a balance."""
        return [id for id, currency in self.debts.items() if self.wallet.balances.get(currency, ZERO) > 0]

    @property
    def rating_digest(self) -> str:
        """Of all but what every payment and month end changes, which no standing, entitlement or alert reads."""
        unread = {"edition", "entries", "balances", "unsettled", "debts", "recognized_through"}
        return digest(self.model_dump(mode="json", exclude=unread))

    def advanced(self, subscription: str, progress: BillingProgress) -> Self:
        return self.but(progress=self.progress | {subscription: progress}, holds=self._other_holds(subscription))

    def with_hold(self, hold: Hold) -> Self:
        return self.but(holds=(*self._other_holds(hold.subscription), hold))

    def _other_holds(self, subscription: str) -> tuple[Hold, ...]:
        return tuple(each for each in self.holds if each.subscription != subscription)

    def posted(self, entry: Entry) -> Self:
        moves = [Balance(currency=entry.currency, **dict(each)) for each in entry.postings]
        return self.but(entries=self.entries + 1, balances=add_up([*self.balances, *moves]))

    def net_credit(self, account: LedgerAccount, currency: str) -> Decimal:
        own = (each for each in self.balances if (each.account, each.currency) == (account, currency))
        return total(EXACT.subtract(each.credit, each.debit) for each in own)
