"""What ties our customers to the payment provider's.

payer#CUSTOMER  PROVIDER      the provider's id for the customer
payer#CUSTOMER  state#PAYER   what was last seen of that customer there
"""

from meterwell.base.records import Instant, Record
from meterwell.stores.aws.items import Item, checked, key, new_item, number, pack, text, unpack
from meterwell.stores.aws.snapshots import Place
from meterwell.stores.aws.table import TableStore, Write, absent, at_edition

_LIVE_FIRST = ("stripe", "stripe-test")


class PayerState(Record):
    customer: str
    payer: str
    edition: int = 0
    """Counts the times that it has been stored."""
    seen: bool = False
    """Its payment method has been looked up."""
    method: str | None = None
    changed: bool = False
    """The method is not the one that was first seen."""
    refused: bool = False
    """A decline said never to try the method again."""
    adopted_at: Instant | None = None
    """When the last method that was made the default had been saved. No older one replaces it."""
    adopted: tuple[str, ...] = ()
    """Those saved in that second which have had their turn."""
    troubled: dict[str, str] = {}
    """How each payment with a refund or a dispute stood when the daily check last posted it."""


class Payers(TableStore):
    def id_places(self, customer: str) -> list[Place]:
        """Under either kind of key."""
        return [self._table.place(_key(customer, provider)) for provider in _LIVE_FIRST]

    def id(self, customer: str, provider: str) -> str | None:
        item = self._table.get(_key(customer, provider))
        return str(checked(item)["payer"]["S"]) if item else None

    def latest_id(self, customer: str) -> str | None:
        """For a reader that does not know which kind of key is in use."""
        return next(filter(None, (self.id(customer, each) for each in _LIVE_FIRST)), None)

    def add(self, customer: str, provider: str, payer: str) -> Write:
        return self._table.put(new_item(_key(customer, provider), payer=text(payer)), **absent())

    def state_place(self, customer: str, payer: str) -> Place:
        return self._table.place(_key(customer, f"state#{payer}"))

    def state(self, customer: str, payer: str) -> PayerState:
        item = self._table.get(_key(customer, f"state#{payer}"))
        return unpack(item, PayerState) if item else PayerState(customer=customer, payer=payer)

    def put(self, state: PayerState) -> Write:
        """Store it, provided that nobody has since it was read."""
        edition = state.edition + 1
        item = pack(_key(state.customer, f"state#{state.payer}"), state.but(edition=edition), edition=number(edition))
        return self._table.put(item, **at_edition(state.edition))


def _key(customer: str, name: str) -> Item:
    return key(f"payer#{customer}", name)
