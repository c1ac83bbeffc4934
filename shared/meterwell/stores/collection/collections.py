"""What ties our invoices to the payment provider's.

collection#INVOICE  -  how far the invoice's collection has come
"""

from collections.abc import Sequence

from meterwell.base.decimals import ZERO
from meterwell.base.records import Figure, Record
from meterwell.stores.aws.items import key, number, pack, unpack
from meterwell.stores.aws.snapshots import Place
from meterwell.stores.aws.table import TableStore, Write, at_edition


class ProviderInvoiceLink(Record):
    """A copy of an invoice at the provider. Only the latest may be finalized and charged."""

    id: str
    payer: str
    total: Figure
    """What the copy must add up to: what was owed when it was made, less anything finer than the provider's units."""
    provider: str | None = None

    def is_at(self, provider: str) -> bool:
        """A copy that was made under a test key does not exist under a live one."""
        return self.provider in (None, provider)


class Attempt(Record):
    """A try at the customer's payment method, recorded before it is made."""

    serial: int
    after: str | None
    """The provider's last charge before it. Any other shows that the attempt was made."""
    method: str | None = None


class Posted(Record):
    """How much of what the provider has for a copy is in the books."""

    collected: Figure = ZERO
    outside: Figure = ZERO
    credited: Figure = ZERO
    credited_by_others: Figure = ZERO
    closed: bool = False
    """The provider calls it paid."""
    deferred: Figure = ZERO
    """Too small to charge, and left for the provider to add to a later copy."""
    to_clear: Figure = ZERO
    """Too large to charge, and still to be taken off the provider's balance for the customer."""
    refunded: Figure = ZERO
    disputed: Figure = ZERO
    lost: Figure = ZERO
    undecided: bool = False


class Reduction(Record):
    """An amount to take off the copy, recorded before it is sent."""

    amount: Figure
    to: Figure
    """All that the copy will have been credited by then."""


class Collection(Record):
    invoice: str
    edition: int = 0
    """Counts the times that it has been stored."""
    runs: int = 0
    """How many times a worker has set out to make a copy. Each run's number is its own."""
    link: ProviderInvoiceLink | None = None
    earlier: tuple[ProviderInvoiceLink, ...] = ()
    """Copies that can be paid no more, though their payments can be refunded or disputed."""
    posted: dict[str, Posted] = {}
    """By copy."""
    failures: int = 0
    """The last failed payment attempt that was announced."""
    failures_before: int = 0
    """Those on earlier copies."""
    method: str | None = None
    """The payment method of that attempt."""
    barred: bool = False
    """That method is not to be tried again for this invoice."""
    disputed: bool = False
    """A dispute was lost, so no copy is charged until the operator asks or there is a new payment method."""
    payment_url: str | None = None
    """Only earlier releases stored it. It expires."""
    held: str | None = None
    """The last reason that was announced for not charging it."""
    attempt: Attempt | None = None
    reduction: Reduction | None = None
    collected: Figure = ZERO
    """The cash that was posted for the copies' payments."""
    marked: tuple[str, ...] = ()
    """The payments that were marked at the provider as made outside it, and have not been recorded here too."""
    matched: tuple[str, ...] = ()
    """Those that are on both sides."""
    refunded_without_note: Figure = ZERO
    """What was posted for refunds that others made, beyond the credit notes that stand for them."""
    refunds: dict[str, Figure] = {}
    """By credit note, what the provider is paying back or has."""
    spent_keys: dict[str, int] = {}
    """By step, how many idempotency keys the provider has stored a failure under."""

    @property
    def copies(self) -> tuple[ProviderInvoiceLink, ...]:
        return (*self.earlier, self.link) if self.link else self.earlier

    def posted_for(self, link: ProviderInvoiceLink) -> Posted:
        return self.posted.get(link.id, Posted())


class Collections(TableStore):
    def place(self, invoice: str) -> Place:
        return self._table.place(key(f"collection#{invoice}"))

    def get(self, invoice: str) -> Collection:
        item = self._table.get(key(f"collection#{invoice}"))
        return unpack(item, Collection) if item else Collection(invoice=invoice)

    def get_many(self, invoices: Sequence[str]) -> list[Collection]:
        items = self._table.get_many([key(f"collection#{each}") for each in invoices])
        return [
            unpack(item, Collection) if item else Collection(invoice=id)
            for id, item in zip(invoices, items, strict=True)
        ]

    def put(self, collection: Collection) -> Write:
        """Store it, provided that nobody has since it was read."""
        edition = collection.edition + 1
        item = pack(key(f"collection#{collection.invoice}"), collection.but(edition=edition), edition=number(edition))
        return self._table.put(item, **at_edition(collection.edition))
