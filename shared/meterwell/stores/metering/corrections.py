"""Corrections of usage.

correction#CUSTOMER  asked#ID      what was asked, and the log as it then stood. It never changes
correction#CUSTOMER  progress#ID   how far it has come, written with each of its segments
correction#CUSTOMER  adjustments   counts the commits of adjustments, so that two cannot take off the same units
"""

from meterwell.base.instants import sortable
from meterwell.base.records import Page, Record, digest
from meterwell.billing.usage_adjustments import Adjustment
from meterwell.metering.corrections import Correction, CorrectionRequest
from meterwell.stores.aws.items import Item, checked, key, listed, new_item, number, pack, unpack
from meterwell.stores.aws.table import TableStore, Write, absent, at_edition
from meterwell.stores.metering.heads import Sequences


class StoredRequest(Record):
    request: CorrectionRequest
    counted: Sequences = Sequences()
    """A filter voids nothing that came later."""
    adjustment: Adjustment | None = None


class CorrectionProgress(Record):
    correction: Correction
    edition: int = 0
    """Counts the times that it has been stored."""
    unsettled: tuple[int, ...] = ()
    """Positions in the request's distinct ids. Those left at the end are unknown."""
    through: tuple[str, int] = ("", 0)
    """The last partition and hour that a filter has finished."""

    def with_counts(self, **changes: object) -> "CorrectionProgress":
        return self.but(correction=self.correction.but(**changes))


class Corrections(TableStore):
    def asked(self, customer: str, id: str) -> StoredRequest | None:
        item = self._table.get(_key(customer, f"asked#{id}"))
        return unpack(item, StoredRequest) if item else None

    def progress(self, customer: str, id: str) -> CorrectionProgress | None:
        item = self._table.get(_key(customer, f"progress#{id}"))
        return unpack(item, CorrectionProgress) if item else None

    def of(self, customer: str) -> list[Correction]:
        """By id. Unlike a page, it never lags."""
        items = self._table.query(f"correction#{customer}", "progress#", "progress$")
        return [unpack(item, CorrectionProgress).correction for item in items]

    def page(self, customer: str, cursor: str | None, limit: int, *, backwards: bool = False) -> Page[Correction]:
        return self._table.listing(
            _listing(customer),
            cursor,
            limit,
            lambda item: unpack(item, CorrectionProgress).correction,
            backwards=backwards,
        )

    def add(self, asked: StoredRequest, progress: CorrectionProgress) -> list[Write]:
        where = _key(progress.correction.customer, f"asked#{asked.request.id}")
        return [self._table.put(pack(where, asked), **absent()), self.put(progress)]

    def put(self, progress: CorrectionProgress) -> Write:
        """Store it, provided that nobody has since it was read."""
        correction, edition = progress.correction, progress.edition + 1
        place = listed(_listing(correction.customer), f"{sortable(correction.asked_at)}#{correction.id}")
        where = _key(correction.customer, f"progress#{correction.id}")
        item = pack(where, progress.but(edition=edition), edition=number(edition), **place)
        return self._table.put(item, **at_edition(progress.edition))

    def adjustments_made(self, customer: str) -> int:
        """Call it before reading usage."""
        item = self._table.get(_key(customer, "adjustments"))
        return int(checked(item)["edition"]["N"]) if item else 0

    def next_adjustment(self, customer: str, made: int) -> Write:
        """The write fails if another has been made since."""
        return self._table.put(new_item(_key(customer, "adjustments"), edition=number(made + 1)), **at_edition(made))


def _key(customer: str, name: str) -> Item:
    return key(f"correction#{customer}", name)


def _listing(customer: str) -> str:
    return f"corrections#{digest(customer, length=32)}"
