"""A correction's dry run: what it would void, and what that would do to the customer's bills."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

from meterwell.base.errors import Held
from meterwell.catalog.differences import CustomerDifference
from meterwell.invoicing.books import Books
from meterwell.invoicing.retroactive import customer_differences
from meterwell.metering.corrected_usage import CorrectedUsage
from meterwell.metering.corrections import CorrectionDetail, CorrectionRequest
from meterwell.services.billing.books import open_books
from meterwell.services.catalog.lookups import profile_named
from meterwell.services.metering.corrections import plan_correction
from meterwell.stores.aws.retries import retrying
from meterwell.stores.backend import BillingStores

_TIME_IN_ALL = timedelta(seconds=20)
_TOO_MANY = "there are too many events to price in time; try a shorter range"


class CorrectionPreview(NamedTuple):
    detail: CorrectionDetail
    before: Books
    after: Books | None = None
    """None if the money was not worked out."""


def preview_correction(stores: BillingStores, name: str, request: CorrectionRequest) -> CorrectionPreview:
    customer, stop = profile_named(stores, name).customer.id, stores.clock.now() + _TIME_IN_ALL

    def check_time() -> None:
        if stores.clock.now() > stop:
            raise Held(_TOO_MANY)

    def attempt() -> CorrectionPreview:
        detail, planned = plan_correction(stores, customer, request)
        before, usage = open_books(stores, customer)
        if detail.state == "partial_preview":
            unknown = CustomerDifference(customer=customer, held=_TOO_MANY)
            return CorrectionPreview(detail.but(differences=(unknown,)), before)
        if detail.state != "preview":  # it has been made already
            return CorrectionPreview(detail, before)

        def changed_since(invoice: str) -> datetime | None:
            return min(filter(None, (before.changed_since_invoice(invoice), *planned.hours)), default=None)

        after = replace(before, usage=CorrectedUsage(usage, planned, check_time), changed_since_invoice=changed_since)
        differences = tuple(customer_differences(before, after, stores.clock.now()))
        held = any(each.held for each in differences)
        return CorrectionPreview(detail.but(differences=differences), before, None if held else after)

    return retrying(stores.clock, attempt)
