"""Voiding usage: events by id, events that match, or a quantity of one meter."""

from collections import defaultdict
from collections.abc import Iterator
from typing import cast
from zoneinfo import ZoneInfo

from meterwell.base.decimals import quoted
from meterwell.base.errors import BadInput, NotAllowed
from meterwell.base.validation import validated
from meterwell.metering.corrections import MAX_IDS, CorrectionDetail, CorrectionRequest
from meterwell.services.invoicing.correction_preview import preview_correction
from meterwell.services.metering.corrections import correct
from meterwell.stores.backend import Backend
from meterwell_functions.console_pages.actions.action import Action
from meterwell_functions.console_pages.actions.fields import REASON, Field, Given
from meterwell_functions.console_pages.actions.previews import Figures, Preview, coming_invoices
from meterwell_functions.pages.formats import moment, money, quantity


class _Void(Action[CorrectionRequest]):
    def preview(self, request: CorrectionRequest) -> Preview:
        earlier = [(each.id, each.state == "done") for each in self.backend.corrections.of(self.customer.id)]
        detail, before, after = preview_correction(self.backend, self.customer.id, request)
        whole = detail.state == "preview"
        if whole and not (detail.voided or detail.pending or detail.quantity_voided):
            raise NotAllowed("these events are void already" if detail.already_voided else "no event matches")
        figures, remarks = coming_invoices(before, after, self.now) if after else ([], [])
        if not all(done for _, done in earlier):
            remarks.insert(0, "Another void is still under way, and these figures leave out what it has yet to take.")
        sample = [
            [each.id, moment(each.time, self.customer.timezone), quantity(each.quantity)] for each in detail.sample
        ]
        return Preview(
            self.title,
            [*_money(detail), *figures, _counts(detail), Figures("The first events", sample, ("Time", "Quantity"))],
            [*_remarks(detail), *remarks, "A void cannot be undone."],
            basis=(
                earlier,
                whole and detail.voided,
                [str(each.total) for each in detail.differences or () if each.total],
            ),
        )

    def perform(self, stores: Backend, request: CorrectionRequest) -> str:
        correction = correct(stores, self.customer.id, request)
        return f"The usage is being voided, as correction {correction.id}. It takes a moment."


def _money(detail: CorrectionDetail) -> Iterator[Figures]:
    for each in detail.differences or ():
        parts = (("True-up of what was invoiced, with tax", each.total), ("Not yet invoiced", each.not_yet_invoiced))
        if each.currency:
            rows = [[name, money(amount, each.currency)] for name, amount in parts if amount is not None]
            yield Figures(f"Change in its bills, {each.currency}", rows)


def _counts(detail: CorrectionDetail) -> Figures:
    counts = (
        ("Events to void" if detail.state == "preview" else "Events to void, at least", detail.voided),
        ("Units to take off", detail.quantity_voided),
        ("Void already", detail.already_voided),
        ("Ids not counted so far", detail.pending),
    )
    return Figures("Usage", [[name, quantity(count)] for name, count in counts if count])


def _remarks(detail: CorrectionDetail) -> Iterator[str]:
    yield from (f"The money cannot be worked out: {each.held}." for each in detail.differences or () if each.held)
    if not detail.differences:
        yield "It changes no bill so far."
    if detail.pending and detail.state == "preview":
        some = ", ".join(detail.pending_ids[:5])
        yield f"Some ids have not been counted, such as {some}. Any that are still on their way are voided on arrival."


class VoidEvents(_Void):
    name, title, limited = "void-events", "Void events", "void"

    def fields(self) -> list[Field]:
        return [Field("void", "Event ids", "lines", f"One on each line, up to {MAX_IDS:,}.", required=True), REASON]

    def request(self, given: Given, id: str) -> CorrectionRequest:
        return validated(CorrectionRequest, given | {"id": id})


class VoidMatching(_Void):
    name, title = "void-matching", "Void matching events"

    def fields(self) -> list[Field]:
        return [
            Field("from", "From", "time", "Included.", required=True),
            Field("to", "To", "time", "Not included.", required=True),
            Field("type", "Event type", hint="Any, if blank."),
            Field("properties", "Properties", "lines", "One on each line, such as region=eu."),
            REASON,
        ]

    def request(self, given: Given, id: str) -> CorrectionRequest:
        allowed = defaultdict[str, list[str]](list)
        for name, value in _pairs(given, "properties"):
            allowed[name].append(value)
        return _request(id, "filter", given | {"properties": dict(allowed)})


class VoidQuantity(_Void):
    name, title = "void-quantity", "Void a quantity"

    def fields(self) -> list[Field]:
        meters = {each.id: each.id for each in self.backend.meters.latest() if each.additive}
        now = f"{self.now.astimezone(ZoneInfo(self.customer.timezone)):%Y-%m-%dT%H:%M}"
        return [
            Field("meter", "Meter", "choice", choices=meters),
            Field("quantity", "Quantity", "number", "In the meter's units.", required=True),
            Field("at", "Time", "time", "It comes off the billing period that holds this time.", now, required=True),
            Field("group", "Group", "lines", "If the meter has groups: one value on each line, such as region=eu."),
            REASON,
        ]

    def request(self, given: Given, id: str) -> CorrectionRequest:
        return _request(id, "quantity", given | {"group": dict(_pairs(given, "group"))})


def _request(id: str, method: str, given: Given) -> CorrectionRequest:
    wanted = {name: value for name, value in given.items() if name != "reason"}
    return validated(CorrectionRequest, {"id": id, "reason": given.get("reason", ""), method: wanted})


def _pairs(given: Given, field: str) -> Iterator[tuple[str, str]]:
    for line in cast("list[str]", given.get(field, [])):
        name, equals, value = line.partition("=")
        if not equals:
            raise BadInput.at(field, f"each line must be a name and a value, such as region=eu, not {quoted(line)}")
        yield name.strip(), value.strip()


ACTIONS = (VoidEvents, VoidMatching, VoidQuantity)
