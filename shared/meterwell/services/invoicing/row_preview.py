"""One customer's books as they would be once some of its rows were applied."""

from dataclasses import replace
from typing import NamedTuple

from meterwell.catalog.configuration import Configuration
from meterwell.invoicing.books import Books
from meterwell.services.billing.books import open_books
from meterwell.services.catalog.apply import checked_revision, stored_for
from meterwell.stores.backend import BillingStores


class RowPreview(NamedTuple):
    before: Books
    after: Books
    notes: list[str]


def preview_rows(stores: BillingStores, customer: str, rows: Configuration) -> RowPreview:
    """Raises BadInput as `apply` would."""
    existing = stored_for(stores, rows)[0]
    revision = checked_revision(stores, rows, existing, 0)
    before = open_books(stores, customer, existing.profiles[customer])[0]
    after = replace(before, profile=next(iter(revision.profiles), before.profile), timelines={})
    return RowPreview(before, after, revision.notes)
