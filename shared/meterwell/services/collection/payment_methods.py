"""Gets a payment method saved at the provider, makes it the default, and remembers whether there is one."""

import uuid
from collections.abc import Sequence
from datetime import datetime, timedelta

from meterwell.base.errors import NotAllowed
from meterwell.base.notifications import notification
from meterwell.catalog.customers import Customer
from meterwell.catalog.profiles import Profile
from meterwell.collection.payment_methods import CustomerView, PaymentMethodLink
from meterwell.payments.provider import Payer, Provider, ProviderRefused, SavedMethod
from meterwell.services.billing.stripe_connection import payment_provider
from meterwell.stores.aws.due_work import Work, notify_job
from meterwell.stores.aws.queues import Job
from meterwell.stores.aws.retries import retrying
from meterwell.stores.aws.snapshots import Place
from meterwell.stores.backend import CollectionStores, PaymentStores
from meterwell.stores.collection.payers import PayerState

_SOONEST_LOOK, _LATEST_LOOK = timedelta(minutes=2), timedelta(hours=6)
_CHECKOUTS_READ = timedelta(days=14)
"""Longer than a bank account may take to be verified."""


def customer_view(stores: CollectionStores, customer: Customer) -> CustomerView:
    """As of the last look at the provider."""
    payer = customer.stripe_customer or stores.payers.latest_id(customer.id)
    state = stores.payers.state(customer.id, payer) if payer else None
    usable = bool(state.method and not state.refused) if state and state.seen else None
    known = usable if customer.stripe_customer else bool(usable)
    return CustomerView.model_construct(**dict(customer), stripe_id=payer, has_payment_method=known)


def payer_reads(stores: PaymentStores, customer: str) -> list[Place]:
    """For a snapshot: what is read before the provider is first asked about a customer."""
    return [
        stores.profiles.place(customer),
        *stores.payers.id_places(customer),
        stores.circuit_breakers.place("stripe"),
    ]


def payer_for(stores: CollectionStores, provider: Provider, customer: Customer, attempt: str) -> str:
    """The provider's id for the customer, who is created there if need be."""

    def find_or_create() -> str:
        if known := stores.payers.id(customer.id, provider.name):
            return known
        created = provider.create_customer(Payer(customer.id, customer.name, customer.email), attempt)
        stores.commit([stores.payers.add(customer.id, provider.name, created)])
        return created

    return customer.stripe_customer or retrying(stores.clock, find_or_create)


def payment_method_link(stores: CollectionStores, profile: Profile, return_url: str) -> PaymentMethodLink:
    """The page is then watched, so that a lost webhook only delays what is saved on it."""
    if (provider := payment_provider(stores)) is None:
        raise NotAllowed("there is no Stripe key yet, so no payment method can be saved")
    customer, latest = profile.customer, max(profile.subscriptions, key=lambda each: each.start, default=None)
    try:
        payer = payer_for(stores, provider, customer, uuid.uuid4().hex)
        url = provider.start_checkout(customer.id, payer, latest.currency if latest else "USD", return_url)
    except ProviderRefused as refusal:
        raise NotAllowed(str(refusal)) from refusal

    def watch() -> None:
        job, now = Job(kind="payment_method", customer=customer.id), stores.clock.now()
        waiting = stores.work.get(job)
        soon = now + _SOONEST_LOOK
        if not (waiting and now < waiting.not_before <= soon):  # one that is due may have read the sessions already
            stores.commit([stores.work.schedule(job, min(waiting.not_before, soon) if waiting else soon)])

    retrying(stores.clock, watch)
    return PaymentMethodLink(url=url)


def follow_payment_method(stores: PaymentStores, work: Work) -> datetime | None:
    """The job's subject, if it has one, is a method that was saved in paying an invoice."""
    provider, profile, now = payment_provider(stores), stores.profiles.find(work.job.customer), stores.clock.now()
    if provider is None or profile is None:
        return None
    customer = profile.customer
    if not (payer := customer.stripe_customer or stores.payers.id(customer.id, provider.name)):
        return None
    if work.job.subject:
        saved = [each for each in provider.saved_methods(payer) if each.id == work.job.subject]
        look_up_method(stores, provider, customer.id, payer, saved)
        return None
    checkouts = provider.checkouts(payer, now - _CHECKOUTS_READ)
    look_up_method(stores, provider, customer.id, payer, checkouts.saved)
    return now + min(max(now - checkouts.waiting, _SOONEST_LOOK), _LATEST_LOOK) if checkouts.waiting else None


def look_up_method(
    stores: CollectionStores,
    provider: Provider,
    customer: str,
    payer: str,
    saved: Sequence[SavedMethod] = (),
    *,
    to_charge: bool = False,
    known: PayerState | None = None,
) -> PayerState:
    """The method that a charge would use. The newest of `saved` becomes the default, unless it has had its turn.

    A method that only stands in for a missing default becomes it when there is something `to_charge`. Pass the state
    as `known` if it has just been read.
    """
    unused = [known] if known else []

    def look() -> PayerState:
        before = unused.pop() if unused else stores.payers.state(customer, payer)
        state, chosen = _adopt(before, saved)
        default = provider.default_method(payer)
        method = chosen or default or _fallback(provider, payer)
        if method and method != default and (chosen or to_charge):
            provider.make_default(payer, method)
        changed = (before.seen and method != before.method) or bool(chosen and not before.changed)
        state = state.but(seen=True, method=method, **({"changed": True, "refused": False} if changed else {}))
        if state == before:
            return state
        now, jobs, writes = stores.clock.now(), [], [stores.payers.put(state)]
        if changed and method:
            news = notification(
                "payment_method.updated",
                customer,
                f"{payer}#{state.edition}",
                now,
                stripe_id=payer,
                payment_method=method,
            )
            jobs = [notify_job(news), Job(kind="collect_all", customer=customer)]
            writes += [stores.work.announce(news), stores.work.schedule(jobs[1], now)]
        stores.commit(writes)
        stores.queues.send(jobs)
        return state.but(edition=state.edition + 1)

    return retrying(stores.clock, look)


def _adopt(state: PayerState, saved: Sequence[SavedMethod]) -> tuple[PayerState, str | None]:
    fresh = [
        each for each in saved if each.id not in state.adopted and each.saved_at >= (state.adopted_at or each.saved_at)
    ]
    if not fresh:
        return state, None
    newest = max(fresh, key=lambda each: each.saved_at)
    earlier = state.adopted if newest.saved_at == state.adopted_at else ()
    adopted = (*earlier, *(each.id for each in fresh if each.saved_at == newest.saved_at))
    return state.but(adopted_at=newest.saved_at, adopted=adopted), newest.id


def _fallback(provider: Provider, payer: str) -> str | None:
    """With no default: the method of a subscription at the provider, or else the one saved last."""
    saved = [each.id for each in provider.saved_methods(payer)]
    preferred = provider.subscription_methods(payer) if len(saved) > 1 else []
    return next((each for each in (*preferred, *saved) if each in saved), None)
