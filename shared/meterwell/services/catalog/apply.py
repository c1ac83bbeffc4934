"""Applies a configuration: creates or updates by id, and deletes nothing."""

import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial

from meterwell.base.errors import BadInput, Fault
from meterwell.base.records import Page, Record
from meterwell.base.validation import validated
from meterwell.catalog.configuration import Configuration
from meterwell.catalog.differences import Applied, CustomerDifference
from meterwell.catalog.document_faults import StoredCatalog, reporting_all_faults
from meterwell.catalog.experiments import Experiment
from meterwell.catalog.meters import Meter
from meterwell.catalog.plans import Plan
from meterwell.catalog.profiles import SENSITIVE, Profile
from meterwell.catalog.revision import Revision, StoredConfiguration
from meterwell.ledger.accounts import Account
from meterwell.ledger.months import month_of
from meterwell.services.catalog.indexing import index_writes
from meterwell.services.catalog.open_months import open_month
from meterwell.stores.aws.queues import Job
from meterwell.stores.aws.retries import retrying
from meterwell.stores.aws.table import MAX_ACTIONS, Write, all_pages, batches
from meterwell.stores.backend import CatalogStores, ConfigurationStores, LedgerStores

_CUSTOMERS_TO_SUGGEST_FROM = 1000
_HOLDS_WOKEN = 1000
_MAX_STORED_BYTES = 350 * 1024
_NEXT_REVISION = 10**15
"""A preview takes no number. This one is above those of all that is stored, as the real one will be."""

Preview = Callable[[Revision], Page[CustomerDifference]]


class RetroactiveProgress(Record):
    """How far through the customers the follow-up of a retroactive apply has got."""

    cursor: str | None = None


def apply_document(
    stores: ConfigurationStores,
    document: object,
    check: Callable[[Configuration], Sequence[Fault]],
    *,
    dry_run: bool = False,
    retroactive_from: datetime | None = None,
    preview: Preview | None = None,
) -> Applied:
    """Apply a configuration as it was written. Raises BadInput with all its faults, and any that `check` finds."""
    with reporting_all_faults(document, stored_catalog(stores)):
        configuration = validated(Configuration, document)
        if faults := check(configuration):
            raise BadInput(faults)
        return apply(stores, configuration, dry_run=dry_run, retroactive_from=retroactive_from, preview=preview)


def stored_catalog(stores: ConfigurationStores) -> StoredCatalog:
    def found(section: str, wanted: set[str]) -> Iterable[str]:
        return stores.profiles.find_many(wanted) if section == "customers" else wanted.intersection(ids(section))

    def ids(section: str) -> list[str]:
        if section == "customers":
            return [id for _, id in stores.profiles.owned_page(section, None, _CUSTOMERS_TO_SUGGEST_FROM).data]
        latest: dict[str, Callable[[], Sequence[Meter | Plan | Experiment]]] = {
            "meters": stores.meters.latest,
            "plans": stores.plans.latest,
            "experiments": stores.experiments.latest,
        }
        return [each.id for each in latest[section]()]

    return StoredCatalog(stores.clock.now(), lambda each: stored_for(stores, each)[0], found, ids)


def apply(
    stores: ConfigurationStores,
    configuration: Configuration,
    *,
    dry_run: bool = False,
    retroactive_from: datetime | None = None,
    preview: Preview | None = None,
) -> Applied:
    """Everything is checked before anything is written. An apply that is cut short finishes when sent again."""
    attempts: list[Revision] = []

    def attempt() -> None:
        existing, accounts = stored_for(stores, configuration)
        existing = replace(existing, retroactive_from=retroactive_from)
        number = (_NEXT_REVISION if retroactive_from else 0) if dry_run else stores.revisions.take()
        attempts.append(checked_revision(stores, configuration, existing, number))
        if not dry_run:
            _store(stores, attempts[-1], existing, accounts)
            if configuration.exchange_rates:  # changed or not, so that an apply that was cut short gets here
                _retry_held_invoices(stores)

    retrying(stores.clock, attempt)
    first = attempts[0]  # a retry sees as unchanged what the first attempt wrote
    page = preview(first) if preview else None
    return Applied(
        dry_run=dry_run,
        changes=tuple(first.differences),
        unchanged=first.unchanged,
        notes=tuple(first.notes),
        warnings=tuple(first.warnings),
        true_ups=tuple(page.data) if page else None,
        next=page.next if page else None,
    )


def checked_revision(
    stores: CatalogStores, configuration: Configuration, existing: StoredConfiguration, number: int
) -> Revision:
    """Raises BadInput with every reason not to store it."""
    revision = Revision(configuration, existing, number, stores.clock.now())
    if faults := list(_oversized(revision)):
        raise BadInput(faults)
    return revision


def stored_for(
    stores: ConfigurationStores, configuration: Configuration
) -> tuple[StoredConfiguration, dict[str, Account]]:
    named = {each.id for each in configuration.customers} | {row.customer for _, row in configuration.owned_rows}
    profiles = stores.profiles.find_many(named)
    accounts = stores.ledger.accounts(list(named))
    ids = {("customers", name) for each in configuration.customers for name in each.names}
    ids |= {(section, row.id) for section, row in configuration.owned_rows}
    invoiced = {id: each.billed_through for account in accounts.values() for id, each in account.progress.items()}
    owners, sensitive = stores.profiles.owners(ids), partial(_sensitive_profiles, stores)
    return StoredConfiguration(stores.catalog(), profiles, owners, invoiced, stores.plans.latest, sensitive), accounts


def _oversized(revision: Revision) -> Iterator[Fault]:
    """Each of these is read whole on many paths, so it is held to about what fits one item."""
    rows: list[tuple[str, Record]] = [
        *((f"meters[{id}]", meter) for id, meter in revision.meters.items()),
        *((f"plans[{id}]", plan) for id, plan in revision.plans.items()),
        *((f"customers[{profile.customer.id}]", profile) for profile in revision.profiles),
    ]
    for place, row in rows:
        document = row.model_dump_json().encode()
        if len(document) > _MAX_STORED_BYTES and (size := len(zlib.compress(document))) > _MAX_STORED_BYTES:
            most = _MAX_STORED_BYTES // 1024
            yield Fault(place, f"with all that belongs to it, takes {size // 1024} KB compressed, and may take {most}")


def _sensitive_profiles(stores: CatalogStores) -> Iterable[Profile]:
    listed = all_pages(lambda cursor: stores.profiles.owned_page(SENSITIVE, cursor, 1000))
    return stores.profiles.find_many(customer for _, customer in listed).values()


def _store(
    stores: ConfigurationStores, revision: Revision, existing: StoredConfiguration, accounts: Mapping[str, Account]
) -> None:
    """Meters go before the plans that read them, and plans before their subscriptions."""
    versions = [
        *(write for id, meter in revision.meters.items() for write in stores.meters.add(id, meter)),
        *(write for id, plan in revision.plans.items() for write in stores.plans.add(id, plan)),
        *(write for id, each in revision.experiments.items() for write in stores.experiments.add(id, each)),
        *map(stores.exchange_rates.put, revision.exchange_rates),
        *map(stores.settings.put_tax_rate, revision.tax_rates),
        *([stores.settings.put_logo(revision.logo)] if revision.policies and revision.logo else []),
        *([stores.settings.put(revision.policies)] if revision.policies else []),
    ]
    jobs = [Job(kind="retroactive", subject=str(revision.number))] if revision.corrected else []
    for batch in batches(versions, 10):
        now = stores.clock.now()
        # With every batch, so that no corrected version is ever stored without its follow-up.
        follow_up = (stores.work.schedule(job, now, RetroactiveProgress()) for job in jobs)
        stores.commit([*batch, *follow_up, stores.revisions.mark_edited(now)])
    edited = any(each.version > 1 for each in (*revision.meters.values(), *revision.plans.values()))
    if not jobs and (edited or revision.exchange_rates):
        jobs.append(Job(kind="refresh_all", caused_at=stores.clock.now()))
    for profile in revision.profiles:
        customer = profile.customer.id
        jobs += store_profile(stores, profile, existing.profiles.get(customer), accounts[customer])
    stores.queues.send(jobs)


def _retry_held_invoices(stores: LedgerStores) -> None:
    """Only saves time: a held close also tries again by itself."""
    customers = {hold.customer for hold in stores.holds.page(None, _HOLDS_WOKEN).data}
    for jobs in batches((Job(kind="close", customer=each) for each in sorted(customers)), MAX_ACTIONS):
        stores.commit([stores.work.schedule(job, stores.clock.now()) for job in jobs])
        stores.queues.send(jobs)


def store_profile(
    stores: ConfigurationStores, profile: Profile, old: Profile | None, account: Account, *also: Write
) -> list[Job]:
    """Stored, with `also`, only if no period has closed since the checks. Returns the jobs that follow from it."""
    customer, now = profile.customer, stores.clock.now()
    if old:
        profile = profile.replacing(old, [each.billed_through for each in account.progress.values()])
    new_ids = sorted(profile.owned - (old.owned if old else set()))
    aliases = [name for section, name in new_ids if section == "customers" and name != customer.id]
    due = [Job(kind="adopt", customer=alias) for alias in aliases]
    due += (
        [Job(kind="close", customer=customer.id)] if profile.subscriptions or profile.credits or profile.top_ups else []
    )
    if customer.lanes > 1 or (old and old.customer.lanes > 1):
        for name in customer.names:
            stores.commit([stores.lanes.set(name, customer.lanes)])
    writes = [
        *(stores.profiles.own(section, id, customer.id) for section, id in new_ids),
        *(stores.work.schedule(job, now) for job in due),
        *(open_month(stores, customer.id, month_of(now)) if profile.subscriptions else []),
        *index_writes(stores, profile, old),
        *also,
        stores.access.expire(customer.id, profile.edition + 1),
        stores.ledger.unchanged(account),
        stores.profiles.put(profile),
    ]
    # Nearly always one transaction. If not, the profile goes last, so that a rerun writes all of it again.
    for batch in batches(writes[:-MAX_ACTIONS], MAX_ACTIONS):
        stores.commit(batch)
    stores.commit(writes[-MAX_ACTIONS:])
    return [*due, Job(kind="refresh", customer=customer.id)]
