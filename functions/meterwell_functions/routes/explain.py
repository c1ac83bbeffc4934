"""From an invoice's lines to their working and their events. `{id}` is an invoice's id or its number."""

import io
from typing import Literal

from pydantic import Field

from meterwell.base.records import Page
from meterwell.base.spreadsheet import write_csv
from meterwell.invoicing.explanation import EVENT_COLUMNS, Explanation, LineBucket, LineEvent
from meterwell.services.invoicing.explain import explain
from meterwell.services.invoicing.line_buckets import line_buckets
from meterwell.services.invoicing.line_events import line_events
from meterwell.stores.backend import Backend
from meterwell_functions.routes.queries import Paging
from meterwell_functions.web.messages import Response
from meterwell_functions.web.routing import Router

router = Router()


class EventPaging(Paging):
    whole: bool = Field(default=False, description="For a true-up, all its period's events and not just the changes.")
    bucket: str | None = Field(default=None, description="Only the events of the bucket with this name.")


class EventExport(EventPaging):
    format: Literal["csv", "jsonl"] = Field(default="csv", description="CSV or JSON Lines.")
    limit: int = Field(default=1000, ge=1, le=1000, description="The size of a page.")


@router.get("/v1/invoices/{id}/explanation")
def explain_invoice(backend: Backend, id: str) -> Explanation:
    """Each line, worked out again from the log as the invoice read it, and whether the two agree."""
    return explain(backend, id)


@router.get("/v1/invoices/{id}/lines/{line}/events")
def list_line_events(backend: Backend, id: str, line: str, query: EventPaging) -> Page[LineEvent]:
    """The events behind a line, in time order. Lines count from 0."""
    return line_events(backend, id, line, query.cursor, query.limit, whole=query.whole, bucket=query.bucket)


@router.get("/v1/invoices/{id}/lines/{line}/buckets")
def list_line_buckets(backend: Backend, id: str, line: str, query: Paging) -> Page[LineBucket]:
    """The buckets behind a usage line, in time order, without the empty ones."""
    return line_buckets(backend, id, line, query.cursor, query.limit)


@router.get("/v1/invoices/{id}/lines/{line}/events/export", gives="text/csv, application/jsonl")
def export_line_events(backend: Backend, id: str, line: str, query: EventExport) -> Response:
    """A page of a line's events as CSV or JSON Lines. The header `next-cursor` is there if another follows."""
    page, text = list_line_events(backend, id, line, query), io.StringIO()
    if query.format == "csv":
        write_csv(text, EVENT_COLUMNS, (each.cells for each in page.data))
    else:
        text.writelines(f"{each.model_dump_json(ensure_ascii=True)}\n" for each in page.data)
    kind = "text/csv; charset=utf-8" if query.format == "csv" else "application/jsonl"
    return Response(200, text.getvalue(), kind, {"next-cursor": page.next} if page.next else {})
