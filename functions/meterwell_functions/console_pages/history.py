"""A customer's history, newest first. Each page reads a page of each kind of record, however many there are."""

from collections.abc import Callable
from typing import TypeVar

from meterwell.base.errors import BadInput
from meterwell.base.paging import Pages, filled_page, merged_page
from meterwell.base.records import Page
from meterwell.billing.invoices import invoice_number
from meterwell.catalog.profiles import Profile
from meterwell.ledger.accounts import Account
from meterwell.stores.aws.table import page_of
from meterwell_functions.console_pages import moments
from meterwell_functions.console_pages.moments import Moment
from meterwell_functions.console_pages.sessions import Session
from meterwell_functions.console_pages.statuses import statuses

T = TypeVar("T")


class History:
    def __init__(self, session: Session, profile: Profile, account: Account) -> None:
        self._backend, self._profile, self._account, self._id = session.backend, profile, account, profile.customer.id
        # Effects come before their causes, which orders what happened at the same instant.
        self.kinds: dict[str, list[Pages[Moment]]] = {
            **({"webhooks": [self._webhooks]} if session.may_act else {}),  # the API shows them only to an admin key
            "emails": [self._emails],
            "money": [self._debts, self._entries, self._invoices],
            "usage": [self._corrections],
            "subscriptions": [self._subscriptions],
        }

    def page(self, kind: str | None, cursor: str | None, limit: int) -> Page[Moment]:
        if kind and kind not in self.kinds:
            raise BadInput.at("show", f"must be one of {', '.join(sorted(self.kinds))}")
        sources = [each for name, some in self.kinds.items() if kind in (None, name) for each in some]

        def told(cursor: str | None, limit: int) -> Page[Moment]:
            page = merged_page(sources, cursor, limit)
            return page.but(data=[each for each in page.data if each.what])

        return filled_page(told, cursor, limit)

    def _subscriptions(self, cursor: str | None, limit: int) -> Page[Moment]:
        every = (moment for each in self._profile.subscriptions for moment in moments.subscription_moments(each))
        return page_of(sorted(every, key=lambda each: each.time)[::-1], cursor, limit)

    def _debts(self, cursor: str | None, limit: int) -> Page[Moment]:
        debts = sorted(self._account.overdue.values(), key=lambda each: each.since, reverse=True)
        return page_of(map(moments.overdue_moment, debts), cursor, limit)

    def _invoices(self, cursor: str | None, limit: int) -> Page[Moment]:
        page = self._backend.invoices.page(self._id, cursor, limit, backwards=True)
        return Page(data=list(map(moments.invoice_moment, statuses(self._backend, page.data))), next=page.next)

    def _entries(self, cursor: str | None, limit: int) -> Page[Moment]:
        page = self._backend.ledger.latest_entries(self._id, cursor, limit)
        ids = [each.reference for each in page.data if each.kind == "credit_note" or each.kind.startswith("refund")]
        notes = {each.id: each for each in self._backend.credit_notes.get_many(ids)}
        return _each(page, lambda entry: self._numbered(moments.entry_moment(entry, notes)))

    def _numbered(self, moment: Moment) -> Moment:
        """An entry without its invoice's number is from when all numbers ran per customer."""
        if moment.what and moment.invoice and not moment.number:
            return moment._replace(number=invoice_number(self._id, int(moment.invoice.rpartition("_")[2])))
        return moment

    def _corrections(self, cursor: str | None, limit: int) -> Page[Moment]:
        return _each(self._backend.corrections.page(self._id, cursor, limit, backwards=True), moments.correction_moment)

    def _emails(self, cursor: str | None, limit: int) -> Page[Moment]:
        return _each(self._backend.email_log.page(self._id, cursor, limit, backwards=True), moments.email_moment)

    def _webhooks(self, cursor: str | None, limit: int) -> Page[Moment]:
        page = self._backend.webhook_deliveries.of_customer(self._id, self._backend.clock.now(), cursor, limit)
        return _each(page, moments.webhook_moment)


def _each(page: Page[T], tell: Callable[[T], Moment]) -> Page[Moment]:
    return Page(data=list(map(tell, page.data)), next=page.next)
