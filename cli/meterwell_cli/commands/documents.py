"""`pdf` and `html`, under `meterwell invoices` and `meterwell credit-notes`."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from meterwell.base.errors import BadInput
from meterwell.base.safe_text import file_name
from meterwell_cli.commands import credit_notes, invoices
from meterwell_cli.commands.credit_notes import NoteName
from meterwell_cli.connection import api
from meterwell_cli.options import InvoiceName
from meterwell_cli.terminal import complain

Output = Annotated[
    str | None,
    typer.Option("--output", "-o", metavar="FILE", help="Named after the document by default. - is standard output."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the file's name and size as JSON.")]
LocaleName = Annotated[str | None, typer.Option(metavar="NAME", help="Such as de_DE. The customer's by default.")]


def register() -> None:
    invoices.app.command("pdf")(invoice_pdf)
    invoices.app.command("html")(invoice_html)
    credit_notes.app.command("pdf")(credit_note_pdf)
    credit_notes.app.command("html")(credit_note_html)


def invoice_pdf(id: InvoiceName, output: Output = None, locale: LocaleName = None, as_json: AsJson = False) -> None:
    """Write an invoice to a PDF file."""
    _write(api().invoice_pdf(id, locale=locale), output or f"{file_name(id)}.pdf", as_json)


def invoice_html(id: InvoiceName, output: Output = None, locale: LocaleName = None, as_json: AsJson = False) -> None:
    """Write an invoice to an HTML file."""
    _write(api().invoice_html(id, locale=locale).encode(), output or f"{file_name(id)}.html", as_json)


def credit_note_pdf(note: NoteName, output: Output = None, locale: LocaleName = None, as_json: AsJson = False) -> None:
    """Write a credit note to a PDF file."""
    _write(api().credit_note_pdf(note, locale=locale), output or f"{file_name(note)}.pdf", as_json)


def credit_note_html(note: NoteName, output: Output = None, locale: LocaleName = None, as_json: AsJson = False) -> None:
    """Write a credit note to an HTML file."""
    _write(api().credit_note_html(note, locale=locale).encode(), output or f"{file_name(note)}.html", as_json)


def _write(content: bytes, output: str, as_json: bool) -> None:
    if output == "-":
        if as_json:
            raise typer.BadParameter("--json and the document cannot both go to standard output")
        sys.stdout.buffer.write(content)
        return
    try:
        Path(output).write_bytes(content)
    except OSError as error:
        raise BadInput.at(output, f"cannot be written: {error.strerror}") from None
    if as_json:
        print(json.dumps({"file": output, "bytes": len(content)}, indent=2))
    else:
        complain(f"Wrote {output}")
