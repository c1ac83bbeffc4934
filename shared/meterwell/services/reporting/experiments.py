"""Reports on a price experiment, from running totals and without reading an invoice."""

from meterwell.base.records import Page
from meterwell.catalog.profiles import members_of
from meterwell.reporting.experiments import VariantResult, by_variant, result_of
from meterwell.stores.backend import ConfigurationStores


def experiment_results(stores: ConfigurationStores, id: str, cursor: str | None, limit: int) -> Page[VariantResult]:
    """The totals of up to `limit` of its subscriptions. The pages add up to the whole."""
    catalog, now = stores.catalog(), stores.clock.now()
    sides = [
        VariantResult(plan=side.plan, currency=catalog.latest_plan(side.plan).currency)
        for side in catalog.latest_experiment(id).plans
    ]
    page = stores.profiles.owned_page(members_of(id), cursor, limit)
    members = dict(page.data)
    profiles = stores.profiles.find_many(set(members.values()))
    accounts = stores.ledger.accounts(list(profiles))
    results = (
        result_of(each, accounts[customer], now)
        for customer, profile in profiles.items()
        for each in profile.subscriptions
        if each.id in members and each.experiment == id
    )
    return Page(data=by_variant([*sides, *results]), next=page.next)
