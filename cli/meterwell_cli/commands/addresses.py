"""`meterwell addresses`."""

from typing import TYPE_CHECKING, Annotated

import typer

from meterwell_cli.connection import api
from meterwell_cli.options import AsJson, CustomerName
from meterwell_cli.terminal import show, show_all, table

if TYPE_CHECKING:
    from meterwell.catalog.addresses import Address

app = typer.Typer(name="addresses", help="Say where a customer's alerts go.", no_args_is_help=True)


@app.command("list")
def list_addresses(customer: CustomerName, as_json: AsJson = False) -> None:
    """List a customer's addresses."""
    show_all(api().addresses(customer), as_json, _listing)


@app.command("add")
def add_address(
    customer: CustomerName,
    channel: Annotated[str, typer.Argument(metavar="CHANNEL", help="email, sms or https.")],
    address: Annotated[str, typer.Argument(metavar="ADDRESS", help="Such as a@example.com, +12025550123 or a URL.")],
    as_json: AsJson = False,
) -> None:
    """Add an address. An email address or a URL must then confirm within two days."""
    show(api().add_address(customer, channel, address), as_json, lambda added: _listing([added]))


@app.command("remove")
def remove_address(
    customer: CustomerName,
    id: Annotated[str, typer.Argument(metavar="ID", help="As `addresses list` shows it.")],
    as_json: AsJson = False,
) -> None:
    """Remove an address."""
    show(api().remove_address(customer, id), as_json, lambda gone: _listing([gone], "removed"))


def _listing(addresses: "list[Address]", status: str | None = None) -> None:
    rows = ((each.id, each.channel, each.address, status or each.status, each.set_by) for each in addresses)
    table(("Id", "Channel", "Address", "Status", "Set by"), rows)
