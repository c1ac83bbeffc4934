"""Every check over all days, on demand. Each request does a share, and says where the next one starts."""

import base64
from collections.abc import Callable
from datetime import timedelta
from functools import cache, partial

from pydantic import Field

from meterwell.base.errors import BadInput, NotFound
from meterwell.base.records import Record
from meterwell.reconciliation.findings import Check, Finding, VerifyPage
from meterwell.reconciliation.fresh_billing import billing_findings
from meterwell.services.billing.books import open_books
from meterwell.services.catalog.lookups import customer_ids
from meterwell.services.invoicing.checks.run import Checks
from meterwell.services.reconciliation.daily import STRIPE_CHECKS
from meterwell.services.reconciliation.rebuild_counters import rebuild_counters
from meterwell.stores.aws.retries import retrying
from meterwell.stores.backend import CatalogStores, VerifyStores
from meterwell.stores.reconciliation.spans import all_spans

INVOICES_PER_REQUEST = 100
_TIME = timedelta(seconds=4)
"""No more is begun after this. A rebuild checks the same again, and all of it must fit the API's 29 seconds."""
_MAX_SHOWN = 500
_STAGES: tuple[Check, ...] = ("counters", "ledger", "billing", *STRIPE_CHECKS)


class _Position(Record):
    customer: str = Field(max_length=256)
    stage: Check = "counters"
    span: str = ""
    serial: int = Field(default=1, ge=1)
    others: str | None = None
    """The cursor of the customers after this one."""


def known_customer(stores: CatalogStores, name: str) -> str:
    if customer := stores.profiles.owners([("customers", name)]).get(("customers", name)):
        return customer
    raise NotFound(f"there is no customer {name!r}")


def verify(stores: VerifyStores, name: str | None, cursor: str | None, *, rebuild: bool) -> VerifyPage:
    if cursor:
        position = _read(cursor)
        known_customer(stores, position.customer)
    elif first := _Position(customer=known_customer(stores, name)) if name else _first_from(stores, None):
        position = first
    else:
        return VerifyPage()
    billing = cache(partial(_billing, stores))  # slow, and so not done again when only its result loses a race
    checks, rest = retrying(stores.clock, partial(_share, stores, position, billing))
    passes = [checks, *(rebuild_counters(stores, checks, _TIME) if rebuild else ())]
    found, earlier = _named(passes[-1].found), _named([each for one in passes[:-1] for each in one.found])
    if rest is None and position.others:
        rest = _first_from(stores, position.others)
    return VerifyPage(
        customer=position.customer,
        findings=tuple(found.values())[:_MAX_SHOWN],
        rebuilt=tuple(each for name, each in earlier.items() if name not in found)[:_MAX_SHOWN],
        unchecked=checks.unchecked | passes[-1].unchecked,
        next=rest and base64.urlsafe_b64encode(rest.model_dump_json().encode()).decode(),
    )


def _share(
    stores: VerifyStores, position: _Position, billing: Callable[[str], list[Finding]]
) -> tuple[Checks, _Position | None]:
    checks, rest = Checks(stores, stores.reconciliations.get(position.customer), _TIME), None
    with checks.isolated(position.stage):
        if position.stage in STRIPE_CHECKS:
            checks.other(position.stage, partial(STRIPE_CHECKS[position.stage], stores))
        elif position.stage == "billing":
            # It is worked out from the counters and the invoices, so it waits until those are sound.
            unsound = any(each.check in ("counters", "ledger") for each in checks.state.standing)
            checks.other("billing", lambda customer: [] if unsound else billing(customer))
        else:
            rest = (_counters if position.stage == "counters" else _ledger)(checks, position)
    checks.save()
    following = _STAGES[_STAGES.index(position.stage) + 1 :]
    return checks, rest or (position.but(stage=following[0]) if following else None)


def _counters(checks: Checks, position: _Position) -> _Position | None:
    heads = checks.heads()
    if left := checks.usage([each for each in all_spans(heads) if each.name >= position.span], 1):
        return position.but(span=left[0].name)
    if heads:
        checks.levels(recent=False)
    return None


def _ledger(checks: Checks, position: _Position) -> _Position | None:
    if (account := checks.account()) is None:
        return None
    serials = range(position.serial, account.invoices + 1)
    checks.books(account, serials[:INVOICES_PER_REQUEST])
    return position.but(serial=serials[INVOICES_PER_REQUEST]) if len(serials) > INVOICES_PER_REQUEST else None


def _billing(stores: VerifyStores, customer: str) -> list[Finding]:
    def read() -> list[Finding]:
        books, usage = open_books(stores, customer)
        usage.heads()  # all at one moment, before any is needed
        return billing_findings(books, stores.clock.now())

    return retrying(stores.clock, read)


def _first_from(stores: CatalogStores, cursor: str | None) -> _Position | None:
    while True:
        page = customer_ids(stores, cursor, 1)
        if page.data:
            return _Position(customer=page.data[0], others=page.next)
        if not (cursor := page.next):
            return None


def _named(findings: list[Finding]) -> dict[tuple[str, str], Finding]:
    return {(each.check, each.subject): each for each in findings}


def _read(cursor: str) -> _Position:
    try:
        position = _Position.model_validate_json(base64.urlsafe_b64decode(cursor))
        if position.stage not in _STAGES:
            raise ValueError(position.stage)
    except ValueError:
        raise BadInput.at("cursor", "must be the `next` of an earlier answer") from None
    return position
