"""Corrections: a list of them, and one with what it did."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from meterwell_cli.terminal import say, table
from meterwell_cli.views.differences import bill_differences
from meterwell_cli.views.explanations import logged_events
from meterwell_cli.views.formats import figure, moment

if TYPE_CHECKING:
    from meterwell.metering.corrections import Correction, CorrectionDetail


def correction_list(corrections: Sequence["Correction"]) -> None:
    rows = (
        (
            *(each.id, moment(each.asked_at), each.by, each.state),
            figure(each.quantity_voided) if each.by == "quantity" else each.voided,
            *(each.already_voided, each.pending, each.unknown, each.reason),
        )
        for each in corrections
    )
    table(("Id", "Asked", "By", "State", ">Voided", ">Already", ">Pending", ">Unknown", "Reason"), rows)


def correction(found: "CorrectionDetail") -> None:
    correction_list([found])
    for label, ids in (("Pending", found.pending_ids), ("No such event", found.unknown_ids)):
        if ids:
            say(f"{label}: {', '.join(ids)}")
    if found.differences:
        say()
        bill_differences(found.differences)
    elif found.differences is not None:
        say("It changes no bill so far.")
    if found.sample:
        say()
        logged_events(found.sample)
