"""Changing, pausing, resuming and cancelling a subscription."""

from collections.abc import Iterator
from typing import ClassVar

from meterwell.base.errors import NotAllowed
from meterwell.base.validation import validated
from meterwell.catalog.subscriptions import Agreement
from meterwell.invoicing.amendments import CancelRequest, ChangeRequest, Forecast, PauseRequest, ResumeRequest
from meterwell.invoicing.previews import priced_as_of
from meterwell.services.billing.books import open_books
from meterwell.services.catalog.lookups import owned_row
from meterwell.services.invoicing.subscription_changes import amend, amend_books
from meterwell.stores.backend import Backend
from meterwell_functions.console_pages.actions.action import Action
from meterwell_functions.console_pages.actions.fields import Field, Given
from meterwell_functions.console_pages.actions.previews import ESTIMATE, Figures, Preview
from meterwell_functions.pages.formats import day, moment, money

_Timed = ChangeRequest | CancelRequest | PauseRequest | ResumeRequest

_SOON = {"": "Now, or at the time given", "period_end": "At the period's end"}
_WHEN = Field("when", "When", "choice", choices=_SOON | {"term_end": "At the term's end"})
_AT = Field("at", "Time", "time", "Time that has been invoiced is settled by difference.")


class _Amendment(Action[_Timed]):
    takes = "subscription"
    asks: ClassVar[type[_Timed]]
    noun: ClassVar[str]

    def owner(self) -> str:
        return owned_row(self.backend, "subscriptions", self.target, lambda profile: profile.subscriptions).customer

    @property
    def agreement(self) -> Agreement:
        return next(each for each in self.profile.subscriptions if each.id == self.target)

    @property
    def about(self) -> str:
        return f"subscription {self.target}, on {self.agreement.terms_at(self.now).plan}"

    def fields(self) -> list[Field]:
        return [_WHEN, _AT]

    def request(self, given: Given, id: str) -> _Timed:
        return validated(self.asks, given | {"id": id})

    def preview(self, request: _Timed) -> Preview:
        books = open_books(self.backend, self.customer.id)[0]
        amended = amend_books(self.backend, books, self.target, request, dry_run=True)
        if not (amended.changed and amended.preview):
            raise NotAllowed(f"this {self.noun} would change nothing")
        without, with_it = amended.preview.without_change, amended.preview.with_change
        old, new = (each.terms_at(amended.at) for each in (self.agreement, amended.subscription))
        terms = [["Plan", old.plan, new.plan], ["Seats", str(old.seats), str(new.seats)]]
        rows = [*(row for row in terms if row[1] != row[2]), *self._rows(without, with_it)]
        return Preview(
            self.title,
            [Figures(f"From {moment(amended.at, self.customer.timezone)}", rows, ("Without it", "With it"))],
            [
                *amended.notes,
                *(f"Without the {self.noun}, {each}." for each in [without.reason] if each),
                *(f"With the {self.noun}, {each}." for each in [with_it.reason] if each),
                ESTIMATE,
            ],
            [each for each in (with_it.invoice, with_it.following) if each],
            basis=amended.at.isoformat() if request.when else priced_as_of(books, self.agreement, amended.at),
        )

    def _rows(self, *sides: Forecast) -> Iterator[list[str]]:
        first, second = [each.invoice for each in sides], [each.following for each in sides]
        for name, invoices in (("Next invoice closes", first), ("The one after closes", second)):
            if any(invoices):
                yield [name, *(day(each.closed_at, each.timezone) if each else "" for each in invoices)]
                for label, key in (("Its total", "total"), ("Due after credit", "amount_due")):
                    yield [label, *(money(getattr(each, key), each.currency) if each else "" for each in invoices)]

    def perform(self, stores: Backend, request: _Timed) -> str:
        amended = amend(stores, self.target, request)
        return f"The {self.noun} is made, as of {moment(amended.at, self.customer.timezone)}."


class Change(_Amendment):
    name, title, asks, noun = "change-subscription", "Change subscription", ChangeRequest, "change"

    def fields(self) -> list[Field]:
        terms = self.agreement.terms_at(self.now)
        plans = {each.id: each.id for each in self.backend.plans.latest()}
        return [
            Field("plan", "Plan", "choice", choices={"": "Leave it as it is"} | plans),
            Field("seats", "Seats", "number", f"It has {terms.seats}."),
            *super().fields(),
            Field("prorate", "Fees", "choice", choices={"": "Prorate", "false": "Charge in full, and refund nothing"}),
            Field("invoice_now", "Invoice the fees when it takes effect", "switch"),
        ]


class Pause(_Amendment):
    name, title, asks, noun = "pause-subscription", "Pause subscription", PauseRequest, "pause"


class Resume(_Amendment):
    name, title, asks, noun = "resume-subscription", "Resume subscription", ResumeRequest, "resumption"

    def fields(self) -> list[Field]:
        return [Field("when", "When", "choice", choices=_SOON | {"period_end": "On the next billing day"}), _AT]


class Cancel(_Amendment):
    name, title, asks, noun = "cancel-subscription", "Cancel subscription", CancelRequest, "cancellation"

    def fields(self) -> list[Field]:
        agreed = "prorate it" if self.agreement.prorate_end else "charge it in full"
        choices = {"": f"As agreed: {agreed}", "true": "Prorate it", "false": "Charge it in full"}
        return [*super().fields(), Field("prorate", "The last period", "choice", choices=choices)]


ACTIONS = (Change, Pause, Resume, Cancel)
