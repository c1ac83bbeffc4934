"""What ties our invoices and customers to the payment provider's.

collection#INVOICE  -         how far the invoice's collection has come
payer#CUSTOMER      PROVIDER  the provider's id for the customer
"""

from meterwell.base.decimals import ZERO
from meterwell.base.records import Figure, Record
from meterwell.stores.aws.items import Item, checked, key, new_item, number, pack, text, unpack
from meterwell.stores.aws.table import TableStore, Write, absent, at_edition


class ProviderInvoiceLink(Record):
    """The one copy of an invoice at the provider that may be finalized and charged."""

    id: str
    payer: str
    total: Figure
    """What the copy must add up to: what was owed when it was made, less anything finer than the provider's units."""
    provider: str | None = None


class Attempt(Record):
    """A try at the customer's payment method, recorded before it is made."""

    serial: int
    after: str | None
    """The provider's last charge before it. Any other shows that the attempt was made."""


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
    failures: int = 0
    """The last failed payment attempt that was announced."""
    payment_url: str | None = None
    """Where the customer can pay, as of that attempt."""
    held: str | None = None
    """The last reason that was announced for not charging it."""
    attempt: Attempt | None = None
    reduction: Reduction | None = None
    collected: Figure = ZERO
    """The cash that was posted for the copy's payment."""
    refunds: dict[str, Figure] = {}
    """By credit note, what the provider is paying back or has."""
    spent_keys: dict[str, int] = {}
    """By step, how many idempotency keys the provider has stored a failure under."""


class Collections(TableStore):
    def get(self, invoice: str) -> Collection:
        item = self._table.get(key(f"collection#{invoice}"))
        return unpack(item, Collection) if item else Collection(invoice=invoice)

    def put(self, collection: Collection) -> Write:
        """Store it, provided that nobody has since it was read."""
        edition = collection.edition + 1
        item = pack(key(f"collection#{collection.invoice}"), collection.but(edition=edition), edition=number(edition))
        return self._table.put(item, **at_edition(collection.edition))

    def payer(self, customer: str, provider: str) -> str | None:
        item = self._table.get(_payer_key(customer, provider))
        return str(checked(item)["payer"]["S"]) if item else None

    def add_payer(self, customer: str, provider: str, payer: str) -> Write:
        return self._table.put(new_item(_payer_key(customer, provider), payer=text(payer)), **absent())


def _payer_key(customer: str, provider: str) -> Item:
    return key(f"payer#{customer}", provider)
