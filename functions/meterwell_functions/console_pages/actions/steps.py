"""Takes any action from its form, through a preview of the money, to a confirmation that acts once.

A preview's id is a digest of the session, what was typed, and the state of the books. It becomes the request's id, so
the use case itself knows a repeat. Just before the use case commits, the preview is worked out again, and must have
the same id.
"""

import secrets
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import timedelta
from typing import Any

from meterwell.base.errors import BadInput, Fault, Held, NotAllowed, NotFound
from meterwell.base.records import Record, digest
from meterwell.stores.aws.retries import retrying
from meterwell.stores.backend import Backend
from meterwell.stores.guarded import GuardedBackend
from meterwell_functions.console_pages.actions import customers, invoices, messages, subscriptions, usage
from meterwell_functions.console_pages.actions.action import Action
from meterwell_functions.console_pages.actions.fields import causes_by_field, first_values, given_in
from meterwell_functions.console_pages.actions.previews import Preview
from meterwell_functions.console_pages.sessions import Session, url
from meterwell_functions.pages.responses import redirect
from meterwell_functions.pages.signing import BadToken, sign, verify
from meterwell_functions.web.messages import Request, Response
from meterwell_functions.web.recording import recorded
from meterwell_functions.web.routing import Router

PREVIEW_LIFETIME = timedelta(minutes=15)
"""Proration and usage move on, though the books do not."""

ACTIONS: dict[str, type[Action[Any]]] = {
    each.name: each for module in (customers, subscriptions, invoices, usage, messages) for each in module.ACTIONS
}

_MAX_TARGET = 300
_REFUSALS = (BadInput, NotAllowed, Held)

router = Router()


@router.get("/console/actions/{name}", scope=None)
def show_form(backend: Backend, name: str, request: Request) -> Response:
    session = Session.of(backend, request)
    session.require_admin()
    steps = _Steps(session, name, {})
    return steps.form(first_values(steps.fields, request.query)) if steps.fields else steps.preview()


@router.post("/console/actions/{name}", scope=None)
def show_filled_form(backend: Backend, name: str, request: Request) -> Response:
    """For going back from a preview."""
    session = Session.of(backend, request)
    typed = session.form()
    return _Steps(session, name, typed).form(typed)


@router.post("/console/actions/{name}/preview", scope=None)
def show_preview(backend: Backend, name: str, request: Request) -> Response:
    session = Session.of(backend, request)
    return _Steps(session, name, session.form()).preview()


@router.post("/console/actions/{name}/confirm", scope=None)
def confirm(backend: Backend, name: str, request: Request) -> Response:
    session = Session.of(backend, request)
    typed = session.form()
    id, seal = typed.pop("preview", ""), typed.pop("seal", "")
    return _Steps(session, name, typed).confirm(id, seal)


@router.get("/console/actions/{name}/done", scope=None)
def show_outcome(backend: Backend, name: str, request: Request) -> Response:
    """The outcome is signed, so an address cannot make the page say something false."""
    session = Session.of(backend, request)
    steps = _Steps(session, name, {})
    outcome = _opened(backend, f"outcome {steps.address()}", request.query.get("outcome", ""))
    return steps.page("done", outcome=outcome) if outcome else redirect(steps.action.back)


class _Outdated(Exception):
    """The preview that was confirmed is not the one that would be shown now."""


class _Steps:
    def __init__(self, session: Session, name: str, typed: Mapping[str, str]) -> None:
        if name not in ACTIONS:
            raise NotFound(f"there is no action {name!r}")
        self._session, self._backend, self._typed, self._kind = session, session.backend, typed, ACTIONS[name]
        self._target = session.request.query.get(self._kind.takes, "")[:_MAX_TARGET]
        self.action = self._kind(self._backend, self._target)
        self.fields = self.action.fields()
        self._given = given_in(self.fields, typed, self.action.customer.timezone)
        self._checked: tuple[Preview, str] | None = None
        """The preview that a confirmation was checked against. Making a large one again would outlast the request."""

    def address(self, step: str = "", **query: str) -> str:
        return url(f"/actions/{self._kind.name}{step}", **{self._kind.takes: self._target}, **query)

    def page(self, name: str, status: int = 200, /, **values: object) -> Response:
        shared = {"action": self.action, "address": self.address, "zone": self.action.customer.timezone}
        return self._session.page(f"actions/{name}", status, **shared, **values)

    def form(self, typed: Mapping[str, str], status: int = 200, faults: Iterable[Fault] = ()) -> Response:
        return self.page("form", status, fields=self.fields, typed=typed, causes=causes_by_field(self.fields, faults))

    def preview(self, *, outdated: bool = False) -> Response:
        try:
            preview, id = self._checked or self._worked_out()
        except _REFUSALS as refusal:
            return self._refused(refusal)
        seal = sign(self._backend, "preview", id, PREVIEW_LIFETIME)
        hidden = {**self._typed, "preview": id, "seal": seal}
        status, editable = 409 if outdated else 200, bool(self.fields)
        return self.page("preview", status, preview=preview, hidden=hidden, outdated=outdated, editable=editable)

    def confirm(self, id: str, seal: str) -> Response:
        session = self._session
        try:
            request = self.action.request(self._given, id)
        except BadInput as refusal:
            return self._refused(refusal)
        body = request.model_dump_json(exclude_unset=True).encode()
        return recorded(self._backend, session.key, session.request, body, lambda: self._perform(request, id, seal))

    def _perform(self, request: Record, id: str, seal: str) -> Response:
        def still_as_previewed() -> None:
            self._checked = None
            with suppress(*_REFUSALS):  # the form then shows it
                self._checked = self._worked_out()
            if not (self._checked and self._checked[1] == id == _opened(self._backend, "preview", seal)):
                raise _Outdated

        try:
            try:
                outcome = self.action.perform(GuardedBackend(self._backend, still_as_previewed), request)
            except _Outdated:
                # What changed the books may be this very request, sent twice. If so, the use case now finds it done.
                outcome = self.action.perform(GuardedBackend(self._backend, _refuse), request)
        except _Outdated:
            return self.preview(outdated=True)
        except _REFUSALS as refusal:
            return self._refused(refusal)
        signed = sign(self._backend, f"outcome {self.address()}", outcome, PREVIEW_LIFETIME)
        return redirect(self.address("/done", outcome=signed))

    def _worked_out(self) -> tuple[Preview, str]:
        """The preview as of now, and its id."""

        def attempt() -> tuple[Preview, str]:
            action = self._kind(self._backend, self._target)
            state = action.profile.edition, action.account.edition, self._backend.revisions.readable_from().isoformat()
            preview = action.preview(action.request(self._given, f"preview-{secrets.token_hex(8)}"))
            named = digest(self._session.token, self.address(), self._given, state, preview.basis, length=20)
            return preview, f"console-{named}"

        return retrying(self._backend.clock, attempt)

    def _refused(self, refusal: BadInput | NotAllowed | Held) -> Response:
        if isinstance(refusal, BadInput):
            return self.form(self._typed, 422, refusal.faults)
        place = self._kind.limited if self._kind.limited in self._given else ""
        return self.form(self._typed, 409, [Fault(place, str(refusal))])


def _refuse() -> None:
    raise _Outdated


def _opened(backend: Backend, purpose: str, token: str) -> str | None:
    try:
        return verify(backend, purpose, token)
    except BadToken:
        return None
