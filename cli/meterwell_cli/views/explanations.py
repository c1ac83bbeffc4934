"""An invoice beside its recomputation, and events."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from meterwell_cli.terminal import say, table
from meterwell_cli.views.formats import figure, moment, rate_per
from meterwell_cli.views.invoices import working_rows

if TYPE_CHECKING:
    from meterwell.invoicing.explanation import ExplainedLine, Explanation, LineBucket, LineEvent
    from meterwell.metering.responses import LoggedEvent


def explanation(found: "Explanation") -> None:
    say(f"Invoice {found.number} to {found.customer} {'agrees' if found.agrees else 'disagrees'} with the log", "bold")
    say()
    rows = (row for each in found.lines for row in _rows(each, found.currency))
    table(("Line", "Item", ">Quantity", ">Rate", ">Exact", f">{found.currency}"), rows)
    for difference in found.differences:
        say(f"Disagrees: {difference}")
    for rule in found.corrected_rules:
        say(f"The difference comes from a corrected rule: {rule}.")


def _rows(each: "ExplainedLine", currency: str) -> Iterator[Sequence[object]]:
    for position, row in enumerate(working_rows([each.line], currency)):
        yield (None if position else each.index, *row)
    for reason in each.reasons:
        yield None, f"  Because {reason}", "", "", "", ""
    if each.agrees:
        yield None, f"  Agrees with the {each.checked_against}", "", "", "", ""
    for difference in each.differences:
        yield None, f"  Disagrees: {difference}", "", "", "", ""
    if each.recomputed and not each.agrees:
        again = each.recomputed
        yield None, "  Worked out again", figure(again.quantity), "", figure(again.exact_amount), ""
        for step in again.working.steps:
            yield (
                None,
                f"    {step.label}",
                figure(step.quantity),
                rate_per(step.rate, step.per),
                figure(step.amount),
                "",
            )


def line_event_list(events: Sequence["LineEvent"]) -> None:
    say()
    if not events:
        say("No events are behind this line.")
        return
    rows = (
        (
            moment(each.time),
            each.id,
            each.meter + (" (related)" if each.role == "related" else ""),
            figure(each.value),
            each.change + (f" by {each.correction}" if each.correction else ""),
            _spelt(each.properties | each.derived),
        )
        for each in events
    )
    table(("Time", "Event", "Meter", ">Value", "Change", "Properties"), rows)
    if any(each.bucket for each in events):
        say("These are measured in buckets, which --buckets lists.")


def line_bucket_list(buckets: Sequence["LineBucket"]) -> None:
    say()
    if not buckets:
        say("No buckets are behind this.")
        return
    rows = (
        (each.line, each.name, figure(each.value), each.failure or figure(each.result), figure(each.counted))
        for each in buckets
    )
    table(("Line", "Bucket", ">Value", ">Result", ">Counted"), rows)


def logged_events(events: Sequence["LoggedEvent"]) -> None:
    rows = ((moment(each.time), each.id, each.type, figure(each.quantity), _spelt(each.properties)) for each in events)
    table(("Time", "Event", "Type", ">Quantity", "Properties"), rows)


def logged_event(event: "LoggedEvent") -> None:
    logged_events([event])
    if event.voided_by:
        say(f"Voided by correction {event.voided_by}.")


def _spelt(properties: Mapping[str, str]) -> str:
    return ", ".join(f"{name}={value}" for name, value in properties.items())
