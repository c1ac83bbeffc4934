"""How far each customer has been checked, and what was found.

reconciled#CUSTOMER  -   in the `drift` listing while it has a finding, or a check that could not be made
"""

from meterwell.base.records import Instant, Page, Record
from meterwell.base.telemetry import log
from meterwell.reconciliation.findings import Check, Finding, Report
from meterwell.stores.aws.corruption import CORRUPTION
from meterwell.stores.aws.items import LATEST_FORMAT, Item, key, listed, number, pack, unpack
from meterwell.stores.aws.snapshots import Place
from meterwell.stores.aws.table import TableStore, Write, at_edition
from meterwell.stores.metering.heads import Sequences


class ReconciliationState(Record):
    customer: str
    edition: int = 0
    checked_at: Instant | None = None
    read: Sequences = Sequences()
    """The state of the log at which each day's counters last agreed with it."""
    hours: dict[str, int] = {}
    """For a day that is checked hour by hour and is not finished: each sound hour's sequence numbers, added up."""
    books_edition: int = 0
    entries: int = 0
    findings: dict[str, tuple[Finding, ...]] = {}
    """By the part of the work that found them, which replaces them when it is done again."""
    unchecked: dict[Check, str] = {}

    @property
    def standing(self) -> list[Finding]:
        return [each for scope in sorted(self.findings) for each in self.findings[scope]]

    @property
    def blocking(self) -> list[Finding]:
        """The findings that hold the customer's invoices."""
        return [each for each in self.standing if each.check == "counters"]

    def report(self) -> Report:
        return Report(
            customer=self.customer,
            checked_at=self.checked_at,
            findings=tuple(self.standing),
            unchecked=self.unchecked,
            holds_invoices=bool(self.blocking),
        )


class Reconciliations(TableStore):
    def place(self, customer: str) -> Place:
        return self._table.place(_key(customer))

    def get(self, customer: str) -> ReconciliationState:
        item = self._table.get(_key(customer))
        return _reconciled(item) if item else ReconciliationState(customer=customer)

    def page(self, cursor: str | None, limit: int) -> Page[Report]:
        return self._table.listing("drift", cursor, limit, lambda item: _reconciled(item).report())

    def of_earlier_releases(self, cursor: str | None, limit: int) -> Page[str]:
        """The customers whose findings were stored in an earlier format. A page may be short."""
        page = self._table.listing("drift", cursor, limit, lambda item: item)
        earlier = [item for item in page.data if item.get("v") != number(LATEST_FORMAT)]
        return Page(data=[item["list_sk"]["S"] for item in earlier], next=page.next)

    def put(self, state: ReconciliationState) -> Write:
        """Holds only if nobody has stored it since it was read, so a stale result never replaces a newer one."""
        edition = state.edition + 1
        position = listed("drift", state.customer) if state.findings or state.unchecked else {}
        item = pack(_key(state.customer), state.but(edition=edition), edition=number(edition), **position)
        return self._table.put(item, **at_edition(state.edition))


def _key(customer: str) -> Item:
    return key(f"reconciled#{customer}")


def _reconciled(item: Item) -> ReconciliationState:
    try:
        return unpack(item, ReconciliationState)
    except CORRUPTION:
        customer = item["pk"]["S"].removeprefix("reconciled#")
        log.exception("the record of a customer's checks is damaged; all are made again", extra={"customer": customer})
        return ReconciliationState(customer=customer, edition=int(item["edition"]["N"]))
