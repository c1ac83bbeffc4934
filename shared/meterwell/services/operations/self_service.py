"""Carries out what a customer asks for in the portal, through the use cases of the API.

`customer` is always the id in a link that has been checked. Each rule is judged on the very books that the commit is
conditional on.
"""

from collections.abc import Callable, Mapping
from urllib.parse import quote

from meterwell.base.errors import BadInput, NotAllowed
from meterwell.base.instants import format_instant
from meterwell.base.notifications import notification
from meterwell.base.records import Record, digest
from meterwell.base.telemetry import log
from meterwell.billing.requests import PurchaseRequest
from meterwell.catalog.credits import Credit
from meterwell.catalog.customers import Customer
from meterwell.catalog.profiles import Profile
from meterwell.invoicing.books import Books
from meterwell.invoicing.previews import NOTHING_LEFT, priced_as_of
from meterwell.invoicing.sales import sell_credit
from meterwell.operations.billing_details import details_patch
from meterwell.operations.portal_previews import AmendmentPreview, Confirmation, Money
from meterwell.operations.self_service import SelfService
from meterwell.services.billing.books import open_books
from meterwell.services.catalog.single_rows import update_customer
from meterwell.services.invoicing.sales import buy_credit
from meterwell.services.invoicing.subscription_changes import amend_books
from meterwell.stores.aws.due_work import notify_job
from meterwell.stores.aws.retries import retrying
from meterwell.stores.backend import BillingStores, ConfigurationStores

Audit = Callable[[str, Record], None]
"""Is told of a change before it is made, as the API request that would do the same. It may be told again."""

_UNAVAILABLE = "this cannot be done here just now; please write to us"


def self_service(stores: BillingStores, customer: str) -> SelfService:
    return SelfService(open_books(stores, customer)[0], stores.clock.now())


def edit_details(
    stores: ConfigurationStores, profile: Profile, edition: str, written: Mapping[str, str], audit: Audit
) -> None:
    """`edition` is that of the profile which the form showed, so an old form cannot undo a later edit."""
    patch, id = details_patch(profile.customer, stores.settings.get(), written), profile.customer.id
    if not patch.model_fields_set:
        return
    stale = NotAllowed("your account has changed since this page was opened; please make your edit again")
    if edition != str(profile.edition):
        raise stale

    def permit(stored: Customer, edited: Customer) -> None:
        if stored not in (profile.customer, edited):
            raise stale
        audit(f"PATCH /v1/customers/{quote(id, safe='')}", patch)

    fields = ", ".join(sorted(patch.model_fields_set))
    news = notification("portal.details_changed", id, edition, stores.clock.now(), fields=fields)
    update_customer(stores, id, patch, lambda _: (), permit, stores.work.announce(news))
    stores.queues.send([notify_job(news)])


def preview_amendment(stores: BillingStores, customer: str, subscription: str, plan: str | None) -> AmendmentPreview:
    """Of a change to `plan`, or else of a cancellation."""
    return retrying(stores.clock, lambda: _preview(stores, self_service(stores, customer), subscription, plan))


def confirm_amendment(
    stores: BillingStores, customer: str, subscription: str, plan: str | None, seen: Confirmation, audit: Audit
) -> None:
    id = _request_id(seen, customer, plan)

    def attempt() -> None:
        service = self_service(stores, customer)
        own = any(each.id == subscription for each in service.books.profile.subscriptions)
        if own and stores.amendments.find(subscription, id):  # after the books, as in `amend_books`
            return
        preview = _preview(stores, service, subscription, plan)
        preview.money.check(seen)
        request = preview.request.but(id=id)
        audit(f"POST /v1/subscriptions/{quote(subscription, safe='')}/{'change' if plan else 'cancel'}", request)
        news = notification(
            "portal.plan_changed" if plan else "portal.cancelled",
            customer,
            f"{subscription}#{id}",
            service.now,
            subscription=subscription,
            at=format_instant(preview.at),
            **({"plan": plan, "was": preview.old_plan.id} if plan else {}),
        )
        amend_books(stores, service.books, subscription, request, stores.work.announce(news))
        stores.queues.send([notify_job(news)])

    retrying(stores.clock, attempt)


def _preview(stores: BillingStores, service: SelfService, subscription: str, plan: str | None) -> AmendmentPreview:
    books, agreement = service.books, service.subscription(subscription)
    request = service.cancellation(agreement) if plan is None else service.plan_change(agreement, plan)
    try:
        amended = amend_books(stores, books, subscription, request, dry_run=True)
    except BadInput as error:
        raise _unavailable(subscription, str(error)) from error
    assert amended.preview
    after = amended.preview.with_change
    if after.reason not in (None, NOTHING_LEFT):
        raise _unavailable(subscription, str(after.reason))
    old, new = service.plan_of(agreement), books.catalog.latest_plan(plan) if plan else None
    at_once = request.when == "now"
    timing = priced_as_of(books, agreement, amended.at) if at_once else format_instant(amended.at)
    money = Money(
        tuple(filter(None, (after.invoice, after.following))),
        digest(books.profile.edition, new and new.version, timing),
        by_the_second=at_once and any(each.proration == "second" for each in (old, new or old)),
    )
    return AmendmentPreview(request, amended.at, old, new, money, amended.preview.without_change.invoice)


def _unavailable(subscription: str, cause: str) -> NotAllowed:
    """The cause is worded for the operator."""
    log.warning("the portal refused an amendment", extra={"subscription": subscription, "cause": cause})
    return NotAllowed(_UNAVAILABLE)


def preview_purchase(stores: BillingStores, customer: str, request: PurchaseRequest) -> Money:
    return retrying(stores.clock, lambda: _purchase(self_service(stores, customer), request))


def confirm_purchase(
    stores: BillingStores, customer: str, request: PurchaseRequest, seen: Confirmation, audit: Audit
) -> None:
    request = request.but(id=_request_id(seen, str(request.amount), request.currency))

    def permit(books: Books) -> None:
        _purchase(SelfService(books, stores.clock.now()), request).check(seen)
        audit(f"POST /v1/customers/{quote(customer, safe='')}/credit_purchases", request)

    buy_credit(stores, customer, request, permit)


def _purchase(service: SelfService, request: PurchaseRequest) -> Money:
    service.check_purchase(request.amount, request.currency)
    credit = Credit(**dict(request), customer=service.books.profile.customer.id)
    invoice = sell_credit(service.books, credit, service.now).new_invoices[0]
    return Money((invoice,), digest(invoice.collection, invoice.net_days))


def _request_id(seen: Confirmation, *asked: str | None) -> str:
    """The customer cannot choose it, so it cannot take an id that the operator's app will use."""
    return f"portal-{digest(seen.id, *asked, length=24)}"
