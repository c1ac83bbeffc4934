"""The top-level help, with the commands grouped by subject."""

from typing import Any

from typer.core import TyperGroup

HELP_GROUPS = {
    "Try it": "demo init serve simulate quote backtest completion",
    "Configuration": "apply schema meters plans customers subscriptions experiments exchange-rates settings",
    "Usage": "import usage event corrections rejected unbilled pushes export",
    "Customers": "standing check portal alerts addresses",
    "Invoices and payments": "invoices explain holds charges credit-notes credits coupons dunning emails tax",
    "Accounts": "balances journal revenue ageing sellers",
    "Operations": "doctor redrive verify findings webhooks keys audit",
}


class GroupedHelp(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """A command that has no subject is listed last."""
        left = dict(self.commands)
        widest = max(map(len, left))
        for subject, names in (HELP_GROUPS | {"Other": " ".join(left)}).items():
            rows = [
                (name.ljust(widest), left.pop(name).get_short_help_str(200)) for name in names.split() if name in left
            ]
            if rows:
                with formatter.section(subject):
                    formatter.write_dl(rows)
