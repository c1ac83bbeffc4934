"""`meterwell verify` and `meterwell findings`."""

import json
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

import typer

from meterwell.base.errors import MeterwellError
from meterwell_cli.connection import api
from meterwell_cli.options import AsJson, OnlyCustomer
from meterwell_cli.terminal import complain, say, show_all

if TYPE_CHECKING:
    from meterwell.reconciliation.findings import Finding, Report, VerifyPage

_REPORT_EVERY = 100


def verify(
    customer: OnlyCustomer = None,
    rebuild: Annotated[bool, typer.Option("--rebuild", help="Rebuild counters that disagree with the log.")] = False,
    as_json: AsJson = False,
) -> None:
    """Check counters, ratings, the ledger, what each customer was billed and Stripe, over all days.

    It exits 1 if a finding remains, or if a check could not be made.
    """
    shares: list[VerifyPage] = []
    for share in api().verify(customer, rebuild=rebuild):
        shares.append(share)
        if not as_json:
            _show(share.rebuilt, "rebuilt: ")
            _show(share.findings)
        if len(shares) % _REPORT_EVERY == 0:
            complain(f"checked as far as {share.customer}")
    customers = len({each.customer for each in shares} - {None})
    found = [finding for each in shares for finding in each.findings]
    unchecked = [
        {"customer": each.customer, "check": check, "cause": cause}
        for each in shares
        for check, cause in each.unchecked.items()
    ]
    if as_json:
        rebuilt = [finding.model_dump() for each in shares for finding in each.rebuilt]
        findings = [each.model_dump() for each in found]
        outcome = {"customers": customers, "findings": findings, "rebuilt": rebuilt, "unchecked": unchecked}
        print(json.dumps(outcome, indent=2))
    for each in unchecked:
        complain("not checked: {customer}: {check}: {cause}".format_map(each))
    if found or unchecked:
        skipped = f", and {_counted(len(unchecked), 'check')} could not be made" if unchecked else ""
        raise MeterwellError(f"{_counted(len(found), 'finding')}{skipped}")
    if not as_json:
        say(f"{_counted(customers, 'customer')} checked, and everything agrees.")


def findings(customer: OnlyCustomer = None, as_json: AsJson = False) -> None:
    """List what the checks so far have found, without running them."""
    show_all(api().reconciliations(customer), as_json, _reports)


def _reports(reports: "list[Report]") -> None:
    for report in reports:
        held = "; its invoices are held" if report.holds_invoices else ""
        say(f"{report.customer}: {_counted(len(report.findings), 'finding')}{held}", "bold")
        _show(report.findings)
        for check, cause in report.unchecked.items():
            say(f"not checked: {check}: {cause}")


def _show(found: "Iterable[Finding]", prefix: str = "") -> None:
    for each in found:
        say(f"{prefix}{each.customer}: {each.check}: {each.subject}: {each.detail}")
        say(f"  expected {each.expected}")
        say(f"  found    {each.found}")


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
